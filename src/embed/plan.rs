//! What an embedded solve computes.

use crate::data::axes::{ArrayAxis, Axes};
use crate::data::statistics::Scale;
use crate::device::context::Gpu;
use crate::error::{Result, ensure, positive};
use crate::imaging::backend::gpu::resident::GpuGrid;
use crate::imaging::grid::layout::Layout;
use crate::imaging::model::regulariser::{Channels, Tv};
use crate::imaging::model::restoration::Restoration;
use crate::imaging::model::terms::absolute::ABSOLUTE;
use crate::imaging::model::terms::masked::MASKED;
use crate::imaging::model::terms::term::Term;
use crate::imaging::model::{Costs, Model};
use crate::operators::lines::vector_len;
use crate::pipeline::options::ImageOptions;
use crate::solver::settings::{Settings, Start};

/// The most channels or regions.
const MAX_CHANNELS: usize = 32;
/// An allowance for the tables and uniforms of a solve.
const SMALL_BUFFERS: u64 = 120 << 10;

/// A problem for [`Embedded`](crate::gpu::Embedded) to solve, without its data.
///
/// The shape is `[columns]`, `[rows, columns]` or `[depth, rows, columns]`. The weight, levels and
/// bounds are in the data's units, which for an 8-bit texture run from 0 to 1.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plan {
    pub(super) shape: Vec<usize>,
    pub(super) channel_count: usize,
    /// The data term, unless this is a segmentation.
    term: Option<&'static Term>,
    pub(super) mu: f64,
    /// By region and then channel. They are empty unless this is a segmentation.
    pub(super) levels: Vec<f64>,
    pub(super) soft: bool,
    weighted: bool,
    pub(super) options: ImageOptions,
    pub(super) settings: Settings,
}

impl Plan {
    fn new(shape: &[usize], term: Option<&'static Term>, mu: f64) -> Self {
        let (levels, options, settings) = Default::default();
        Self {
            shape: shape.to_vec(),
            channel_count: 1,
            term,
            mu,
            levels,
            soft: false,
            weighted: false,
            options,
            settings,
        }
    }

    /// Denoising as by [`Rof`](crate::Rof).
    pub fn rof(shape: &[usize], mu: f64) -> Self {
        Self::new(shape, Some(&MASKED), mu)
    }

    /// Denoising as by [`TvL1`](crate::TvL1).
    pub fn tvl1(shape: &[usize], mu: f64) -> Self {
        Self::new(shape, Some(&ABSOLUTE), mu)
    }

    /// Segmentation as by [`Segment`](crate::Segment). `levels` has a value for each channel of
    /// each region in turn. The output is one channel of labels, spread from 0 to 1.
    pub fn segment(shape: &[usize], levels: &[f64], mu: f64) -> Self {
        Self { levels: levels.to_vec(), ..Self::new(shape, None, mu) }
    }

    /// Makes a segmentation write the relaxed solution instead: one channel for two regions, or
    /// else one per region.
    pub fn soft(self) -> Self {
        Self { soft: true, ..self }
    }

    /// Sets the number of channels, by default 1. They are interleaved in a buffer, and the first
    /// components of a texture.
    pub fn channel_count(self, count: usize) -> Self {
        Self { channel_count: count, ..self }
    }

    /// Sets the share of second derivatives in the regulariser: see [`ImageOptions::curvature`].
    pub fn curvature(mut self, share: f64) -> Self {
        self.options.curvature = share;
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

    /// Chooses whether channels share their edges.
    pub fn channels(mut self, channels: Channels) -> Self {
        self.options.channels = Some(channels);
        self
    }

    /// Keeps x between `low` and `high`, either of which may be infinite.
    pub fn bounds(mut self, low: f64, high: f64) -> Self {
        self.options.bounds = Some([low, high]);
        self
    }

    /// Sets the step rule, the tolerance and the limits. The controller always runs on the device.
    pub fn settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// The device memory that a solve allocates, in bytes. An output texture without
    /// `STORAGE_BINDING` adds a buffer of its own size, and weights add 8 bytes for each sample.
    pub fn memory(&self, gpu: &Gpu) -> Result<u64> {
        let Model { grid, objective, .. } = self.model()?;
        Ok(GpuGrid::memory(gpu, grid, &objective)? + SMALL_BUFFERS)
    }

    pub(super) fn weighted(self) -> Self {
        Self { weighted: true, ..self }
    }

    /// The number of regions, or zero for denoising.
    pub(super) fn regions(&self) -> usize {
        self.levels.len() / self.channel_count.max(1)
    }

    /// The model, but for the numbers that the device works out from the data.
    pub(super) fn model(&self) -> Result<Model<'static>> {
        let Self { shape, channel_count, settings, .. } = self;
        settings.validate().and(self.options.validate()).and(positive("the weight mu", self.mu))?;
        ensure!(
            settings.tau.or(settings.sigma).is_none() && settings.start == Start::Data,
            "an embedded solve chooses its own start and first steps; leave them out of the settings"
        );
        ensure!(
            (1..=3).contains(&shape.len()),
            "the shape {shape:?} must have one to three axes; give channels with `channel_count`"
        );
        ensure!(
            (1..=MAX_CHANNELS).contains(channel_count),
            "give 1 to {MAX_CHANNELS} channels, not {channel_count}"
        );
        vector_len(shape, *channel_count)?;
        let axes = Axes::with_singles(shape, None, self.options.spacing.as_deref())?;
        let axes = Axes { channel: ArrayAxis { len: *channel_count, ..axes.channel }, ..axes };
        let regulariser = self.options.regulariser();
        let mut layout = Layout::in_order(&axes).extended(&regulariser);
        layout.extensions.weighted = self.weighted;
        let grid = layout.grid();
        if let Some(term) = self.term {
            regulariser.check(*channel_count)?;
            let grouping = regulariser.grouping();
            let problem =
                Restoration { grid, term, grouping, mu: self.mu, bounds: self.options.limits() };
            return Ok(problem.before_data(Scale::NONE, settings));
        }
        self.options.check("segmentation", &["bounds"])?;
        ensure!(!self.weighted, "segmentation has no use for weights; leave them out");
        ensure!(
            (2..=MAX_CHANNELS).contains(&self.regions())
                && self.levels.len().is_multiple_of(*channel_count),
            "give {channel_count} levels for each of 2 to {MAX_CHANNELS} regions, not {} in all",
            self.levels.len()
        );
        ensure!(
            self.levels.iter().all(|level| level.is_finite()),
            "levels must be finite, not {:?}",
            self.levels
        );
        let costs = Costs { contrast: 1.0, least: [0.0; 2] };
        Ok(Model::regions(grid, self.regions(), self.options.tv, costs, settings))
    }
}
