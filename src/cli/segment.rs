//! `pdhg segment`

use std::path::PathBuf;

use clap::Args;

use super::batch::{Files, Job};
use super::options::{Variation, Weighting};
use super::outcome::{Exit, Outcome, solve_frames};
use super::run::{Run, save};
use crate::error::ensure;
use crate::io::Frame;
use crate::io::format::Format;
use crate::io::samples::SampleType;
use crate::problems::weight::Weight;
use crate::{Result, Segment, Sink};

const EXAMPLES: &str = "Examples:
  pdhg segment cells.tif -o labels.tif
  pdhg segment scan.png -o labels.png --labels 4
  pdhg segment scan.png -o labels.png --levels 60,180 --soft soft.npy";

/// Divide pictures or volumes into regions
///
/// In a picture the labels are spread from black to white, darkest region first. In a .npy array
/// they are 0, 1, 2 and so on.
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct Arguments {
    #[command(flatten)]
    files: Files,
    /// The level of each region, in the file's units. Write a colour as R:G:B [default: estimated]
    #[arg(long, value_delimiter = ',', value_parser = level, allow_hyphen_values = true, value_name = "C1,C2,...")]
    levels: Vec<Level>,
    /// The number of regions
    #[arg(long, default_value = "2", conflicts_with = "levels", value_name = "K")]
    labels: usize,
    /// Also write the relaxed solution, from 0 to 1, with a channel per region if there are over two
    #[arg(long, value_name = "FILE")]
    soft: Option<PathBuf>,
    #[command(flatten)]
    weighting: Weighting,
    #[command(flatten)]
    variation: Variation,
}

#[derive(Clone, Debug)]
struct Level(Vec<f64>);

fn level(text: &str) -> Result<Level, std::num::ParseFloatError> {
    text.split(':').map(|value| value.trim().parse()).collect::<Result<_, _>>().map(Level)
}

/// Writes values times `factor`.
struct Stretched<'a> {
    frame: Frame<'a>,
    factor: f64,
}

impl Sink for Stretched<'_> {
    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.frame.write(start, &values.iter().map(|value| self.factor * value).collect::<Vec<_>>())
    }
}

impl Arguments {
    pub fn run(&self, run: &mut Run) -> Result<Exit> {
        ensure!(
            self.soft.is_none() || self.files.inputs.len() == 1,
            "--soft names one file; give one input with it"
        );
        let weight = self.weighting.weight(None)?;
        self.files.each(run, &self.variation, |run, job| self.segment(run, &job, weight))
    }

    /// Later frames keep the levels and the weight of the first, so that labels keep their meaning.
    fn segment(
        &self,
        run: &mut Run,
        Job { image, regulariser, output }: &Job,
        mut weight: Weight,
    ) -> Result<Outcome> {
        let mut levels: Vec<Vec<f64>> =
            self.levels.iter().map(|Level(level)| level.clone()).collect();
        let regions = if levels.is_empty() { self.labels } else { levels.len() };
        Segment::check_regions(regions)?;
        let (format, labels) = (Format::of(output)?, image.derived(1, SampleType::U8)?);
        format.check(&labels, output)?;
        let soft = self.soft.as_deref().map(|path| {
            let format = Format::of(path)?;
            let kind = if format.holds_floats() { SampleType::F32 } else { SampleType::U8 };
            let soft = image.derived(if regions > 2 { regions } else { 1 }, kind)?;
            format.check(&soft, path).map(|()| (soft, path))
        });
        let soft = soft.transpose()?;
        let held: Vec<_> =
            [image, &labels].into_iter().chain(soft.as_ref().map(|(soft, _)| soft)).collect();

        let solve_frame = |index: usize| {
            let problem = Segment {
                regulariser: regulariser.clone(),
                weight,
                ..Segment::new(image.frame(index)?)?
            };
            let problem = if levels.is_empty() {
                problem.labels(regions)
            } else {
                problem.channel_levels(&levels)
            };
            let factor = if format == Format::Npy { 1.0 } else { 255.0 / (regions - 1) as f64 };
            let shares = soft.as_ref().map(|(soft, _)| {
                soft.frame(index)
                    .map(|frame| Stretched { frame, factor: soft.samples.kind.white() })
            });
            let (labels, shares) =
                (Stretched { frame: labels.frame(index)?, factor }, shares.transpose()?);
            let report = problem.solve_into(
                run.solver(&held)?,
                &labels,
                shares.as_ref().map(|sink| sink as &dyn Sink),
            )?;
            (levels, weight) =
                (report.levels.clone(), Weight { mu: report.mu, ..Weight::default() });
            Ok(report)
        };
        let report = solve_frames(image.frames(), solve_frame)?;
        save(&labels, output)?;
        soft.as_ref().map_or(Ok(()), |(soft, path)| save(soft, path))?;
        Ok(report.into())
    }
}
