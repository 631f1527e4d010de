//! The problem of recovering an image from some of its coefficients.

use ndarray::{ArrayView, Dimension};
use num_complex::Complex64;

use super::sensed::Sensed;
use super::weight::{Sampling, twins};
use crate::data::scalar::Scalar;
use crate::data::source::{Sink, Source, read_whole};
use crate::data::statistics::Scale;
use crate::device::Device;
use crate::device::deadline::Deadline;
use crate::device::stopwatch::{Stopwatch, timed};
use crate::error::{Result, ensure};
use crate::imaging::layout::Layout;
use crate::imaging::regulariser::Tv;
use crate::operators::lines::vector_len;
use crate::operators::transform::Transform;
use crate::platform::waiting::{Task, is_async};
use crate::problems::inverse::{Guess, InverseImage};
use crate::problems::options::ImageOptions;
use crate::problems::solver::{ImageProblem, Problem, Sealed, Solution, Solver, collect};
use crate::problems::state::State;
use crate::problems::weight::chosen::Choice;
use crate::solver::report::Report;
use crate::solver::settings::Start;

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
        let (shape, mask_shape) = (coefficients.shape().to_vec(), mask.extents());
        vector_len(&shape, 3)?;
        ensure!(
            mask_shape.iter().filter(|&&len| len != 1).eq(shape.iter().filter(|&&len| len != 1)),
            "the mask has shape {mask_shape:?} but the coefficients have {shape:?}; give both in the picture's shape"
        );
        let (marks, mut coefficients) =
            (read_whole(&mask)?, coefficients.iter().map(|b| b.to_complex()).collect::<Vec<_>>());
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
        let (len, mut seen) = (self.measured.len(), vec![false; self.measured.len()]);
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

    /// Sets the weight μ of the data term, in the input's units. A smaller one smooths more.
    pub fn mu(mut self, mu: f64) -> Self {
        self.options.mu = Some(mu);
        self
    }

    /// Divides the weight by `strength`, so that 2 smooths twice as hard as the default.
    pub fn strength(mut self, strength: f64) -> Self {
        self.options.strength = Some(strength);
        self
    }

    /// Gives the deviation of the noise, in the input's units, for the choice of weight.
    pub fn noise(mut self, deviation: f64) -> Self {
        self.options.noise = Some(deviation);
        self
    }

    /// Sets the share of second derivatives in the regulariser: see [`ImageOptions::curvature`].
    pub fn curvature(mut self, share: f64) -> Self {
        self.options.curvature = share;
        self
    }

    /// Chooses the norm across axes.
    pub fn tv(mut self, tv: Tv) -> Self {
        self.options.tv = tv;
        self
    }

    /// Sets the distance between samples along each spatial axis, the slowest first.
    pub fn spacing(mut self, spacing: &[f64]) -> Self {
        self.options.spacing = Some(spacing.to_vec());
        self
    }

    /// Keeps x between `low` and `high`, either of which may be infinite.
    pub fn bounds(mut self, low: f64, high: f64) -> Self {
        self.options.bounds = Some([low, high]);
        self
    }

    /// Replaces all the options.
    pub fn options(mut self, options: ImageOptions) -> Self {
        self.options = options;
        self
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution> {
        Solver::new(device).solve(self)
    }

    /// Solves, and writes the result to `sink` in pieces, in the input's shape.
    pub fn solve_into(&self, solver: Solver<'_>, sink: &dyn Sink) -> Result<Report> {
        solver.stream(async |solver| self.restore(solver, sink).await)
    }

    /// The weight, and the seconds that choosing it took.
    fn weigh(&self, sensed: &Sensed<'_>, solver: &mut Solver<'_>) -> Result<(Choice, f64)> {
        if let Some(mu) = self.options.mu {
            return Ok((Choice::new(mu, None), 0.0));
        }
        let trial = |measured: Vec<bool>, mu: f64, solver: Solver<'_>| {
            let kept = self.coefficients.iter().zip(&measured);
            let coefficients =
                kept.map(|(&b, &kept)| if kept { b } else { Complex64::ZERO }).collect();
            let options = ImageOptions { mu: Some(mu), strength: None, ..self.options.clone() };
            let (shape, order) = (self.shape.clone(), self.order.clone());
            Ok(solver.solve(&Self { shape, coefficients, measured, order, options, ..*self })?.x)
        };
        let (deadline, settings) = (Deadline::new(&solver.runner), solver.runner.settings.clone());
        // Trials block, so an async solve keeps them off its GPU.
        let device = solver.runner.device;
        let device = if is_async() { device.host() } else { device.clone() };
        let sampling = Sampling {
            shape: &self.shape,
            sensed,
            regulariser: &self.options.regulariser(),
            device: &device,
            settings: &settings,
            deadline: &deadline,
            trial: &trial,
        };
        solver.runner.attend(&deadline, || timed(|| sampling.choose(self.options.noise)))
    }

    async fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        self.options
            .check("reconstruction", &["mu", "noise", "strength", "bounds", "curvature"])?;
        ensure!(
            self.options.channel_axis.is_none() && !self.options.time_series,
            "coefficients have no channels or frames; reconstruct each by itself"
        );
        let (regulariser, device) = (self.options.regulariser(), solver.runner.device);
        let (layout, whole) = (
            Layout::in_order(&regulariser.axes(&self.shape)?).extended(&regulariser),
            Stopwatch::start(device),
        );
        let mut sensed = Sensed {
            shape: self.shape.iter().copied().filter(|&len| len > 1).collect(),
            coefficients: &self.coefficients,
            measured: &self.measured,
            twins: twins(&self.shape, self.transform),
            transform: self.transform,
            order: self.order.as_deref(),
            units: Scale::NONE,
        };
        sensed.units = sensed.usual_units();
        let (chosen, seconds) = self.weigh(&sensed, solver)?;
        let (chosen, stopwatch) = (chosen.strengthened(&self.options), Stopwatch::start(device));

        let from_data = solver.runner.settings.start == Start::Data;
        let zero_filled =
            from_data.then(|| sensed.zero_filled(&device.threads, &layout.grid())).transpose()?;
        let guess = zero_filled.as_ref().map(|source| Guess {
            source,
            units: vec![Scale::NONE],
            usual: 0.0,
        });
        sensed.units = if from_data { sensed.units } else { Scale::NONE };
        let (units, bounds) = (sensed.units, self.options.limits());
        let image = InverseImage { layout, grouping: regulariser.grouping(), bounds, units };
        let mut problem =
            image.problem(&sensed, (chosen.mu * units.scale, None), &solver.runner.settings);
        problem.units.constant = [chosen.mu * sensed.constant() / units.scale; 2];
        let (report, state) =
            image.solve((problem, &sensed), guess.as_ref(), (solver, &stopwatch), sink).await?;
        let mut report = Report { solve_seconds: whole.seconds(), ..report };
        report.warnings.extend(sensed.warning().map(String::from));
        Ok((report.weighted(&[vec![chosen]], seconds), state))
    }
}

impl Sealed for Reconstruct {}

impl Problem for Reconstruct {
    type Solution = Solution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Solution>> {
        Box::pin(async move {
            collect(&self.shape, async |sink| self.restore(solver, sink).await).await
        })
    }
}

impl ImageProblem for Reconstruct {}
