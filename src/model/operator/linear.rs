//! Linear operators, as chains of the few stages that back ends implement.

use std::sync::Arc;

use ndarray::ArrayView2;
use num_complex::Complex64;

use super::sparse::{MAX_LEN, Sparse};
use super::{Closure, Wgsl};
use crate::error::{Result, ensure, positive};

/// A vector seen as `[outer][len][inner]`, to be worked on along its middle axis.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lines {
    pub outer: usize,
    pub len: usize,
    pub inner: usize,
}

impl Lines {
    /// Along `axis` of a row-major array.
    pub fn along(shape: &[usize], axis: usize) -> Self {
        let (outer, inner) = (shape[..axis].iter().product(), shape[axis + 1..].iter().product());
        Self { outer, len: shape[axis], inner }
    }

    pub fn size(self) -> usize {
        self.outer * self.len * self.inner
    }
}

type Product = dyn Fn(&[f64], &mut [f64]) + Send + Sync;

/// One link of a chain. A complex vector is its real parts followed by its imaginary parts.
#[derive(Clone, Debug)]
pub(crate) enum Stage {
    /// The matrix along the middle axis of `[outer][·][inner]`.
    Sparse {
        matrix: Arc<Sparse>,
        outer: usize,
        inner: usize,
    },
    /// Forward differences along one to three axes, each with one over its spacing.
    Gradient {
        axes: Vec<(Lines, f64)>,
        adjoint: bool,
    },
    /// Σ weight · x[i + offset], with zeros beyond the ends.
    Stencil {
        len: usize,
        taps: Vec<(isize, f64)>,
    },
    /// Multiplies complex lines by `factors`, or by their conjugates.
    Modulate {
        lines: Lines,
        factors: Arc<[Complex64]>,
        conjugate: bool,
    },
    /// The unitary DFT of complex lines.
    Fourier {
        lines: Lines,
        inverse: bool,
    },
    /// The orthonormal Walsh–Hadamard transform, in Sylvester's order.
    Hadamard {
        len: usize,
    },
    /// The product and its adjoint.
    Rust {
        shape: [usize; 2],
        products: [Closure<Product>; 2],
    },
    Wgsl {
        shape: [usize; 2],
        code: Arc<Wgsl>,
        adjoint: bool,
    },
}

impl Stage {
    /// The lengths of its output and its input.
    pub fn shape(&self) -> [usize; 2] {
        match self {
            Self::Sparse { matrix, outer, inner } => matrix.shape().map(|len| outer * len * inner),
            Self::Gradient { axes, adjoint } => {
                let (len, count) = (axes[0].0.size(), axes.len());
                if *adjoint { [len, count * len] } else { [count * len, len] }
            }
            Self::Stencil { len, .. } | Self::Hadamard { len } => [*len; 2],
            Self::Modulate { lines, .. } | Self::Fourier { lines, .. } => [2 * lines.size(); 2],
            Self::Rust { shape, .. } | Self::Wgsl { shape, .. } => *shape,
        }
    }

    pub fn adjoint(&self) -> Self {
        let mut stage = self.clone();
        match &mut stage {
            Self::Sparse { matrix, .. } => *matrix = Arc::new(matrix.transposed()),
            Self::Gradient { adjoint: flag, .. }
            | Self::Modulate { conjugate: flag, .. }
            | Self::Fourier { inverse: flag, .. } => *flag = !*flag,
            Self::Stencil { taps, .. } => {
                taps.iter_mut().for_each(|(offset, _)| *offset = -*offset)
            }
            Self::Hadamard { .. } => {}
            Self::Rust { shape, products } => {
                shape.reverse();
                products.reverse();
            }
            Self::Wgsl { shape, adjoint, .. } => {
                shape.reverse();
                *adjoint = !*adjoint;
            }
        }
        stage
    }

    /// Keeps the first `kept` entries of each line, or pads it with zeros to that length.
    pub fn resize(Lines { outer, len, inner }: Lines, kept: usize) -> Self {
        let matrix = Sparse::picking(len, (0..kept).map(|index| (index < len).then_some(index)));
        Self::Sparse { matrix: Arc::new(matrix), outer, inner }
    }
}

/// A linear map between real vectors, with its adjoint.
///
/// Arrays are flattened in row-major order. A complex vector is its real parts followed by its
/// imaginary parts.
///
/// ```
/// use pdhg::{Device, Operator};
///
/// let slopes = Operator::gradient(&[4], &[1.0])?.scaled(10.0)?;
/// assert_eq!(slopes.apply(&Device::cpu(), &[1.0, 2.0, 4.0, 7.0])?, [10.0, 20.0, 30.0, 0.0]);
/// assert!(slopes.adjoint_error(&Device::cpu())? < 1e-12);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Operator {
    /// In the order that they act. There is at least one.
    pub(crate) stages: Vec<Stage>,
}

/// The number of entries in `copies` arrays of `shape`, if one vector can hold them.
pub(crate) fn vector_len(shape: &[usize], copies: usize) -> Result<usize> {
    let len = shape.iter().try_fold(copies, |len, &n| len.checked_mul(n)).unwrap_or(usize::MAX);
    ensure!(
        (1..=MAX_LEN).contains(&len),
        "a vector holds 1 to 2^31 − 1 entries, which the shape {shape:?} does not give"
    );
    Ok(len)
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl From<Stage> for Operator {
    fn from(stage: Stage) -> Self {
        Self { stages: vec![stage] }
    }
}

impl From<Sparse> for Operator {
    fn from(matrix: Sparse) -> Self {
        Stage::Sparse { matrix: Arc::new(matrix), outer: 1, inner: 1 }.into()
    }
}

impl Operator {
    /// The identity on vectors of `len` entries.
    pub fn identity(len: usize) -> Result<Self> {
        Ok(Stage::Stencil { len: vector_len(&[len], 1)?, taps: vec![(0, 1.0)] }.into())
    }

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

    /// Forward differences over `spacing` along the last one to three axes of `shape`, zero at the
    /// last index. Any earlier axes are channels. The output has one array of `shape` per axis.
    pub fn gradient(shape: &[usize], spacing: &[f64]) -> Result<Self> {
        ensure!(
            (1..=shape.len().min(3)).contains(&spacing.len()),
            "give a spacing for each of the last one to three axes of the shape {shape:?}"
        );
        vector_len(shape, spacing.len())?;
        let axes = (shape.len() - spacing.len()..).zip(spacing);
        let axes = axes.map(|(axis, &step)| {
            Ok((Lines::along(shape, axis), 1.0 / positive("the spacing", step)?))
        });
        Ok(Stage::Gradient { axes: axes.collect::<Result<_>>()?, adjoint: false }.into())
    }

    /// The unitary DFT of a complex array of any `shape`, zero frequency first.
    pub fn fourier(shape: &[usize]) -> Result<Self> {
        let len = vector_len(shape, 2)?;
        let axes = (0..shape.len()).filter(|&axis| shape[axis] > 1);
        let stages: Vec<Stage> = axes
            .map(|axis| Stage::Fourier { lines: Lines::along(shape, axis), inverse: false })
            .collect();
        if stages.is_empty() { Self::identity(len) } else { Ok(Self { stages }) }
    }

    /// Makes a real vector of `len` complex. The adjoint takes the real part.
    pub fn complex(len: usize) -> Result<Self> {
        vector_len(&[len], 2)?;
        Ok(Stage::resize(Lines { outer: 1, len: 1, inner: len }, 2).into())
    }

    /// The orthonormal Walsh–Hadamard transform in Sylvester's order. `len` is a power of two.
    pub fn hadamard(len: usize) -> Result<Self> {
        ensure!(
            vector_len(&[len], 1)?.is_power_of_two(),
            "the Hadamard transform needs a power of two of samples, not {len}; crop or pad the image, or use the Fourier transform"
        );
        if len == 1 { Self::identity(len) } else { Ok(Stage::Hadamard { len }.into()) }
    }

    /// An operator of shape `[rows, columns]` that runs on the CPU. Each closure gets the input
    /// and an output of zeros.
    pub fn rust(
        shape: [usize; 2],
        forward: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
        adjoint: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Result<Self> {
        shape.iter().try_for_each(|&len| vector_len(&[len], 1).map(drop))?;
        let products: [Arc<Product>; 2] = [Arc::new(forward), Arc::new(adjoint)];
        Ok(Stage::Rust { shape, products: products.map(Closure) }.into())
    }

    /// An operator of shape `[rows, columns]` that runs on a GPU. `source` defines
    /// `fn forward(i: u32) -> f32` and `fn adjoint(i: u32) -> f32`, each giving entry `i` of its
    /// output. They may call `input(j)` and `data(j)`. It is compiled when first used.
    pub fn wgsl(shape: [usize; 2], source: &str, data: &[f64]) -> Result<Self> {
        shape.iter().try_for_each(|&len| vector_len(&[len], 1).map(drop))?;
        let code = Arc::new(Wgsl { source: source.into(), data: data.to_vec() });
        Ok(Stage::Wgsl { shape, code, adjoint: false }.into())
    }

    /// This operator followed by `next`.
    pub fn then(mut self, next: Self) -> Result<Self> {
        let (given, taken) = (self.rows(), next.columns());
        ensure!(
            given == taken,
            "an operator that gives {given} entries cannot feed one that takes {taken}"
        );
        self.stages.extend(next.stages);
        Ok(self)
    }

    /// This operator times `factor`.
    pub fn scaled(mut self, factor: f64) -> Result<Self> {
        ensure!(factor.is_finite(), "the factor must be finite, not {factor}");
        match self.stages.last_mut() {
            Some(Stage::Stencil { taps, .. }) => {
                taps.iter_mut().for_each(|(_, weight)| *weight *= factor)
            }
            _ => self.stages.push(Stage::Stencil { len: self.rows(), taps: vec![(0, factor)] }),
        }
        Ok(self)
    }

    /// The adjoint, which is the transpose.
    #[must_use]
    pub fn adjoint(&self) -> Self {
        Self { stages: self.stages.iter().rev().map(Stage::adjoint).collect() }
    }

    /// The length of the output.
    pub fn rows(&self) -> usize {
        self.stages.last().map_or(0, |stage| stage.shape()[0])
    }

    /// The length of the input.
    pub fn columns(&self) -> usize {
        self.stages.first().map_or(0, |stage| stage.shape()[1])
    }
}
