//! Interpolation from an oversampled Fourier grid to samples anywhere, with a Kaiser–Bessel kernel (Beatty, Nishimura and
//! Pauly, "Rapid gridding reconstruction with a minimal oversampling ratio", 2005).
//!
//! A sample is a weighted sum of [`WIDTH`] points along each axis, which wrap round. The first of them is its *cell*.
//! Samples are kept in the order of their cells, so that neighbours read the same memory.

use std::f64::consts::PI;
use std::ops::Range;

use ndarray::ArrayView2;
use num_complex::{Complex, Complex64};

use super::run::{Run, WIDTH};
use super::shapes::{separable, three_axes};
use crate::error::Result;
use crate::operators::fourier::complex::smooth_len;
use crate::operators::lines::vector_len;
use crate::operators::vectors::Real;
use crate::platform::simd::with_simd;

/// With the kernel's width, this gives a relative error of about 5e-5.
const OVERSAMPLING: f64 = 1.5;
/// On the CPU, each row of a grid is followed by this many points, which repeat its first. So a sample's are contiguous.
pub(super) const HALO: usize = 8;
/// The terms of the kernel's series, which reach 1e-10 of it at the largest β.
const TERMS: usize = 26;

/// The kernel φ(d) = I₀(β√(1 − (2d/W)²)) along one axis, for the width W.
#[derive(Clone, Copy, Debug)]
struct Kernel {
    beta: f64,
}

impl Kernel {
    fn new(image: usize, grid: usize) -> Self {
        let ratio = grid as f64 / image as f64;
        Self { beta: PI * ((WIDTH as f64 * (1.0 - 0.5 / ratio)).powi(2) - 0.8).sqrt() }
    }

    /// Its Fourier transform, at a `frequency` in cycles per point.
    fn transform(self, frequency: f64) -> f64 {
        let root = (self.beta.powi(2) - (PI * WIDTH as f64 * frequency).powi(2)).sqrt();
        WIDTH as f64 * root.sinh() / root
    }

    /// Its values at the points of a sample that is this `far` beyond the first. I₀(2√s) = Σ sᵏ/k!².
    #[inline(always)]
    fn values(self, far: f64) -> [f64; WIDTH] {
        let offsets: [f64; WIDTH] =
            std::array::from_fn(|tap| 2.0 * (far - tap as f64) / WIDTH as f64);
        let s = offsets.map(|offset| 0.25 * self.beta * self.beta * (1.0 - offset * offset));
        (1..TERMS).rev().fold([1.0; WIDTH], |sums, k| {
            let factor = ((k * k) as f64).recip();
            std::array::from_fn(|tap| 1.0 + sums[tap] * (s[tap] * factor))
        })
    }
}

/// The grid for an image that has this `len` along an axis. It is even, and has only small prime factors.
pub(crate) fn oversampled(len: usize) -> usize {
    if len > 1 {
        2 * smooth_len(((OVERSAMPLING * len as f64) as usize).max(HALO).div_ceil(2))
    } else {
        1
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Gridding {
    pub(super) image: [usize; 3],
    pub(super) grid: [usize; 3],
    /// The number of axes longer than 1, but at least 1.
    pub(super) rank: usize,
    /// For each sample, the row that gave it, and its cell.
    pub(super) order: Vec<u32>,
    pub(super) cells: Vec<[u32; 3]>,
    /// `[sample][long axis]`. They alternate in sign, because the image lies in the middle of the grid.
    pub(super) weights: Vec<[f32; WIDTH]>,
    /// What each sample has been multiplied by, if anything.
    pub gains: Vec<f32>,
}

impl Gridding {
    /// For an image of `shape`, and the `kept` rows of `points`, which are finite and in cycles per field of view.
    pub fn new(
        shape: &[usize],
        points: ArrayView2<'_, f64>,
        kept: impl Iterator<Item = usize>,
    ) -> Result<Self> {
        vector_len(shape, 2)?;
        let image = three_axes(shape);
        let mut grid = image.map(oversampled);
        grid[2] = grid[2].max(HALO);
        vector_len(&grid, 2)?;
        let mut coordinates = (0..shape.len()).rev().filter(|&axis| shape[axis] > 1);
        let [column, row, layer] = [(); 3].map(|()| coordinates.next());
        // The sample's position on the grid along an axis, less the half-width.
        let start = |sample: usize, axis: usize| {
            let frequency = [layer, row, column][axis].map_or(0.0, |own| points[[sample, own]]);
            let position = frequency / image[axis] as f64 * grid[axis] as f64 - (WIDTH / 2) as f64;
            position.rem_euclid(grid[axis] as f64)
        };
        let cell = |sample: usize| {
            [0, 1, 2].map(|axis| ((start(sample, axis) as usize + 1) % grid[axis]) as u32)
        };
        let mut sorted = Vec::from_iter(kept.map(|sample| (cell(sample), sample as u32)));
        sorted.sort_unstable();
        let (cells, order): (Vec<_>, Vec<_>) = sorted.into_iter().unzip();

        let rank = grid.iter().filter(|&&len| len > 1).count();
        let mut weights = vec![[0.0; WIDTH]; rank * order.len()];
        for axis in 3 - rank..3 {
            let kernel = Kernel::new(image[axis], grid[axis]);
            let area = kernel.transform(0.0);
            let along = weights[axis + rank - 3..].iter_mut().step_by(rank);
            for ((weights, cell), &sample) in along.zip(&cells).zip(&order) {
                let far = (WIDTH / 2 - 1) as f64 + start(sample as usize, axis).fract();
                let values = kernel.values(far);
                let sign = |tap: usize| [1.0, -1.0][(cell[axis] as usize + tap) % 2];
                *weights = std::array::from_fn(|tap| (sign(tap) * values[tap] / area) as f32);
            }
        }
        Ok(Self { image, grid, rank, order, cells, weights, gains: Vec::new() })
    }

    /// Multiplies each sample by the inverse root of its [density](Self::densities), so that no part of k-space outweighs
    /// another.
    pub fn even_out(&mut self) {
        self.gains = self.densities().into_iter().map(|density| density.sqrt().recip()).collect();
        for (weights, gain) in self.weights.iter_mut().step_by(self.rank).zip(&self.gains) {
            *weights = weights.map(|weight| weight * gain);
        }
    }

    /// For each pixel, the factor that undoes the kernel's transform and the padding's loss of scale.
    pub(super) fn correction(&self) -> Vec<Complex64> {
        separable(&self.image, &|axis, at| {
            let [len, grid] = [self.image[axis], self.grid[axis]];
            if grid == 1 {
                return Complex64::ONE;
            }
            let kernel = Kernel::new(len, grid);
            let frequency = (at as f64 - (len / 2) as f64) / grid as f64;
            let loss = kernel.transform(frequency) / kernel.transform(0.0);
            ((grid as f64 / len as f64).sqrt() / loss).into()
        })
    }

    /// How many samples there are around each, for every one that a full Cartesian scan would have. That is GGᵀ1 for the
    /// cube of the kernel, with which GGᵀ reaches about as far as the field of view lets two samples be alike.
    fn densities(&self) -> Vec<f32> {
        let narrowed = |weights: &[f32; WIDTH]| {
            let cubes = weights.map(|weight| weight.abs().powi(3));
            let sum: f32 = cubes.iter().sum();
            cubes.map(|cube| cube / sum)
        };
        let narrow = Self { weights: self.weights.iter().map(narrowed).collect(), ..self.clone() };
        let [layers, rows, columns] = self.grid;
        let mut grid = vec![Complex::ZERO; layers * rows * (columns + HALO)];
        let mut sums = vec![1.0; self.order.len()];
        let mut zeros = vec![0.0; sums.len()];
        narrow.spread(&mut grid, 0, [&sums, &zeros]);
        for row in grid.chunks_mut(columns + HALO) {
            let (own, halo) = row.split_at_mut(columns);
            own.iter_mut().zip(&*halo).for_each(|(own, halo)| *own += halo);
            halo.copy_from_slice(&own[..HALO]);
        }
        narrow.interpolate([&mut sums, &mut zeros], 0, &grid);
        let finer = self.grid.iter().product::<usize>() as f32
            / self.image.iter().product::<usize>() as f32;
        sums.iter().map(|sum: &f32| sum * finer).collect()
    }

    /// The weights of a `sample` along the last axis.
    #[inline(always)]
    fn within_row(&self, sample: usize) -> [f32; WIDTH] {
        self.weights[(sample + 1) * self.rank - 1]
    }

    /// Calls `visit` with the index of each row of the grid that a `sample` touches, and its weight there.
    #[inline(always)]
    fn each_row(&self, sample: usize, mut visit: impl FnMut(usize, f32)) {
        let [layer, row, _] = self.cells[sample];
        let [layers, rows, _] = self.grid;
        let wrapped = |index: usize, len: usize| if index < len { index } else { index - len };
        let (by_layer, by_row): (&[f32], _) = match &self.weights[sample * self.rank..][..self.rank]
        {
            [by_layer, by_row, _] => (by_layer, by_row),
            [by_row, _] => (&[1.0], by_row),
            _ => return visit(0, 1.0),
        };
        for (layer, factor) in (layer as usize..).zip(by_layer) {
            let first = wrapped(layer, layers) * rows;
            for (tap, weight) in by_row.iter().enumerate() {
                visit(first + wrapped(row as usize + tap, rows), factor * weight);
            }
        }
    }

    /// G: writes both parts of the samples from the `first` on. The rows of `grid` have their halos.
    pub(super) fn interpolate<T: Real>(
        &self,
        [re, im]: [&mut [T]; 2],
        first: usize,
        grid: &[Complex<T>],
    ) {
        let pitch = self.grid[2] + HALO;
        with_simd!(simd => for (sample, (re, im)) in (first..).zip(re.iter_mut().zip(im)) {
            let column = self.cells[sample][2] as usize;
            let mut sums = Run::zero(simd);
            self.each_row(sample, #[inline(always)] |row, weight| {
                sums = sums.plus(simd, weight, Run::load(simd, &grid[row * pitch + column..]));
            });
            Complex { re: *re, im: *im } = sums.weighted_sum(simd, self.within_row(sample));
        });
    }

    /// Gᵀ: adds the samples to a `slab` of the grid, which is whole rows of a picture or whole layers of a volume, from
    /// the row `first` on. What they add to a halo still has to be moved to the start of its row.
    pub(super) fn spread<T: Real>(
        &self,
        slab: &mut [Complex<T>],
        first: usize,
        [re, im]: [&[T]; 2],
    ) {
        let pitch = self.grid[2] + HALO;
        let rows = slab.len() / pitch;
        let samples = self.touching(first..first + rows);
        with_simd!(simd => for sample in samples[0].clone().chain(samples[1].clone()) {
            let column = self.cells[sample][2] as usize;
            let terms = Run::multiples(simd, Complex::new(re[sample], im[sample]), self.within_row(sample));
            self.each_row(sample, #[inline(always)] |row, weight| {
                if row.wrapping_sub(first) < rows {
                    let points = &mut slab[(row - first) * pitch + column..];
                    Run::load(simd, points).plus(simd, weight, terms).store(points);
                }
            });
        });
    }

    /// The rows in a step along the first long axis, by which slabs are cut.
    pub(super) fn slab_step(&self) -> usize {
        if self.rank == 3 { self.grid[1] } else { 1 }
    }

    /// The samples that touch the slab with these `rows`: those before it and in it, and those that wrap round.
    fn touching(&self, rows: Range<usize>) -> [Range<usize>; 2] {
        let axis = usize::from(self.rank < 3);
        let [start, end] = [rows.start, rows.end].map(|row| row / self.slab_step());
        let before =
            |index: usize| self.cells.partition_point(|cell| (cell[axis] as usize) < index);
        let wrapping = (start + self.grid[axis]).saturating_sub(WIDTH - 1).max(end);
        [before(start.saturating_sub(WIDTH - 1))..before(end), before(wrapping)..self.cells.len()]
    }
}
