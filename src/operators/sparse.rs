//! Products with a sparse matrix, which also pick, pad and crop.

use std::sync::Arc;

use ndarray::ArrayView2;

use super::bundles::Bundled;
use super::lines::{Lines, periods, vector_len};
use super::map::{CpuProduct, Factor, LinearMap, passes_of};
use super::matrix::Sparse;
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, finite_f32, pass_shader};
use super::vectors::{Real, each_chunk, map, narrow};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::{Result, ensure};

/// The most entries of a row that one invocation adds up.
const PIECE: usize = 32;

/// The matrix along the middle axis of `[outer][·][inner]`.
#[derive(Clone, Debug)]
pub(crate) struct SparseProduct {
    pub matrix: Arc<Sparse>,
    pub outer: usize,
    pub inner: usize,
}

impl From<Sparse> for Operator {
    fn from(matrix: Sparse) -> Self {
        Self::of(SparseProduct { matrix: Arc::new(matrix), outer: 1, inner: 1 })
    }
}

impl Operator {
    /// A dense matrix. A [`Sparse`] one converts with `into`.
    pub fn dense(matrix: ArrayView2<'_, f64>) -> Result<Self> {
        vector_len(matrix.shape(), 1)?;
        ensure!(
            matrix.iter().all(|value| value.is_finite()),
            "the matrix holds NaN or infinity; give finite entries"
        );
        let rows = matrix.rows().into_iter().map(|row| row.into_iter().copied().enumerate());
        Ok(Sparse::from_rows(matrix.ncols(), rows).into())
    }

    /// Picks the entries at `indices` from a vector of `len`.
    pub fn select(len: usize, indices: &[usize]) -> Result<Self> {
        vector_len(&[len], 1).and(vector_len(&[indices.len()], 1))?;
        ensure!(
            indices.iter().all(|&index| index < len),
            "an index is not below {len}; count from 0"
        );
        Ok(Sparse::picking(len, indices.iter().copied().map(Some)).into())
    }

    /// Makes a real vector of `len` complex. The adjoint takes the real part.
    pub fn complex(len: usize) -> Result<Self> {
        vector_len(&[len], 2)?;
        Ok(Self::of(SparseProduct::resize(Lines { outer: 1, len: 1, inner: len }, 2)))
    }
}

impl SparseProduct {
    /// Keeps the first `kept` entries of each line, or pads it with zeros to that length.
    pub fn resize(Lines { outer, len, inner }: Lines, kept: usize) -> Self {
        let matrix = Sparse::picking(len, (0..kept).map(|index| (index < len).then_some(index)));
        Self { matrix: Arc::new(matrix), outer, inner }
    }

    fn with(&self, matrix: Sparse) -> Factor {
        Arc::new(Self { matrix: Arc::new(matrix), ..*self })
    }
}

impl LinearMap for SparseProduct {
    fn shape(&self) -> [usize; 2] {
        self.matrix.shape().map(|len| self.outer * len * self.inner)
    }

    fn adjoint(&self) -> Factor {
        self.with(self.matrix.transposed())
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let Self { matrix, outer, inner } = self.clone();
        let cost = 2 + 2 * matrix.values.len() / matrix.shape()[0].max(1);
        if [outer, inner] == [1, 1] {
            let bundled = Bundled::new(&matrix, cost);
            return Ok(Box::new(move |threads, to, from| bundled.multiply(threads, to, from)));
        }
        let values: Vec<T> = narrow(&matrix.values);
        Ok(Box::new(move |threads, to, from| {
            each_chunk(threads, to, cost, |start, to| match inner {
                1 => gather_rows(&matrix, &values, start, to, from),
                _ => blend_rows(&matrix, &values, inner, start, to, from),
            });
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let (matrix, [rows, _]) = (&self.matrix, self.shape());
        if let Some(factors) = split_long_rows(matrix) {
            return passes_of(gpu, &factors.map(|matrix| self.with(matrix)));
        }
        let entries = matrix.indices.iter().zip(finite_f32(&matrix.values));
        let entries: Vec<_> = entries.map(|(&column, value)| [column, value.to_bits()]).collect();
        Ok(vec![GpuPass {
            kernel: gpu.kernel(&shader())?,
            arguments: PassArguments::new(
                rows,
                [matrix.shape()[0], matrix.columns, self.inner, 0],
                1.0,
            ),
            tables: vec![
                gpu.buffer_of("a matrix", &matrix.starts)?,
                gpu.buffer_of("a matrix", &entries)?,
            ],
            rows,
            rest: Vec::new(),
        }])
    }

    fn table_len(&self) -> u64 {
        2 * self.matrix.values.len() as u64
    }
}

pub(crate) fn shader() -> Shader {
    pass_shader("sparse", &[wgsl!("operators/sparse")], 2)
}

/// A sparse product along the last axis.
fn gather_rows<T: Real>(matrix: &Sparse, values: &[T], start: usize, to: &mut [T], from: &[T]) {
    let [rows, columns] = matrix.shape();
    for (line, first, to) in periods(start, to, rows) {
        let from = &from[line * columns..][..columns];
        for (to, ends) in to.iter_mut().zip(matrix.starts[first..].windows(2)) {
            let span = ends[0] as usize..ends[1] as usize;
            let (indices, values) = (&matrix.indices[span.clone()], &values[span]);
            let terms =
                indices.iter().zip(values).map(|(&index, &value)| value * from[index as usize]);
            *to = terms.fold(T::zero(), |sum, term| sum + term);
        }
    }
}

/// A sparse product along an earlier axis, which adds up runs of `inner` entries.
fn blend_rows<T: Real>(
    matrix: &Sparse,
    values: &[T],
    inner: usize,
    start: usize,
    to: &mut [T],
    from: &[T],
) {
    let [rows, columns] = matrix.shape();
    to.fill(T::zero());
    for (run, offset, to) in periods(start, to, inner) {
        for k in matrix.span(run % rows) {
            let (source, value) = (run / rows * columns + matrix.indices[k] as usize, values[k]);
            map(to, [&from[source * inner + offset..]], move |sum, [x]| sum + value * x);
        }
    }
}

/// If any row is long: the matrix of its rows' pieces, and the one that sums each row's pieces.
/// The second may be split again, so the work stays balanced whatever the lengths.
fn split_long_rows(matrix: &Sparse) -> Option<[Sparse; 2]> {
    let spans = || (0..matrix.shape()[0]).map(|row| matrix.span(row));
    spans().find(|span| span.len() > PIECE)?;
    let starts = spans().flat_map(|span| span.step_by(PIECE)).chain([matrix.values.len()]);
    let pieces = Sparse { starts: starts.map(|start| start as u32).collect(), ..matrix.clone() };
    let mut first = 0;
    let sums = spans().map(|span| {
        let own = first..first + span.len().div_ceil(PIECE);
        first = own.end;
        own.map(|piece| (piece, 1.0))
    });
    let sums = Sparse::from_rows(pieces.shape()[0], sums);
    Some([pieces, sums])
}
