//! A data term μ/2 Σ wᵢ ((Kx)ᵢ − fᵢ)² with an operator K, which stays in the dual.
//!
//! It has a multiplier q for each measurement. An iteration applies Kᵀ to q, runs the fused kernel with that
//! as its datum, applies K to the new x, and updates q.

use std::ops::Range;

use crate::error::Result;
use crate::imaging::grid::layout::Layout;
use crate::imaging::grid::{Grid, Region};
use crate::operators::operator::Operator;
use crate::platform::threads::Threads;
use crate::solver::profile::Profile;

/// Kᵀq is rounded in proportion to q, which a large μ makes far larger than Kᵀq itself. So this share of q
/// counts among the terms of the primal residual.
pub(crate) const CANCELLED: f64 = 1e-3;

/// What was measured, and how, in the solver's units.
///
/// K takes the image as `[channel][layer][row][column]`.
pub(crate) trait DualBlock: Send + Sync {
    /// A warm start keeps its q only if that comes from a block of the same name.
    fn name(&self) -> &'static str;

    /// K for a `region` of the image, which is the whole if the [`locality`](Self::locality) is global.
    fn operator(&self, region: &Region) -> Result<Operator>;

    /// An upper bound on ‖K‖, or `None` if K is an isometry.
    fn norm(&self) -> Option<f64>;

    /// Writes f for a `region` of the image, and w if it [`is_weighted`](Self::is_weighted).
    fn read(&self, threads: &Threads, region: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()>;

    /// The channels come in runs of this many, and K keeps constant images in different runs orthogonal. The proof
    /// relies on that. Runs of 1 suit a K that treats channels apart, or as the two parts of a complex number.
    fn coupled_channels(&self) -> usize {
        1
    }

    /// Whether any w is other than 1.
    fn is_weighted(&self) -> bool {
        true
    }

    /// The measurements whose term is Huber's function instead of a square, if there are any.
    fn huber(&self) -> Option<Huber> {
        None
    }

    /// K and its measurements by rows, if the [`locality`](Self::locality) is in bands.
    fn bands(&self) -> Option<&dyn Bands> {
        None
    }

    /// The part of the data term that no x changes, if `read` leaves one out.
    fn constant(&self) -> f64 {
        0.0
    }

    /// How a person would look at the measurements of a `region`.
    fn arrangement(&self, region: &Region) -> Arrangement;

    /// The pixels at both ends of each axis that lie beyond the user's image.
    fn margin(&self) -> [usize; 3] {
        [0; 3]
    }

    /// Takes `values`, one for each measurement of a `region` and scaled by √w, to that arrangement. This must
    /// keep their norm. What was not measured becomes NaN, unless it is so already for having no weight. Any
    /// that the arrangement has no room for are dropped afterwards.
    fn arrange(&self, _threads: &Threads, _region: &Region, _values: &mut Vec<f32>) -> Result<()> {
        Ok(())
    }

    fn needs(&self, grid: &Grid) -> Needs;

    /// Roughly the seconds of an iteration on one thread.
    fn seconds(&self, grid: &Grid) -> f64 {
        8e-9 * self.needs(grid).measurements.max(grid.samples()) as f64
    }

    fn locality(&self) -> Locality {
        Locality::Global
    }

    /// How its steps under this `mu` should differ from the usual ones.
    fn factors(&self, _mu: f32) -> Factors {
        Factors::USUAL
    }
}

/// The last measurements of any region, whose multipliers are limited to ±`limit`. So each one's term is
/// μw/2 e² for a small misfit e, and grows only as `limit`·|e| for a large one. Layers have equal shares of them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Huber {
    /// How many other measurements there are for each.
    pub others: usize,
    pub limit: f32,
}

impl Huber {
    /// The first of them among `len` measurements, which is `len` if there is no `huber`.
    pub fn first(huber: Option<Self>, len: usize) -> usize {
        huber.map_or(len, |huber| len - len / (huber.others + 1))
    }
}

/// The part of a `misfit` that a measurement of this `weight` μw pulls against, if its multiplier has this `limit`.
#[inline(always)]
pub(crate) fn limited(misfit: f32, weight: f32, limit: f32) -> f32 {
    misfit.min(limit / weight).max(-limit / weight)
}

/// An operator from the layers of a volume to rows of measurements, each of which depends on a range of layers.
pub(crate) trait Banded: Sync {
    /// The number of rows, and the measurements in each.
    fn rows(&self) -> [usize; 2];

    /// The number of layers, and the voxels in each.
    fn layers(&self) -> [usize; 2];

    fn layers_seen(&self, rows: &Range<usize>) -> Range<usize>;

    /// What these `rows` see of these `layers`.
    fn block(&self, rows: &Range<usize>, layers: &Range<usize>) -> Result<Operator>;
}

/// A banded K with its data.
pub(crate) trait Bands: Banded {
    /// Writes f and w for these `rows`.
    fn read_rows(
        &self,
        threads: &Threads,
        rows: &Range<usize>,
        f: &mut [f32],
        w: &mut [f32],
    ) -> Result<()>;
}

/// What kind of thing was measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Domain {
    /// The image itself.
    Image,
    /// A blur of it, which may keep the level of a flat image.
    Blur {
        keeps_level: bool,
    },
    Sinogram,
    /// Coefficients. If they are complex, the first half of the channels holds their real parts.
    Spectrum {
        is_complex: bool,
    },
}

/// Measurements as an array of channels and three more axes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arrangement {
    pub domain: Domain,
    pub shape: [usize; 4],
    /// The user's name for each of the three, if it has one, and the index at which it begins.
    pub names: [&'static str; 3],
    pub origin: [usize; 3],
    /// A difference between measurements in the user's units, over the same in the solver's.
    pub unit: f64,
}

impl Arrangement {
    /// One measurement for each sample of a `region`.
    pub fn of_samples(domain: Domain, layout: &Layout, region: &Region, unit: f64) -> Self {
        let [layers, rows, columns] = region.each_ref().map(|range| range.len());
        Self {
            domain,
            shape: [layout.channel.len, layers, rows, columns],
            names: layout.names(),
            origin: region.each_ref().map(|range| range.start),
            unit,
        }
    }
}

/// Which samples a measurement depends on. That decides whether the image can be solved in blocks.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Locality {
    /// It may depend on all.
    Global,
    /// There is one for each sample, and it depends on those within this radius along each axis.
    Samples([usize; 3]),
    /// Each layer of one channel has its own, which depend on all of that layer.
    Layers,
    /// It depends on a range of whole layers, which may be too deep for a halo. A region has the measurements that
    /// depend on it alone, and this first layer and end make a thin one that has some.
    Bands([usize; 2]),
}

/// The memory that K needs, in floats.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Needs {
    pub measurements: u64,
    /// What the CPU holds in order to apply K and Kᵀ.
    pub workspace: u64,
    /// The longest vector between two passes on a GPU.
    pub longest: u64,
}

/// How the tuning of a dual block differs from that of a blur with a moderate μ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Factors {
    /// It multiplies [`Tuning::block_scale`](super::tuning::Tuning).
    pub block_scale: f64,
    /// How many times further x must move, which scales the first τ.
    pub tau_scale: f64,
    /// It multiplies the ratio of the residuals that the steps aim at.
    pub balance: f64,
    /// Whether that ratio is of the residuals' sums. Their means would be diluted by very many measurements.
    pub balances_sums: bool,
    /// [`Tuning::strictness`](super::tuning::Tuning)
    pub strictness: f64,
    /// [`Tuning::relaxation`](super::tuning::Tuning)
    pub relaxation: f64,
}

impl Factors {
    pub const USUAL: Self = Self {
        block_scale: 1.0,
        tau_scale: 1.0,
        balance: 1.0,
        balances_sums: false,
        strictness: 1.0,
        relaxation: Profile::RELAXATION,
    };
}
