//! An encoding on a GPU, where all coils go through each factor together.

use std::sync::Arc;

use ndarray::{Array3, Axis, Slice};

use super::gridding::Gridding;
use super::run::WIDTH;
use super::sampling::{SHARE, Sampling};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;
use crate::operators::lines::vector_len;
use crate::operators::map::{LinearMap, passes_of};
use crate::operators::matrix::Sparse;
use crate::operators::operator::Operator;
use crate::operators::pass::{GpuPass, PassArguments, pass_shader};
use crate::operators::sparse::SparseProduct;
use crate::operators::vectors::pieces;

/// A submission adds up about this many terms at most, so that no watchdog resets the GPU.
const PIECE: u64 = 1 << 26;

pub(crate) fn coils_shader(adjoint: bool) -> Shader {
    pass_shader(
        "coils",
        &[&format!("const ADJOINT = {adjoint};"), wgsl!("operators/encoding/coils")],
        1,
    )
}

pub(crate) fn gridding_shader(adjoint: bool) -> Shader {
    let shared =
        [&format!("const WIDTH = {WIDTH}u;"), wgsl!("operators/encoding/gridding")].concat();
    match adjoint {
        false => pass_shader("interpolate", &[&shared, wgsl!("operators/encoding/interpolate")], 2),
        true => pass_shader("spread", &[&shared, wgsl!("operators/encoding/spread")], 3),
    }
}

/// `sizes` are an array's three lengths and one more number, and so are `strides`.
fn arguments(
    invocations: usize,
    sizes: ([usize; 3], usize),
    strides: ([usize; 3], usize),
) -> PassArguments {
    let [sizes, strides] = [sizes, strides].map(|([a, b, c], d)| [a, b, c, d]);
    PassArguments {
        strides: strides.map(|n| n as u32),
        ..PassArguments::new(invocations, sizes, 1.0)
    }
}

pub(super) fn passes(
    gpu: &Gpu,
    sampling: &Sampling,
    maps: wgpu::Buffer,
    coils: usize,
    sets: usize,
    adjoint: bool,
) -> Result<Vec<GpuPass>> {
    let image = sampling.image();
    let grid = sampling.grid();
    let points: usize = grid.iter().product();
    let entries = if adjoint { sets * image.iter().product::<usize>() } else { coils * points };
    let through_maps = vec![GpuPass::new(
        gpu.kernel(&coils_shader(adjoint))?,
        arguments(entries, (grid, coils), (image, sets)),
        vec![maps],
        2 * entries,
    )];
    let directed = |operator: Operator| {
        passes_of(gpu, &if adjoint { operator.adjoint() } else { operator }.factors)
    };
    let axes = Vec::from_iter((1..4).filter(|axis| sampling.transformed()[axis - 1]));
    let transform = match axes[..] {
        [] => Vec::new(),
        _ => directed(Operator::fourier_along(&[&[coils], &grid[..]].concat(), &axes)?)?,
    };
    let samples = match sampling {
        Sampling::Cartesian { picks, .. } if picks.len() == points => Vec::new(),
        Sampling::Cartesian { picks, .. } => {
            let matrix = Sparse::picking(points, picks.iter().map(|&pick| Some(pick as usize)));
            directed(Operator::of(SparseProduct {
                matrix: matrix.into(),
                outer: 2 * coils,
                inner: 1,
            }))?
        }
        Sampling::Gridded(gridding) if adjoint => gridding.spreading(gpu, coils)?,
        Sampling::Gridded(gridding) => vec![gridding.interpolating(gpu, coils)?],
    };
    let mut factors = [through_maps, transform, samples];
    if adjoint {
        factors.reverse();
    }
    Ok(factors.into_iter().flatten().collect())
}

impl Gridding {
    /// The index in the grid of each sample's cell.
    fn cell_indices(&self) -> impl Iterator<Item = u32> {
        let [_, rows, columns] = self.grid.map(|len| len as u32);
        self.cells.iter().map(move |[layer, row, column]| (layer * rows + row) * columns + column)
    }

    fn pass(
        &self,
        gpu: &Gpu,
        adjoint: bool,
        coils: usize,
        each: usize,
        tables: &[&[u32]],
    ) -> Result<GpuPass> {
        let rows = vector_len(&[coils, each], 2)?;
        let tables = tables.iter().map(|table| gpu.buffer_of("a trajectory", table));
        let weights = gpu.buffer_of("a trajectory", self.weights.as_flattened());
        let tables = [weights].into_iter().chain(tables).collect::<Result<_>>()?;
        let terms = (coils * self.cells.len()) as u64 * (WIDTH as u64).pow(self.rank as u32);
        let len = (rows / 2).div_ceil(terms.div_ceil(PIECE) as usize);
        let all = pieces(0..rows / 2, len).map(|own| {
            arguments(
                own.len(),
                (self.grid, coils),
                ([self.rank, self.cells.len(), each], own.start),
            )
        });
        Ok(GpuPass::in_pieces(gpu.kernel(&gridding_shader(adjoint))?, tables, rows, all.collect()))
    }

    fn interpolating(&self, gpu: &Gpu, coils: usize) -> Result<GpuPass> {
        self.pass(gpu, false, coils, self.cells.len(), &[&Vec::from_iter(self.cell_indices())])
    }

    /// The pass that gathers each point's shares of its samples, and those that add up the shares.
    fn spreading(&self, gpu: &Gpu, coils: usize) -> Result<Vec<GpuPass>> {
        let mut counts = vec![0u32; self.grid.iter().product()];
        self.cell_indices().for_each(|cell| counts[cell as usize] += 1);
        let ends =
            counts.iter().scan(0, |total, count| Some(*total + count).inspect(|sum| *total = *sum));
        let starts = Vec::from_iter([0].into_iter().chain(ends));

        let mut touching =
            Array3::from_shape_vec(self.grid, counts).expect("each point has a count");
        for axis in (3 - self.rank..3).map(Axis) {
            let own = touching.clone();
            for tap in 1..WIDTH as isize {
                for (to, from) in [
                    (Slice::from(tap..), Slice::from(..-tap)),
                    (Slice::from(..tap), Slice::from(-tap..)),
                ] {
                    touching
                        .slice_axis_mut(axis, to)
                        .zip_mut_with(&own.slice_axis(axis, from), |sum, count| *sum += count);
                }
            }
        }
        let mut shares = Vec::new();
        let sums = (0..).zip(&touching).map(|(point, touching)| {
            let count = touching.div_ceil(SHARE as u32);
            shares.extend((0..count).map(|share| [point, share, count]));
            (shares.len() - count as usize..shares.len()).map(|share| (share, 1.0))
        });
        let sums = Sparse::from_rows(0, sums);
        let matrix = Arc::new(Sparse { columns: shares.len(), ..sums });
        let gather =
            self.pass(gpu, true, coils, shares.len(), &[&starts, shares.as_flattened()])?;
        let sums = SparseProduct { matrix, outer: 2 * coils, inner: 1 }.on_gpu(gpu)?;
        Ok([gather].into_iter().chain(sums).collect())
    }
}
