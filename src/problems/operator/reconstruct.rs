//! Compressed sensing.

use std::fmt::Debug;

use ndarray::{ArrayView, Dimension};
use num_complex::Complex64;

use super::picture::{InverseImage, weight_for};
use crate::composite::functions::function::Function;
use crate::composite::problem::SystemProblem;
use crate::composite::system::{Block, System};
use crate::data::scalar::{Scalar, planar};
use crate::data::source::{Source, read_whole};
use crate::data::statistics::Scale;
use crate::device::Device;
use crate::device::stopwatch::Stopwatch;
use crate::error::{Result, ensure};
use crate::imaging::regulariser::{Regulariser, UNBOUNDED, bounds_option, regulariser_options};
use crate::operators::lines::{Lines, vector_len};
use crate::operators::operator::Operator;
use crate::problems::solver::{Solution, Solver, problem};
use crate::problems::weight::{Weight, weight_options};
use crate::solver::profile::Strategy;
use crate::solver::settings::Start;

/// Recovers a real picture from some of its coefficients in an orthonormal transform H: minimises
/// TV(x) + μ/2 ‖R(Hx − b)‖², where R keeps the measured ones.
///
/// The coefficients and the mask have the picture's shape. A coefficient counts as measured where
/// the mask is not zero and it is finite. The default weight suits noise of about 2% of the
/// picture's range or less; give [`noise`](Self::noise) where it is known.
///
/// ```
/// use pdhg::{Device, Reconstruct, ndarray::array};
///
/// // Two of the four Hadamard coefficients of 1, 1, 5, 5.
/// let (b, mask) = (array![6.0, 0.0, -4.0, 0.0], array![true, false, true, false]);
/// let solution = Reconstruct::hadamard(b.view(), &mask)?.mu(1e3).solve(&Device::cpu())?;
/// assert!((solution.x[1] - 1.0).abs() < 0.01 && (solution.x[2] - 5.0).abs() < 0.01);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Reconstruct {
    shape: Vec<usize>,
    /// Zero where not measured.
    coefficients: Vec<Complex64>,
    measured: Vec<bool>,
    fourier: bool,
    order: Option<Vec<usize>>,
    pub(crate) regulariser: Regulariser,
    pub(crate) weight: Weight,
    pub(crate) bounds: [f64; 2],
}

problem!(Reconstruct => Solution);

/// The data term ½ Σ weightᵢ ((Hx)ᵢ − centreᵢ)² + constant, for μ = 1.
struct Misfit {
    weights: Vec<f64>,
    centre: Vec<f64>,
    constant: f64,
}

impl Reconstruct {
    /// H is the Walsh–Hadamard transform of the flattened picture, in Sylvester's order. The
    /// number of pixels is a power of two.
    pub fn hadamard<T: Scalar, D: Dimension>(
        coefficients: ArrayView<'_, T, D>,
        mask: impl Source,
    ) -> Result<Self> {
        let problem = Self::new(coefficients, &mask, false)?;
        let real = problem.coefficients.iter().all(|b| b.im == 0.0);
        ensure!(
            real,
            "Hadamard coefficients are real, but these are complex; use the Fourier transform"
        );
        problem.transform().map(|_| problem)
    }

    /// H is the DFT along every axis, of any size, with zero frequency first. The mask need not be
    /// symmetric.
    pub fn fourier<T: Scalar, D: Dimension>(
        coefficients: ArrayView<'_, T, D>,
        mask: impl Source,
    ) -> Result<Self> {
        Self::new(coefficients, &mask, true)
    }

    fn new<T: Scalar, D: Dimension>(
        coefficients: ArrayView<'_, T, D>,
        mask: &dyn Source,
        fourier: bool,
    ) -> Result<Self> {
        let (shape, mask_shape) = (coefficients.shape().to_vec(), mask.extents());
        vector_len(&shape, 3)?;
        ensure!(
            mask_shape.iter().filter(|&&len| len != 1).eq(shape.iter().filter(|&&len| len != 1)),
            "the mask has shape {mask_shape:?} but the coefficients have {shape:?}; give both in the picture's shape"
        );
        let (marks, mut coefficients) =
            (read_whole(mask)?, coefficients.iter().map(|b| b.to_complex()).collect::<Vec<_>>());
        let measured: Vec<bool> = marks
            .iter()
            .zip(&coefficients)
            .map(|(mark, b)| mark.abs() > 0.0 && b.is_finite())
            .collect();
        ensure!(
            measured.contains(&true),
            "the mask is empty; mark the measured coefficients with values other than zero"
        );
        coefficients
            .iter_mut()
            .zip(&measured)
            .filter(|(_, measured)| !**measured)
            .for_each(|(b, _)| *b = Complex64::ZERO);
        let (regulariser, weight) = Default::default();
        Ok(Self {
            shape,
            coefficients,
            measured,
            fourier,
            order: None,
            regulariser,
            weight,
            bounds: UNBOUNDED,
        })
    }

    /// Applies H to `x.flat[order]`. Shuffling the pixels so makes Hadamard measurements recover
    /// far more. `order` is a permutation.
    pub fn order(self, order: &[usize]) -> Result<Self> {
        let (len, mut seen) = (self.measured.len(), vec![false; self.measured.len()]);
        let remedy = format!("list each of 0 to {} once", len - 1);
        ensure!(!self.fourier, "a pixel order goes only with the Hadamard transform; leave it out");
        ensure!(
            order.len() == len,
            "the order has {} entries for {len} pixels, so it is no permutation; {remedy}",
            order.len()
        );
        for &index in order {
            let new = seen.get_mut(index).is_some_and(|seen| !std::mem::replace(seen, true));
            ensure!(
                new,
                "the order is no permutation, as {index} is repeated or out of range; {remedy}"
            );
        }
        Ok(Self { order: Some(order.to_vec()), ..self })
    }

    regulariser_options!();
    weight_options!(noise);
    bounds_option!();

    fn transform(&self) -> Result<Operator> {
        sensing(&self.shape, self.fourier, self.order.as_deref())
    }

    /// A real picture has conjugate coefficients at opposite frequencies, so each pair of
    /// measurements is replaced by its mean. The prox then keeps x real.
    fn misfit(&self) -> Misfit {
        let axes: Vec<Lines> =
            (0..self.shape.len()).map(|axis| Lines::along(&self.shape, axis)).collect();
        let opposite = |index: usize| {
            axes.iter()
                .map(|axis| (axis.len - index / axis.inner % axis.len) % axis.len * axis.inner)
                .sum()
        };
        let (mut weights, mut centre, mut constant) = (Vec::new(), Vec::new(), 0.0);
        for (index, &b) in self.coefficients.iter().enumerate() {
            let twin = if self.fourier { opposite(index) } else { index };
            let count = f64::from(self.measured[index]) + f64::from(self.measured[twin]);
            let mean = (b + self.coefficients[twin].conj()) / count.max(1.0);
            constant += 0.5 * f64::from(self.measured[index]) * (b - mean).norm_sqr();
            weights.push(count / 2.0);
            centre.push(mean);
        }
        Misfit {
            weights: weights.repeat(1 + usize::from(self.fourier)),
            centre: planar(&centre, self.fourier),
            constant,
        }
    }

    /// Units in which the picture has zero mean and a deviation of a quarter of 255.
    fn units(&self, centre: &[f64]) -> Scale {
        let len = self.measured.len() as f64;
        // Shuffling spreads the energy evenly, so what was measured stands for the rest.
        let count = if self.order.is_some() {
            self.measured.iter().filter(|&&measured| measured).count() as f64
        } else {
            len
        };
        let scale = (centre[1..].iter().map(|b| b * b).sum::<f64>() / count).sqrt() * 4.0 / 255.0;
        Scale { shift: centre[0] / len.sqrt(), scale: if scale.is_normal() { scale } else { 1.0 } }
    }

    fn solve_with(&self, solver: &mut Solver<'_>) -> Result<Solution> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let mut picture = InverseImage::new(&self.shape, &self.regulariser, self.bounds)?;
        let (len, rows) = (picture.len(), (picture.len() as u64) << u8::from(self.fourier));
        let place = picture.place(solver, [rows, 2 * rows])?;
        let (transform, Misfit { weights, mut centre, constant }) =
            (self.transform()?, self.misfit());
        let usual = self.units(&centre);
        let chosen = self.weight.choose(|noise| {
            Ok((noise.map_or(1.0, |noise| weight_for(noise / usual.scale)) / usual.scale, noise))
        })?;
        let mut start = Vec::new();
        if solver.runner.settings.start == Start::Data {
            (picture.units, centre[0]) = (usual, 0.0);
            centre.iter_mut().for_each(|b| *b /= usual.scale);
            start = transform
                .adjoint()
                .apply(&Device { gpu: None, ..solver.runner.device.clone() }, &centre)?;
        }
        let mu = (chosen.mu * picture.units.scale).clamp(1e-20, 1e12);
        let misfit = Function::quadratic(
            weights.into_iter().map(|weight| mu * weight).collect::<Vec<_>>(),
            centre,
        );

        // Bounds take the place of the closed-form prox, and the misfit becomes a term.
        let ((variation, steepness), free) = (picture.variation()?, self.bounds == UNBOUNDED);
        let system = if free {
            System::single(Block { basis: Some(transform), ..Block::new(len, misfit) }, [variation])
        } else {
            System::single(Block::new(len, picture.constraint()), [variation, (transform, misfit)])
        };
        let norm = Some((steepness + f64::from(!free)).sqrt());
        let task = SystemProblem {
            start: [start, Vec::new()],
            norm,
            bounded: free,
            ..SystemProblem::new(system, Strategy::INVERSE)
        };
        let solution = picture.solve(
            solver,
            place,
            task,
            chosen.mu * constant / picture.units.scale,
            &stopwatch,
        )?;
        Ok(Solution { report: chosen.record(solution.report), ..solution })
    }
}

/// The transform H of pictures of `shape`.
pub(crate) fn sensing(shape: &[usize], fourier: bool, order: Option<&[usize]>) -> Result<Operator> {
    let len = shape.iter().product();
    match order {
        _ if fourier => Operator::complex(len)?.then(Operator::fourier(shape)?),
        Some(order) => Operator::select(len, order)?.then(Operator::hadamard(len)?),
        None => Operator::hadamard(len),
    }
}
