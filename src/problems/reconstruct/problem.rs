//! The problem of recovering an image from some of its coefficients.

use ndarray::{ArrayView, Dimension};
use num_complex::Complex64;

use super::formulation::Reconstruction;
use super::sensed::Sensed;
use super::weight::twins;
use crate::data::blank::Blank;
use crate::data::scalar::Scalar;
use crate::data::source::{Sink, Source, read_whole};
use crate::data::statistics::Scale;
use crate::error::Argument::Mask;
use crate::error::{Result, ensure};
use crate::operators::lines::vector_len;
use crate::operators::transform::Transform;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::run::run;
use crate::pipeline::solver::Solver;
use crate::pipeline::state::Ending;
use crate::problems::methods::{image_problem, setters};

/// Recovers a real picture from some of its coefficients in an orthonormal transform H: minimises
/// TV(x) + μ/2 ‖R(Hx − b)‖², where R keeps the measured ones.
///
/// The coefficients and the mask have the picture's shape. A coefficient counts as measured where
/// the mask is not zero and it is finite. Without [`mu`](Self::mu) the weight is chosen from the
/// data, or from [`noise`](Self::noise), the deviation on each real number measured.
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
    transform: Transform,
    order: Option<Vec<usize>>,
    options: ImageOptions,
}

impl Reconstruct {
    /// H is the Walsh–Hadamard transform of the flattened picture, in Sylvester's order. The
    /// number of pixels is a power of two.
    pub fn hadamard<T: Scalar, D: Dimension>(
        coefficients: ArrayView<'_, T, D>,
        mask: impl Source,
    ) -> Result<Self> {
        Self::new(coefficients, mask, Transform::Hadamard)
    }

    /// H is the DFT along every axis, of any size, with zero frequency first. The mask need not be
    /// symmetric.
    pub fn fourier<T: Scalar, D: Dimension>(
        coefficients: ArrayView<'_, T, D>,
        mask: impl Source,
    ) -> Result<Self> {
        Self::new(coefficients, mask, Transform::Fourier)
    }

    /// H is `transform`, for a program that chooses it at run time.
    pub fn new<T: Scalar, D: Dimension>(
        coefficients: ArrayView<'_, T, D>,
        mask: impl Source,
        transform: Transform,
    ) -> Result<Self> {
        let shape = coefficients.shape().to_vec();
        let mask_shape = mask.extents();
        vector_len(&shape, 3)?;
        ensure!(
            mask_shape.iter().filter(|&&len| len != 1).eq(shape.iter().filter(|&&len| len != 1)),
            "{Mask} has shape {mask_shape:?} but the coefficients have {shape:?}; give both in the picture's shape"
        );
        let marks = read_whole(&mask)?;
        let mut coefficients = coefficients.iter().map(|b| b.to_complex()).collect::<Vec<_>>();
        let measured: Vec<bool> = marks
            .iter()
            .zip(&coefficients)
            .map(|(mark, b)| mark.abs() > 0.0 && b.is_finite())
            .collect();
        ensure!(
            measured.contains(&true),
            "{Mask} is empty; mark the measured coefficients with values other than zero"
        );
        coefficients
            .iter_mut()
            .zip(&measured)
            .filter(|(_, measured)| !**measured)
            .for_each(|(b, _)| *b = Complex64::ZERO);
        if transform == Transform::Hadamard {
            ensure!(
                coefficients.iter().all(|b| b.im == 0.0),
                "Hadamard coefficients are real, but these are complex; use the Fourier transform"
            );
            transform.operator(&shape, None)?;
        }
        Ok(Self {
            shape,
            coefficients,
            measured,
            transform,
            order: None,
            options: ImageOptions::default(),
        })
    }

    /// Applies H to `x.flat[order]`. Shuffling the pixels so makes Hadamard measurements recover
    /// far more. `order` is a permutation.
    pub fn order(self, order: &[usize]) -> Result<Self> {
        let len = self.measured.len();
        let mut seen = vec![false; self.measured.len()];
        let remedy = format!("list each of 0 to {} once", len - 1);
        ensure!(
            self.transform == Transform::Hadamard,
            "a pixel order goes only with the Hadamard transform; leave it out"
        );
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

    setters!([options]: mu, strength, noise, curvature, tv, spacing, bounds);

    fn shape(&self) -> Vec<usize> {
        self.shape.clone()
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<Ending> {
        self.options
            .check("reconstruction", &["mu", "noise", "strength", "bounds", "curvature"])?;
        ensure!(
            self.options.channel_axis.is_none() && !self.options.time_series,
            "coefficients have no channels or frames; reconstruct each by itself"
        );
        let twins = &twins(&self.shape, self.transform);
        let sensed = Sensed {
            shape: self.shape.iter().copied().filter(|&len| len > 1).collect(),
            coefficients: &self.coefficients,
            measured: &self.measured,
            twins,
            transform: self.transform,
            order: self.order.as_deref(),
            units: Scale::NONE,
            constant: 0.0,
        };
        let options = ImageOptions { described: true, ..self.options.clone() };
        let problem = Reconstruction { sensed: sensed.in_usual_units(), options };
        run(&problem, &Blank(self.shape()), None, solver, sink).await
    }
}

image_problem!(Reconstruct);
