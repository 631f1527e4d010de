//! The Walsh–Hadamard transform.

use std::sync::Arc;

use super::lines::vector_len;
use super::map::{CpuProduct, Factor, LinearMap};
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, tile_shader};
use super::vectors::{Real, TASK, vectorised};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::{Result, ensure};
use crate::platform::threads::Threads;

/// The entries of a vector on the CPU.
const LANES: usize = 16;
/// The rounds in one pass on a GPU, and the floats in its workgroup memory.
const ROUNDS: u32 = 8;
const TILE: usize = 4096;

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
            let points = 1 << ROUNDS.min(len.ilog2() - done);
            let (tile, scale) = (TILE.min(len), (points as f64).sqrt().recip());
            Ok(GpuPass {
                kernel: gpu.kernel(&shader([points, tile / points]))?,
                arguments: PassArguments::of_tiles(len / tile, [len / points; 4], scale),
                tables: Vec::new(),
                rows: len,
                rest: Vec::new(),
            })
        };
        (0..len.ilog2()).step_by(ROUNDS as usize).map(pass).collect()
    }
}

pub(crate) fn shader([points, columns]: [usize; 2]) -> Shader {
    let constants = format!("const POINTS = {points}u;\nconst COLUMNS = {columns}u;");
    tile_shader("hadamard", &[wgsl!("operators/hadamard"), &constants], 0)
}

/// Each thread transforms its pieces while they are in cache. The rounds across pieces follow.
fn transform<T: Real>(threads: &Threads, to: &mut [T], from: &[T]) {
    let (len, scale) = (to.len(), T::of(1.0 / (to.len() as f64).sqrt()));
    if len < LANES {
        // The first entries of a longer transform are those of the shorter one.
        let padded = std::array::from_fn(|at| from.get(at).copied().unwrap_or(T::zero()));
        return to.copy_from_slice(&within(padded, scale)[..len]);
    }
    threads.for_each(to.chunks_mut(TASK).zip(from.chunks(TASK)), |(to, from)| {
        let (to, from) = (to.as_chunks_mut().0, from.as_chunks().0);
        let block = to.len().min(LANES * LANES);
        for (to, from) in to.chunks_mut(block).zip(from.chunks(block)) {
            vectorised(
                #[inline(always)]
                || {
                    for (to, &from) in to.iter_mut().zip(from) {
                        *to = within(from, scale);
                        end_vector();
                    }
                },
            );
            rounds(to, 1);
        }
        rounds(to, block);
    });
    if len > TASK {
        let width = TASK / LANES / LANES;
        let pieces = to.as_chunks_mut().0.chunks_mut(TASK / LANES);
        let mut pieces: Vec<_> = pieces.map(|piece| piece.chunks_mut(width)).collect();
        let columns = (0..LANES).map(move |_| pieces.iter_mut().flat_map(Iterator::next).collect());
        threads.for_each(columns, |mut rows: Vec<&mut [[T; LANES]]>| across(&mut rows));
    }
}

/// Keeps a loop to one vector at a time. With AVX-512 the compiler would otherwise gather the same lane
/// of several vectors, which is far slower.
#[inline(always)]
fn end_vector() {
    std::hint::black_box(());
}

/// The transform of one vector, times `scale`.
#[inline(always)]
fn within<T: Real>(v: [T; LANES], scale: T) -> [T; LANES] {
    #[inline(always)]
    fn round<T: Real, const BIT: usize>(v: [T; LANES]) -> [T; LANES] {
        let mut next = v;
        for at in 0..LANES {
            next[at] = v[at ^ BIT] + v[at] * if at & BIT == 0 { T::one() } else { -T::one() };
        }
        next
    }
    let mut v = round::<T, 8>(round::<T, 4>(round::<T, 2>(round::<T, 1>(v))));
    for value in &mut v {
        *value = scale * *value;
    }
    v
}

/// The rounds between vectors that are `stride` or further apart.
fn rounds<T: Real>(vectors: &mut [[T; LANES]], mut stride: usize) {
    vectorised(
        #[inline(always)]
        || {
            while 4 * stride <= vectors.len() {
                for group in vectors.chunks_exact_mut(4 * stride) {
                    let (low, high) = group.split_at_mut(2 * stride);
                    let ((a, b), (c, d)) = (low.split_at_mut(stride), high.split_at_mut(stride));
                    four_way([a, b, c, d]);
                }
                stride *= 4;
            }
            if stride < vectors.len() {
                let (low, high) = vectors.split_at_mut(stride);
                two_way([low, high]);
            }
        },
    );
}

/// The same between `rows` that are not contiguous.
fn across<T: Real>(rows: &mut [&mut [[T; LANES]]]) {
    vectorised(
        #[inline(always)]
        || {
            let (count, mut stride) = (rows.len(), 1);
            while 4 * stride <= count {
                for first in (0..count).filter(|first| first & (3 * stride) == 0) {
                    let group = rows.get_disjoint_mut([0, 1, 2, 3].map(|way| first + way * stride));
                    four_way(group.expect("the rows differ").map(|row| &mut **row));
                }
                stride *= 4;
            }
            if stride < count {
                let (low, high) = rows.split_at_mut(stride);
                for (low, high) in low.iter_mut().zip(high) {
                    two_way([low, high]);
                }
            }
        },
    );
}

#[inline(always)]
fn butterfly<T: Real>(a: [T; LANES], b: [T; LANES]) -> ([T; LANES], [T; LANES]) {
    let (mut sums, mut differences) = (a, a);
    for at in 0..LANES {
        (sums[at], differences[at]) = (a[at] + b[at], a[at] - b[at]);
    }
    (sums, differences)
}

#[inline(always)]
fn two_way<T: Real>([low, high]: [&mut [[T; LANES]]; 2]) {
    for (a, b) in low.iter_mut().zip(high) {
        (*a, *b) = butterfly(*a, *b);
        end_vector();
    }
}

#[inline(always)]
fn four_way<T: Real>([a, b, c, d]: [&mut [[T; LANES]]; 4]) {
    for ((a, b), (c, d)) in a.iter_mut().zip(b).zip(c.iter_mut().zip(d)) {
        let (low, high) = (butterfly(*a, *b), butterfly(*c, *d));
        ((*a, *c), (*b, *d)) = (butterfly(low.0, high.0), butterfly(low.1, high.1));
        end_vector();
    }
}
