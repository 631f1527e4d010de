//! Convex segmentation, after Chan, Esedoglu and Nikolova.

mod flatten;
mod guess;
mod levels;
mod lighting;
mod regions;
mod rounds;

use std::cell::RefCell;

use ndarray::ArrayD;

use crate::data::collector::{Collector, zeros};
use crate::data::plateaus::Plateaus;
use crate::data::section::Section;
use crate::data::source::{Sink, Source, sample_count};
use crate::device::Device;
use crate::device::stopwatch::timed;
use crate::error::{Result, ensure};
use crate::imaging::model::regulariser::Channels;
use crate::pipeline::choice::Choice;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::part::Part;
use crate::pipeline::series::Series;
use crate::pipeline::solver::{ImageProblem, Problem, Reported, Sealed, Solver};
use crate::pipeline::state::State;
use crate::platform::memory::default_budget;
use crate::platform::threads::Threads;
use crate::platform::waiting::Task;
use crate::problems::methods::setters;
use crate::solver::report::Report;
use flatten::{flattened, is_unevenly_lit};
use guess::{distinct_regions, first_levels, likeliest_weight, plateaus_are_regions};
use levels::Levels;
use regions::{Outputs, Regions};

/// Labels are bytes.
const MAX_REGIONS: usize = 256;

/// Divides a picture into regions of nearly constant level with short boundaries.
///
/// For two regions it minimises TV(x) + μ Σ (1 − x)(f − c₁)² + x (f − c₂)² over 0 ≤ x ≤ 1. For
/// more, Σₖ ½ TV(uₖ) + μ ⟨uₖ, (f − cₖ)²⟩ with u on the simplex at each pixel. Unless they are given,
/// the levels c are estimated, by alternating between the regions and their medians. Samples that
/// are NaN or infinite have no data term.
///
/// ```
/// use pdhg::{Device, Segment, ndarray::array};
///
/// let signal = array![1.0, 2.0, 1.0, 1.0, 9.0, 8.0, 9.0, 9.0];
/// let regions = Segment::new(&signal)?.solve(&Device::cpu())?;
/// assert_eq!(regions.labels, array![0, 0, 0, 0, 1, 1, 1, 1].into_dyn());
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Segment<'a> {
    source: Box<dyn Source + 'a>,
    options: ImageOptions,
    regions: usize,
    levels: Option<Levels>,
}

/// The regions of a picture.
#[derive(Debug)]
#[non_exhaustive]
pub struct Segmentation {
    /// Each pixel's region, as an index into the report's `levels`. Estimated levels are in order
    /// of brightness.
    pub labels: ArrayD<u8>,
    /// The relaxed solution. For two regions, each pixel's membership of the second. For more, its
    /// membership of each, along a last axis.
    pub soft: ArrayD<f32>,
    /// How the solve ended. The gap is that of the last levels.
    pub report: Report,
    /// The point from which a later solve may start.
    pub state: State,
}

impl Reported for Segmentation {
    fn report_mut(&mut self) -> &mut Report {
        &mut self.report
    }
}

impl<'a> Segment<'a> {
    /// The problem of finding two regions in `image`, which must not be empty.
    pub fn new(image: impl Source + 'a) -> Result<Self> {
        sample_count(&image.extents())?;
        Ok(Self {
            source: Box::new(image),
            options: ImageOptions::default(),
            regions: 2,
            levels: None,
        })
    }

    /// Asks for this many regions, from 2 to 256, with estimated levels.
    pub fn labels(self, count: usize) -> Self {
        Self { regions: count, levels: None, ..self }
    }

    /// Asks for one region per level, which is the same in every channel.
    pub fn levels(self, levels: &[f64]) -> Self {
        self.channel_levels(&levels.iter().map(|&level| [level]).collect::<Vec<_>>())
    }

    /// Asks for one region per level, each with a value for every channel.
    pub fn channel_levels(self, levels: &[impl AsRef<[f64]>]) -> Self {
        let levels = Levels(levels.iter().map(|level| level.as_ref().to_vec()).collect());
        Self { regions: levels.0.len(), levels: Some(levels), ..self }
    }

    setters!([options]: mu, strength, tv, spacing, channel_axis, flatten);

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Segmentation> {
        Solver::new(device).solve(self)
    }

    /// Solves, and writes the labels and the relaxed solution in pieces, shaped as in
    /// [`Segmentation`].
    pub fn solve_into(
        &self,
        solver: Solver<'_>,
        labels: &dyn Sink,
        soft: Option<&dyn Sink>,
    ) -> Result<Report> {
        solver.stream(async |solver| {
            self.segment(solver, Outputs { labels: Some(labels), soft }).await
        })
    }

    /// Fails if the regions, the levels or the options do not suit the image. Every solve checks
    /// this itself.
    pub fn validate(&self) -> Result<()> {
        self.check(&*self.source).map(drop)
    }

    fn check<'s>(&self, source: &'s dyn Source) -> Result<Series<'s>> {
        self.options.check("segmentation", &["mu", "strength", "flatten"])?;
        let series = Series::new(source, &self.options)?;
        let count = self.regions;
        ensure!(
            (2..=MAX_REGIONS).contains(&count),
            "ask for 2 to {MAX_REGIONS} regions, not {count}"
        );
        for level in self.levels.iter().flat_map(|levels| &levels.0) {
            let channels = series.axes.channel.len;
            ensure!(
                level.iter().all(|value| value.is_finite()),
                "levels must be finite, not {level:?}"
            );
            ensure!(
                [1, channels].contains(&level.len()),
                "the level {level:?} needs 1 value or {channels}, one per channel"
            );
        }
        Ok(series)
    }

    /// Passes `work` one frame, evenly lit if that was asked for.
    async fn with_frame<T>(
        &self,
        series: &Series<'_>,
        index: usize,
        solver: &mut Solver<'_>,
        work: impl AsyncFnOnce(&Part<'_>, &mut Solver<'_>) -> Result<T>,
    ) -> Result<T> {
        let frame = series.section(index, None);
        let threads = &solver.runner.device.threads;
        let mut part = Part { frame: index, ..Part::new(&frame, &series.regulariser, threads)? };
        let are_regions = |plateaus: Plateaus| match &self.levels {
            Some(given) => Ok(given.reach(plateaus)),
            None => plateaus_are_regions(&part, threads),
        };
        if part.statistics.plateaus().map_or(Ok(false), are_regions)? {
            part.statistics = part.statistics.with_plateaus()?;
        }
        let even = if self.options.flatten {
            flattened(&part, self.regions, &solver.runner.settings)?
        } else {
            None
        };
        match even {
            Some(even) => {
                work(
                    &Part { frame: index, ..Part::new(&even, &series.regulariser, threads)? },
                    solver,
                )
                .await
            }
            None => work(&part, solver).await,
        }
    }

    /// The first levels and the weight.
    fn guess(&self, part: &Part<'_>, threads: &Threads) -> Result<(Levels, Choice)> {
        let widened =
            |level: &Vec<f64>| level.iter().copied().cycle().take(part.axes.channel.len).collect();
        let levels = match &self.levels {
            Some(Levels(levels)) => Levels(levels.iter().map(widened).collect()),
            None => first_levels(part, self.regions, threads)?,
        };
        let mut choice = Choice::given_or(&self.options, || likeliest_weight(part, &levels))?;
        if self.levels.is_none() && !self.options.flatten && is_unevenly_lit(part, self.regions)? {
            choice.warning =
                Some("the lighting looks uneven, and may decide the labels; if so, add `flatten`");
        }
        Ok((levels, choice.strengthened(&self.options)))
    }

    /// Every frame gets the levels and the weight of a typical one, so that labels keep their meaning.
    async fn segment(
        &self,
        solver: &mut Solver<'_>,
        outputs: Outputs<'_>,
    ) -> Result<(Report, State)> {
        let visible = self.source.visible();
        let series = self.check(visible.as_deref().unwrap_or(&*self.source))?;
        let device = solver.runner.device;
        let estimated = self.levels.is_none();
        let pixels: Vec<usize> = series.axes.spatial.iter().map(|axis| axis.len).collect();
        let shares = [&pixels[..], &[if self.regions > 2 { self.regions } else { 1 }]].concat();

        // The first frame decides as it is solved. Any other needs a solve of its own beforehand.
        let typical = series.typical_frame()?;
        let decided = RefCell::new(None::<((Levels, Choice), f64)>);
        let solve_frame = async |index: usize, solver: &mut Solver<'_>, outputs: Outputs<'_>| {
            let solve = async |part: &Part<'_>, solver: &mut Solver<'_>| {
                let earlier = decided.borrow().clone();
                let settles = estimated && earlier.is_none();
                let guess = || timed(|| self.guess(part, &device.threads));
                let ((levels, choice), seconds) = earlier.map_or_else(guess, Ok)?;
                // Other frames may begin while this one waits in a batch, which it does only if its levels stay.
                decided.replace(Some(((levels.clone(), choice), seconds)));
                solver.batch.take_if(|_| settles);
                let mut regions = Regions { part, levels, mu: choice.mu };
                let (mut report, state, sizes) =
                    regions.alternate(solver, settles, outputs).await?;
                if index == typical {
                    report.warnings.extend(part.statistics.plateaus().map(|plateaus| {
                        plateaus.warning("they have no say in the levels or the weight; if they are a region, give `levels`")
                    }));
                    let found = distinct_regions(part, &regions.levels, &sizes, estimated)?;
                    report
                        .warnings
                        .extend((found < self.regions).then(|| too_few(found, self.regions)));
                }
                decided.replace(Some(((regions.levels, choice), seconds)));
                Ok((report, state))
            };
            self.with_frame(&series, index, solver, solve).await
        };
        if typical > 0 {
            let runner = solver.runner.part(0, series.frames + 1, 0, false);
            solve_frame(
                typical,
                &mut Solver { runner, warm: None, keeps_state: false, batch: None },
                Outputs::default(),
            )
            .await?;
        }
        let (mut report, state) = solver
            .in_parts(
                series.frames,
                sample_count(&shares)?,
                &async |index: usize, solver: &mut Solver<'_>| {
                    let labels = outputs.labels.map(|sink| Section::nth(sink, index, &pixels));
                    let soft = outputs.soft.map(|sink| Section::nth(sink, index, &shares));
                    let [labels, soft] = [&labels, &soft]
                        .map(|section| section.as_ref().map(|section| section as &dyn Sink));
                    solve_frame(index, solver, Outputs { labels, soft }).await
                },
            )
            .await?;

        report.solve_seconds = solver.runner.clock.seconds();
        report.warnings.extend(self.options.warning(&series.shape));
        if self.options.channels == Some(Channels::Separate) {
            report.warn("`channels` has no effect on a segmentation, whose channels always share their regions");
        }
        let ((_, choice), seconds) = decided.take().expect("an input is never empty");
        Ok((report.weighted(&[vec![choice]], seconds), state))
    }

    /// Solves, with the result in memory.
    async fn collected(&self, solver: &mut Solver<'_>) -> Result<Segmentation> {
        let mut shape = self.source.extents();
        self.check(&*self.source)?;
        if let Some(axis) = self.options.channel_axis {
            shape.remove(axis);
        }
        let mut labels = zeros(&shape, default_budget())?;
        shape.extend((self.regions > 2).then_some(self.regions));
        let mut soft = zeros(&shape, default_budget())?;
        let outputs = Outputs {
            labels: Some(&Collector::new(&mut labels, |label| label as u8)),
            soft: Some(&Collector::new(&mut soft, |share| share as f32)),
        };
        let (report, state) = self.segment(solver, outputs).await?;
        Ok(Segmentation { labels, soft, report, state })
    }
}

fn too_few(found: usize, asked: usize) -> String {
    format!(
        "only {found} of the {asked} regions can be told apart; ask for fewer `labels`, or lower `strength`"
    )
}

impl Sealed for Segment<'_> {}

impl Problem for Segment<'_> {
    type Solution = Segmentation;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Segmentation>> {
        Box::pin(self.collected(solver))
    }
}

impl ImageProblem for Segment<'_> {}
