//! `pdhg segment`

use std::path::PathBuf;

use clap::Args;
use pdhg::io::{Destination, Image, OutputType, SampleType};
use pdhg::{Result, Segment, Sink};

use super::batch::{Assignment, Files, Solved};
use super::errors::refuse_unless;
use super::invocation::Invocation;
use super::options::{Variation, Weighting, Writing};
use super::summary::Exit;

const EXAMPLES: &str = "Examples:
  pdhg segment cells.tif -o labels.tif
  pdhg segment cells.tif -o labels.tif --flatten
  pdhg segment scan.png -o labels.png --labels 4
  pdhg segment scan.png -o labels.png --levels 60,180 --soft soft.npy";

/// Divide pictures or volumes into regions
///
/// In a picture the labels are spread from black to white, darkest region first. In a .npy array
/// they are 0, 1, 2 and so on.
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct SegmentCommand {
    #[command(flatten)]
    files: Files,
    /// The level of each region, in the file's units. Write a colour as R:G:B [default: estimated]
    #[arg(long, value_delimiter = ',', value_parser = level, allow_hyphen_values = true, value_name = "C1,C2,...")]
    levels: Vec<Level>,
    /// The number of regions
    #[arg(long, default_value = "2", conflicts_with = "levels", value_name = "K")]
    labels: usize,
    /// Remove smooth, uneven lighting first
    #[arg(long)]
    flatten: bool,
    /// Also write the relaxed solution, from 0 to 1, with a channel per region if there are over two
    #[arg(long, value_name = "FILE")]
    soft: Option<PathBuf>,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten)]
    weighting: Weighting,
    #[command(flatten)]
    variation: Variation,
}

#[derive(Clone, Debug)]
struct Level(Vec<f64>);

impl AsRef<[f64]> for Level {
    fn as_ref(&self) -> &[f64] {
        &self.0
    }
}

fn level(text: &str) -> Result<Level, std::num::ParseFloatError> {
    text.split(':').map(|value| value.trim().parse()).collect::<Result<_, _>>().map(Level)
}

/// Writes values times `factor`.
struct Stretched<'a> {
    image: &'a Image,
    factor: f64,
}

impl Sink for Stretched<'_> {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.image.write(start, &values.iter().map(|value| self.factor * value).collect::<Vec<_>>())
    }
}

impl SegmentCommand {
    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        refuse_unless!(
            self.soft.is_none() || self.files.inputs.len() == 1,
            "--soft names one file; give one input with it"
        );
        let mut options = self.weighting.add_to(self.variation.options())?;
        options.flatten = self.flatten;
        self.files.each(run, (&self.variation, &options), |run, job| self.segment(run, job))
    }

    fn segment(
        &self,
        run: &mut Invocation,
        Assignment { image, options, output }: Assignment,
    ) -> Result<Solved> {
        let problem = Segment::new(&image)?.options(options);
        let (problem, regions) = match self.levels.len() {
            0 => (problem.labels(self.labels), self.labels),
            count => (problem.channel_levels(&self.levels), count),
        };
        problem.validate()?;
        let labels = self.writing.result(image.derived(1, SampleType::U8)?, &output)?;
        let soft = self.soft.as_deref().map(|path| {
            let sample_type =
                if Destination::of(path)?.holds_floats { SampleType::F32 } else { SampleType::U8 };
            let soft = image.derived(if regions > 2 { regions } else { 1 }, sample_type)?;
            soft.check(path).map(|()| (soft, path))
        });
        let soft = soft.transpose()?;
        let held: Vec<_> =
            [&image, &labels].into_iter().chain(soft.as_ref().map(|(soft, _)| soft)).collect();

        let white = if self.writing.output_type == OutputType::U16 { 65_535.0 } else { 255.0 };
        let factor =
            if Destination::of(&output)?.is_array { 1.0 } else { white / (regions - 1) as f64 };
        let shares = soft
            .as_ref()
            .map(|(image, _)| Stretched { image, factor: image.sample_type().white() });
        let report = problem.solve_into(
            run.solver(&held)?,
            &Stretched { image: &labels, factor },
            shares.as_ref().map(|sink| sink as &dyn Sink),
        )?;
        let soft = soft.map(|(soft, path)| (soft, path.into()));
        Ok(Solved {
            summary: report.into(),
            results: [(labels, output)].into_iter().chain(soft).collect(),
        })
    }
}
