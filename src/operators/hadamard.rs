//! The Walsh–Hadamard transform.

use std::sync::Arc;

use super::lines::vector_len;
use super::map::{CpuProduct, Factor, LinearMap};
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, pass_shader};
use super::vectors::{Real, TASK, map, vectorised};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::{Result, ensure};
use crate::platform::threads::Threads;

/// On the CPU, short strides are taken within blocks of this length,
const BLOCK: usize = 1 << 12;
/// and the longer ones in tiles of this width.
const TILE: usize = 1 << 8;
/// The rounds in one pass on a GPU.
const ROUNDS: u32 = 4;

/// Orthonormal, and in Sylvester's order.
#[derive(Clone, Copy, Debug)]
struct Hadamard {
    len: usize,
}

impl Operator {
    /// The orthonormal Walsh–Hadamard transform in Sylvester's order. `len` is a power of two.
    pub fn hadamard(len: usize) -> Result<Self> {
        ensure!(
            vector_len(&[len], 1)?.is_power_of_two(),
            "the Hadamard transform needs a power of two of samples, not {len}; crop or pad the image, or use the Fourier transform"
        );
        if len == 1 { Self::identity(len) } else { Ok(Self::of(Hadamard { len })) }
    }
}

impl LinearMap for Hadamard {
    fn shape(&self) -> [usize; 2] {
        [self.len; 2]
    }

    fn adjoint(&self) -> Factor {
        Arc::new(*self)
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        Ok(Box::new(transform))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let len = self.len;
        let pass = |done: u32| {
            let radix = 1 << ROUNDS.min(len.ilog2() - done);
            Ok(GpuPass {
                kernel: gpu.kernel(&shader(radix))?,
                arguments: PassArguments::new(len / radix, [0; 4], (radix as f64).sqrt().recip()),
                tables: Vec::new(),
                rows: len,
            })
        };
        (0..len.ilog2()).step_by(ROUNDS as usize).map(pass).collect()
    }
}

pub(super) fn shader(radix: usize) -> Shader {
    pass_shader("hadamard", &[wgsl!("operators/hadamard"), &format!("const RADIX = {radix}u;")], 0)
}

fn transform<T: Real>(threads: &Threads, to: &mut [T], from: &[T]) {
    let (len, scale) = (to.len(), T::of(1.0 / (to.len() as f64).sqrt()));
    threads.for_each(to.chunks_mut(TASK).zip(from.chunks(TASK)), |(to, from)| {
        let mut spare = vec![T::zero(); len.min(BLOCK)];
        for (block, from) in to.chunks_mut(BLOCK).zip(from.chunks(BLOCK)) {
            map(block, [from], move |_, [x]| scale * x);
            vectorised(
                #[inline(always)]
                || transform_block(block, &mut spare),
            );
        }
        across(&mut to.chunks_mut(BLOCK).collect::<Vec<_>>());
    });
    if len > TASK {
        let mut rows: Vec<_> = to.chunks_mut(TASK).map(|row| row.chunks_mut(BLOCK)).collect();
        let columns =
            (0..TASK / BLOCK).map(move |_| rows.iter_mut().flat_map(Iterator::next).collect());
        threads.for_each(columns, |mut blocks: Vec<&mut [T]>| across(&mut blocks));
    }
}

#[inline(always)]
fn butterflies<T: Real>(low: &mut [T], high: &mut [T]) {
    low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
}

/// The unscaled transform of one block. Each round pairs neighbours and sends sums to the first
/// half and differences to the second, so that every round is the same contiguous loop.
#[inline(always)]
fn transform_block<'a, T: Real>(block: &'a mut [T], spare: &'a mut [T]) {
    let (rounds, half) = (block.len().ilog2(), block.len() / 2);
    let (mut from, mut to) = (block, spare);
    for _ in 0..rounds {
        let (sums, differences) = to.split_at_mut(half);
        for ((sum, difference), &[a, b]) in sums.iter_mut().zip(differences).zip(from.as_chunks().0)
        {
            (*sum, *difference) = (a + b, a - b);
        }
        std::mem::swap(&mut from, &mut to);
    }
    if rounds % 2 == 1 {
        to.copy_from_slice(from);
    }
}

/// The unscaled transform across `blocks`, at each position in them.
fn across<T: Real>(blocks: &mut [&mut [T]]) {
    vectorised(
        #[inline(always)]
        || {
            for start in (0..BLOCK).step_by(TILE) {
                for half in (0..blocks.len().ilog2()).map(|round| 1 << round) {
                    for pair in blocks.chunks_mut(2 * half) {
                        let (low, high) = pair.split_at_mut(half);
                        for (low, high) in low.iter_mut().zip(high) {
                            butterflies(
                                &mut low[start..start + TILE],
                                &mut high[start..start + TILE],
                            );
                        }
                    }
                }
            }
        },
    );
}
