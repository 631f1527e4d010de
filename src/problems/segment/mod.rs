//! Convex segmentation, after Chan, Esedoglu and Nikolova.

mod levels;
mod regions;
mod rounds;

use std::fmt::Debug;

use ndarray::ArrayD;

use crate::data::slab::Slab;
use crate::data::source::{Collector, Sink, Source, sample_count};
use crate::device::Device;
use crate::device::stopwatch::Stopwatch;
use crate::error::{Result, ensure};
use crate::imaging::regulariser::Tv;
use crate::platform::clock::Instant;
use crate::platform::memory::default_budget;
use crate::platform::threads::Threads;
use crate::problems::options::ImageOptions;
use crate::problems::scene::Scene;
use crate::problems::series::Series;
use crate::problems::solver::{Problem, Sealed, Solver};
use crate::problems::state::State;
use crate::problems::weight::chosen::{Choice, Chosen};
use crate::problems::weight::patches::Patches;
use crate::problems::weight::risk::smoothed;
use crate::solver::report::Report;
use levels::Levels;
use regions::{Outputs, Regions};

/// Labels are bytes.
const MAX_REGIONS: usize = 256;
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

    /// Sets the weight μ of the data term, in the input's units. A smaller one smooths more.
    pub fn mu(mut self, mu: f64) -> Self {
        self.options.mu = Some(mu);
        self
    }

    /// Divides the weight by `strength`, so that 2 smooths twice as hard as the default.
    pub fn strength(mut self, strength: f64) -> Self {
        self.options.strength = Some(strength);
        self
    }

    /// Chooses the norm across axes.
    pub fn tv(mut self, tv: Tv) -> Self {
        self.options.tv = tv;
        self
    }

    /// Sets the distance between samples along each spatial axis, the slowest first.
    pub fn spacing(mut self, spacing: &[f64]) -> Self {
        self.options.spacing = Some(spacing.to_vec());
        self
    }

    /// Names the axis that holds channels. All other axes are spatial.
    pub fn channel_axis(mut self, axis: usize) -> Self {
        self.options.channel_axis = Some(axis);
        self
    }

    /// Replaces all the options.
    pub fn options(mut self, options: ImageOptions) -> Self {
        self.options = options;
        self
    }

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
        solver.stream(|solver| self.segment(solver, Outputs { labels: Some(labels), soft }))
    }

    /// Fails if the regions, the levels or the options do not suit the image. Every solve checks
    /// this itself.
    pub fn validate(&self) -> Result<()> {
        self.check().map(drop)
    }

    fn check(&self) -> Result<Series<'_>> {
        self.options.check("segmentation", &["mu", "strength"])?;
        let (series, count) = (Series::new(&*self.source, &self.options)?, self.regions);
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

    /// The first levels and the weight, from a sample where they are not given.
    fn guess(&self, scene: &Scene<'_>, threads: &Threads) -> Result<(Levels, Chosen)> {
        let started = Instant::now();
        let (axes, gather) = (&scene.axes, || Patches::gather(scene));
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
            let smooth = smoothed(&patches, threads)?;
            let mut levels = Levels::cluster(&levels::pixels(&patches, &smooth), self.regions);
            levels.0.iter_mut().flatten().for_each(|level| *level = patches.scale.to_user(*level));
            levels
        };
        // The most probable regions under Gaussian scatter σ², when a unit of boundary costs β,
        // have μ = 1/(2βσ²). The floor keeps μ finite on a picture without noise.
        let chosen = Chosen::new(&self.options, || {
            let patches = gather()?;
            let mut pixels = levels::pixels(&patches, &patches.filled());
            pixels.iter_mut().flatten().for_each(|value| *value = patches.scale.to_user(*value));
            let scatter = levels.scatter(&pixels) / axes.channel.len as f64;
            let spacing =
                axes.spatial.iter().map(|axis| axis.spacing).min_by(f64::total_cmp).unwrap_or(1.0);
            Ok(Choice {
                mu: 1.0 / (2.0 * BOUNDARY * spacing * scatter.max(levels.contrast() / 100.0)),
                noise: None,
            })
        })?;
        Ok((levels, Chosen { seconds: started.elapsed().as_secs_f64(), ..chosen }))
    }

    /// Later frames keep the levels and the weight of the first, so that labels keep their meaning.
    fn segment(&self, solver: &mut Solver<'_>, outputs: Outputs<'_>) -> Result<(Report, State)> {
        let (series, threads) = (self.check()?, &solver.runner.device.threads);
        let pixels: Vec<usize> = series.axes.spatial.iter().map(|axis| axis.len).collect();
        let shares = [&pixels[..], &[if self.regions > 2 { self.regions } else { 1 }]].concat();
        let mut shared = None::<(Levels, Chosen)>;
        let (mut report, state) = solver.in_parts(series.frames, |index, solver| {
            let (stopwatch, frame) = (Stopwatch::start(solver.runner.device), series.frame(index));
            let scene = Scene::new(&frame, &series.regulariser, threads)?;
            let estimated = self.levels.is_none() && shared.is_none();
            let (levels, chosen) = shared.take().map_or_else(|| self.guess(&scene, threads), Ok)?;
            let mut regions = Regions { scene: &scene, levels, mu: chosen.mu };
            let labels = outputs.labels.map(|sink| Slab::new(sink, &pixels, index));
            let soft = outputs.soft.map(|sink| Slab::new(sink, &shares, index));
            let [labels, soft] =
                [&labels, &soft].map(|slab| slab.as_ref().map(|slab| slab as &dyn Sink));
            let (report, state) =
                regions.alternate(solver, estimated, &stopwatch, Outputs { labels, soft })?;
            shared = Some((regions.levels, Chosen { seconds: 0.0, ..chosen }));
            Ok((chosen.record(report), state))
        })?;
        report.warnings.extend(self.options.doubt(&series.shape));
        Ok((report, state))
    }
}

impl Sealed for Segment<'_> {}

impl Problem for Segment<'_> {
    type Solution = Segmentation;

    fn run(&self, solver: &mut Solver<'_>) -> Result<Segmentation> {
        let mut shape = self.source.extents();
        self.check()?;
        if let Some(axis) = self.options.channel_axis {
            shape.remove(axis);
        }
        let labels = Collector::new(&shape, default_budget(), |label| label as u8)?;
        shape.extend((self.regions > 2).then_some(self.regions));
        let soft = Collector::new(&shape, default_budget(), |share| share as f32)?;
        let (report, state) =
            self.segment(solver, Outputs { labels: Some(&labels), soft: Some(&soft) })?;
        Ok(Segmentation { labels: labels.into_array(), soft: soft.into_array(), report, state })
    }
}
