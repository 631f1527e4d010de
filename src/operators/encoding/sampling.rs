//! How an encoding takes its samples from its grid, and what that costs.

use num_complex::Complex64;

use super::gridding::Gridding;
use super::run::WIDTH;
use super::shapes::centring;
use crate::operators::fourier::real::RealFourier;

/// The grids that the CPU holds at once have at most this many points, unless one alone has more.
pub(super) const HELD: usize = 1 << 22;
/// On a GPU, a point of the grid gets an invocation for every so many samples that touch it. Spokes crowd at the centre.
pub(super) const SHARE: usize = 128;

/// G, with the shapes that it works on. These have three axes, of which the first may have length 1.
#[derive(Debug)]
pub(crate) enum Sampling {
    /// The grid is the image's own. F acts along the `transformed` axes only, and G picks these points, in rising order.
    Cartesian { image: [usize; 3], transformed: [bool; 3], picks: Vec<u32> },
    /// G interpolates.
    Gridded(Gridding),
}

impl Sampling {
    pub fn image(&self) -> [usize; 3] {
        match self {
            Self::Cartesian { image, .. } => *image,
            Self::Gridded(gridding) => gridding.image,
        }
    }

    pub fn grid(&self) -> [usize; 3] {
        match self {
            Self::Cartesian { image, .. } => *image,
            Self::Gridded(gridding) => gridding.grid,
        }
    }

    /// The axes along which F acts.
    pub(super) fn transformed(&self) -> [bool; 3] {
        match self {
            Self::Cartesian { transformed, .. } => *transformed,
            Self::Gridded(gridding) => gridding.grid.map(|len| len > 1),
        }
    }

    /// The place of each sample, among the points of the grid or among those that it was given.
    pub fn places(&self) -> &[u32] {
        match self {
            Self::Cartesian { picks, .. } => picks,
            Self::Gridded(gridding) => &gridding.order,
        }
    }

    /// The points of the grid that one sample touches.
    fn taps(&self) -> u64 {
        match self {
            Self::Cartesian { .. } => 1,
            Self::Gridded(gridding) => (WIDTH as u64).pow(gridding.rank as u32),
        }
    }

    fn points(&self) -> u64 {
        self.grid().iter().map(|&len| len as u64).product()
    }

    /// The floats in the grids that the CPU holds for this many `coils`, in both directions.
    pub fn workspace(&self, coils: usize) -> u64 {
        4 * self.points() * (HELD as u64 / self.points()).clamp(1, coils as u64)
    }

    /// The floats in the longest vector between two passes on a GPU.
    pub fn longest(&self, coils: usize) -> u64 {
        let shares = self.points() + self.places().len() as u64 * self.taps() / SHARE as u64;
        2 * coils as u64 * shares.max(RealFourier::padding(&self.grid()) * self.points())
    }

    /// Roughly those of both directions on one thread.
    pub fn seconds(&self, coils: usize) -> f64 {
        let passes = 1 + self.transformed().into_iter().filter(|&is| is).count() as u64;
        coils as f64
            * (2.5e-9 * (passes * self.points()) as f64
                + 0.5e-9 * (self.taps() * self.places().len() as u64) as f64)
    }

    /// What each pixel's maps must be multiplied by, for the samples to be those of a centred image. Cartesian ones
    /// then still lack the [`centring`] of k-space, which a solver can apply to its data instead.
    pub fn correction(&self) -> Vec<Complex64> {
        match self {
            Self::Cartesian { image, .. } => centring(image, false),
            Self::Gridded(gridding) => gridding.correction(),
        }
    }
}
