//! Convex segmentation, after Chan, Esedoglu and Nikolova.

use std::fmt::Debug;

use ndarray::ArrayD;

use super::levels::{self, Levels};
use super::regions::{Outputs, Regions};
use crate::data::axes::Axes;
use crate::data::source::{Collector, Sink, Source, sample_count};
use crate::data::statistics::Statistics;
use crate::device::stopwatch::Stopwatch;
use crate::error::{Result, ensure};
use crate::imaging::regulariser::{Regulariser, regulariser_options};
use crate::platform::clock::Instant;
use crate::platform::memory::default_budget;
use crate::problems::solver::{Solver, problem};
use crate::problems::state::State;
use crate::problems::weight::patches::Patches;
use crate::problems::weight::{self, Chosen, Weight, weight_options};
use crate::solver::report::Report;
use crate::solver::status::Status;

/// Labels are bytes.
const MAX_REGIONS: usize = 256;
/// Levels have settled when none moves by more than this share of the least contrast,
const SETTLED: f64 = 0.005;
/// or after this many solves,
const MAX_ROUNDS: usize = 20;
/// which need only this tolerance.
const ROUND_TOL: f64 = 1e-3;
/// β, the prior cost of a unit of boundary.
const BOUNDARY: f64 = 1.75;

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
    pub(crate) source: Box<dyn Source + 'a>,
    pub(crate) regulariser: Regulariser,
    pub(crate) weight: Weight,
    pub(crate) regions: usize,
    pub(crate) levels: Option<Levels>,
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

problem!(Segment<'_> => Segmentation);

impl<'a> Segment<'a> {
    /// The problem of finding two regions in `image`, which must not be empty.
    pub fn new(image: impl Source + 'a) -> Result<Self> {
        sample_count(&image.extents())?;
        Ok(Self {
            source: Box::new(image),
            regulariser: Regulariser::default(),
            weight: Weight::default(),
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

    weight_options!();
    regulariser_options!(channel_axis);

    /// Solves, and writes the labels and the relaxed solution in pieces, shaped as in
    /// [`Segmentation`].
    pub fn solve_into(
        &self,
        mut solver: Solver<'_>,
        labels: &dyn Sink,
        soft: Option<&dyn Sink>,
    ) -> Result<Report> {
        solver.runner.settings.validate()?;
        self.segment(&mut solver, Outputs { labels: Some(labels), soft }).map(|(report, _)| report)
    }

    fn solve_with(&self, solver: &mut Solver<'_>) -> Result<Segmentation> {
        let mut shape = self.source.extents();
        self.check(&shape)?;
        if let Some(axis) = self.regulariser.channel_axis {
            shape.remove(axis);
        }
        let labels = Collector::new(&shape, default_budget(), |label| label as u8)?;
        shape.extend((self.regions > 2).then_some(self.regions));
        let soft = Collector::new(&shape, default_budget(), |share| share as f32)?;
        let (report, state) =
            self.segment(solver, Outputs { labels: Some(&labels), soft: Some(&soft) })?;
        Ok(Segmentation { labels: labels.into_array(), soft: soft.into_array(), report, state })
    }

    pub(crate) fn check_regions(count: usize) -> Result<()> {
        ensure!(
            (2..=MAX_REGIONS).contains(&count),
            "ask for 2 to {MAX_REGIONS} regions, not {count}"
        );
        Ok(())
    }

    fn check(&self, shape: &[usize]) -> Result<Axes> {
        let axes = self.regulariser.axes(shape)?;
        Self::check_regions(self.regions)?;
        for level in self.levels.iter().flat_map(|levels| &levels.0) {
            let channels = axes.channel.len;
            ensure!(
                level.iter().all(|value| value.is_finite()),
                "levels must be finite, not {level:?}"
            );
            ensure!(
                [1, channels].contains(&level.len()),
                "the level {level:?} needs 1 value or {channels}, one per channel"
            );
        }
        Ok(axes)
    }

    /// The first levels and the weight, from a sample where they are not given.
    fn guess(
        &self,
        axes: &Axes,
        statistics: &Statistics,
        solver: &Solver<'_>,
    ) -> Result<(Levels, Chosen)> {
        let started = Instant::now();
        let gather = || Patches::gather(&*self.source, axes, statistics);
        let levels = if let Some(Levels(levels)) = &self.levels {
            Levels(
                levels
                    .iter()
                    .map(|level| level.iter().copied().cycle().take(axes.channel.len).collect())
                    .collect(),
            )
        } else {
            // Clustering noisy values would only split the noise.
            let patches = gather()?;
            let smooth = weight::smoothed(&patches, &solver.runner.device.threads)?;
            let mut levels = Levels::cluster(&levels::pixels(&patches, &smooth), self.regions);
            levels.0.iter_mut().flatten().for_each(|level| *level = patches.scale.to_user(*level));
            levels
        };
        // The most probable regions under Gaussian scatter σ², when a unit of boundary costs β,
        // have μ = 1/(2βσ²). The floor keeps μ finite on a picture without noise.
        let chosen = self.weight.choose(|_| {
            let patches = gather()?;
            let mut pixels = levels::pixels(&patches, &patches.filled());
            pixels.iter_mut().flatten().for_each(|value| *value = patches.scale.to_user(*value));
            let scatter = levels.scatter(&pixels) / axes.channel.len as f64;
            let spacing =
                axes.spatial.iter().map(|axis| axis.spacing).min_by(f64::total_cmp).unwrap_or(1.0);
            Ok((1.0 / (2.0 * BOUNDARY * spacing * scatter.max(levels.contrast() / 100.0)), None))
        })?;
        Ok((levels, Chosen { seconds: started.elapsed().as_secs_f64(), ..chosen }))
    }

    fn segment(&self, solver: &mut Solver<'_>, outputs: Outputs<'_>) -> Result<(Report, State)> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let axes = self.check(&self.source.extents())?;
        let statistics = Statistics::gather(&*self.source, &solver.runner.device.threads)?;
        let (levels, chosen) = self.guess(&axes, &statistics, solver)?;
        let mut regions = Regions {
            source: &*self.source,
            axes: &axes,
            statistics: &statistics,
            tv: self.regulariser.tv,
            levels,
            mu: chosen.mu,
        };

        let (mut state, mut spent, mut cancelled) = (None, (0, 0.0), false);
        let rounds = if self.levels.is_some() { 0 } else { MAX_ROUNDS };
        for _ in 0..rounds {
            let warm = state.as_ref().or(solver.warm);
            let mut round = solver.runner.stage(spent, false);
            // The last solve must be left at least one iteration.
            let Some(limit) = round
                .settings
                .max_iterations
                .and_then(|limit| limit.checked_sub(1))
                .filter(|&n| n > 0)
            else {
                break;
            };
            round.settings =
                round.settings.clone().tol(round.settings.tol.max(ROUND_TOL)).max_iterations(limit);
            let (report, next, medians) =
                regions.solve(&mut round, warm, &stopwatch, Outputs::default())?;
            (state, spent) = (Some(next), (spent.0 + report.iterations, report.solve_seconds));
            cancelled = report.status == Status::Cancelled;
            let settled =
                medians.movement(&regions.levels) <= SETTLED * SETTLED * medians.contrast();
            regions.levels = medians;
            if settled || report.status != Status::Converged {
                break;
            }
        }
        let warm = state.as_ref().or(solver.warm);
        let (report, state, _) =
            regions.solve(&mut solver.runner.stage(spent, cancelled), warm, &stopwatch, outputs)?;
        let report =
            Report { iterations: spent.0 + report.iterations, levels: regions.levels.0, ..report };
        Ok((chosen.record(report), state))
    }
}
