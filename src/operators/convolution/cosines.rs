//! Convolution in the cosine basis, on the CPU.
//!
//! Along an axis where the kernel is symmetric, the cosine transform diagonalises a convolution with mirrored edges. It
//! needs no padding, which for a kernel as large as the array saves most of the work. One axis may lack the symmetry, as
//! the axis of a microscope does. Each frequency of the others then has its own taps along it.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use ndarray::{ArrayViewMut, ArrayViewMut2, Axis};

use super::kernels::{Kernels, cosine_spectrum};
use super::margin::Margin;
use crate::device::context::Gpu;
use crate::error::Result;
use crate::operators::fourier::complex::smooth_len;
use crate::operators::fourier::cosine::Cosine;
use crate::operators::lines::Lines;
use crate::operators::map::{CpuProduct, Factor, LinearMap};
use crate::operators::pass::GpuPass;
use crate::operators::vectors::{Real, each_chunk, vectorised};
use crate::platform::threads::Threads;

/// The frequencies that are filtered side by side, and the blocks of those that a thread takes at a time.
const ABREAST: usize = 32;
const BLOCKS: usize = 32;
/// The costs of a sample over that of one in the padded FFT: at an easy length, at any other, and for each tap.
const EASY_COST: f64 = 1.5;
const HARD_COST: f64 = 4.0;
const TAP_COST: f64 = 0.01;

type Block<T> = [T; ABREAST];

/// How the kernels lie in arrays of some extent.
#[derive(Clone, Debug)]
pub(super) struct Symmetry {
    extent: Vec<usize>,
    /// The axis along which they are not symmetric.
    skew: Option<usize>,
    /// One array along that axis, and their radius there. Without one, lines have a single sample.
    lines: Lines,
    radius: usize,
}

impl Symmetry {
    /// `None` unless the cosine basis serves, and is cheaper than an FFT that makes the array `padding` times longer.
    pub fn new(extent: &[usize], kernels: &Kernels, padding: f64) -> Option<Self> {
        let mut skews =
            kernels.symmetries().enumerate().filter(|(_, is)| !is).map(|(axis, _)| axis);
        let skew = skews.next();
        let whole = Lines { outer: 1, len: 1, inner: extent.iter().product() };
        let lines = skew.map_or(whole, |axis| Lines::along(extent, axis));
        let radius = skew.and_then(|axis| kernels.radii().nth(axis)).unwrap_or(0);
        let is_easy = (0..extent.len())
            .all(|axis| Some(axis) == skew || smooth_len(extent[axis]) == extent[axis]);
        let cost = if is_easy { EASY_COST } else { HARD_COST } + TAP_COST * (2 * radius) as f64;
        let serves = skews.next().is_none()
            && 2 * lines.inner >= ABREAST
            && kernels.have_cosine_tables(extent);
        (serves && cost < padding).then(|| Self { extent: extent.to_vec(), skew, lines, radius })
    }

    fn width(&self) -> usize {
        2 * self.radius + 1
    }

    /// The numbers that the CPU holds for one kernel.
    pub fn table_len(&self) -> usize {
        self.lines.outer * self.lines.inner.next_multiple_of(ABREAST) * self.width()
    }

    /// The taps of each frequency, as `[kernel][outer][block of inner][tap]`.
    fn taps<T: Real>(&self, kernels: &Kernels) -> Vec<Block<T>> {
        let inner = self.lines.inner;
        let lens = self.extent.iter().enumerate();
        let lens: Vec<_> =
            lens.map(|(axis, &len)| (Some(axis) != self.skew).then_some(len)).collect();
        let mut taps = Vec::with_capacity(kernels.count() * self.table_len() / ABREAST);
        for kernel in kernels.each() {
            for slab in cosine_spectrum(kernel, &lens).chunks(self.width() * inner) {
                for first in (0..inner).step_by(ABREAST) {
                    let block = |row: &[f64]| {
                        std::array::from_fn(|lane| T::of(*row.get(first + lane).unwrap_or(&0.0)))
                    };
                    taps.extend(slab.chunks(inner).map(block));
                }
            }
        }
        taps
    }
}

#[derive(Clone, Debug)]
pub(super) struct Cosines {
    pub channels: usize,
    pub symmetry: Symmetry,
    pub kernels: Arc<Kernels>,
    /// The taps in f32 and in f64, which the adjoint shares. They are made when first needed.
    pub taps: Arc<[OnceLock<Box<dyn Any + Send + Sync>>; 2]>,
    pub adjoint: bool,
    /// The same map through the FFT, which a GPU takes.
    pub fourier: Factor,
}

impl Cosines {
    /// Convolves each frequency in `values` with its own taps.
    fn filter<T: Real>(&self, threads: &Threads, values: &mut [T]) {
        let Symmetry { lines: Lines { outer, len, inner }, radius, .. } = self.symmetry;
        let taps = self.taps[size_of::<T>() / 8]
            .get_or_init(|| Box::new(self.symmetry.taps::<T>(&self.kernels)));
        let taps: &Vec<Block<T>> = taps.downcast_ref().expect("each precision has its own slot");
        let width = self.symmetry.width();
        let margin = Margin { len, radius, adjoint: self.adjoint };
        let mut values = ArrayViewMut::from_shape([self.channels * outer, len, inner], values)
            .expect("the map has this length");
        let mut slabs: Vec<_> = values.outer_iter_mut().collect();
        let each_slab = taps.chunks(inner.div_ceil(ABREAST) * width).cycle().zip(&mut slabs);
        let tasks = each_slab.flat_map(|(taps, slab)| {
            taps.chunks(BLOCKS * width).zip(slab.axis_chunks_iter_mut(Axis(1), BLOCKS * ABREAST))
        });
        threads.for_each_with(
            tasks.collect::<Vec<_>>().into_iter(),
            |lines: &mut Vec<Block<T>>, (taps, mut part)| {
                for (taps, block) in
                    taps.chunks(width).zip(part.axis_chunks_iter_mut(Axis(1), ABREAST))
                {
                    convolve(margin, taps, block, lines);
                }
            },
        );
    }
}

/// Convolves the columns of `block` in place, each with its own `taps`.
fn convolve<T: Real>(
    margin: Margin,
    taps: &[Block<T>],
    mut block: ArrayViewMut2<'_, T>,
    lines: &mut Vec<Block<T>>,
) {
    let Margin { len, radius, adjoint } = margin;
    let zero = [T::zero(); ABREAST];
    lines.resize(len + margin.extended(), zero);
    let (line, extended) = lines.split_at_mut(len);
    for (own, row) in line.iter_mut().zip(block.rows()) {
        own[..row.len()].copy_from_slice(row.to_slice().unwrap_or_default());
    }
    vectorised(
        #[inline(always)]
        || {
            if adjoint {
                for (at, sum) in extended.iter_mut().enumerate() {
                    let first = at.saturating_sub(2 * radius);
                    *sum = weighted_sum(taps[first + 2 * radius - at..].iter(), &line[first..]);
                }
                line.fill(zero);
                for (at, sum) in extended.iter().enumerate() {
                    line[margin.original(at)]
                        .iter_mut()
                        .zip(sum)
                        .for_each(|(to, &from)| *to += from);
                }
            } else {
                extended
                    .iter_mut()
                    .enumerate()
                    .for_each(|(at, own)| *own = line[margin.original(at)]);
                for (at, sum) in line.iter_mut().enumerate() {
                    *sum = weighted_sum(taps.iter().rev(), &extended[at..]);
                }
            }
        },
    );
    for (own, row) in line.iter().zip(block.rows_mut()) {
        let row = row.into_slice().unwrap_or_default();
        row.copy_from_slice(&own[..row.len()]);
    }
}

#[inline(always)]
fn weighted_sum<'a, T: Real>(
    taps: impl Iterator<Item = &'a Block<T>>,
    values: &[Block<T>],
) -> Block<T> {
    let mut sum = [T::zero(); ABREAST];
    for (tap, value) in taps.zip(values) {
        for lane in 0..ABREAST {
            sum[lane] += tap[lane] * value[lane];
        }
    }
    sum
}

impl LinearMap for Cosines {
    fn shape(&self) -> [usize; 2] {
        self.fourier.shape()
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, fourier: self.fourier.adjoint(), ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let map = self.clone();
        let transform =
            Cosine::except(self.channels, &self.symmetry.extent, self.symmetry.skew).in_place();
        Ok(Box::new(move |threads, to, from| {
            each_chunk(threads, to, 1, |start, to| to.copy_from_slice(&from[start..][..to.len()]));
            transform.apply(threads, to, false);
            map.filter(threads, to);
            transform.apply(threads, to, true);
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        self.fourier.on_gpu(gpu)
    }

    fn table_len(&self) -> u64 {
        self.fourier.table_len()
    }
}
