//! The ℓ∞ problem and its solution, as users see them.

use ndarray::{Array1, ArrayView1, ArrayView2};
use num_complex::Complex64;

use super::frame::LinfFrame;
use crate::data::scalar::{Scalar, planar};
use crate::error::Argument::{Epsilon, Signal};
use crate::error::{Result, ensure};
use crate::operators::vectors::dot;
use crate::pipeline::solver::Reported;
use crate::pipeline::state::State;
use crate::solver::field::Field;
use crate::solver::report::Report;

/// Spreads a signal evenly over a frame: minimises ‖x‖∞ with ‖Dx − z‖₂ ≤ ε.
///
/// x is complex if the signal or the frame is. A converged solve has its gap within the tolerance
/// and ‖Dx − z‖ ≤ ε + tol·‖z‖. If the frame cannot reach the signal, the status is `Infeasible`
/// and x is the nearest that it gets.
///
/// ```
/// use pdhg::{Device, Linf, ndarray::array};
///
/// // x₀ + 3x₁ = 8 has the least peak at x = (2, 2).
/// let solution = Linf::dense(array![8.0].view(), array![[1.0, 3.0]].view(), 0.0)?.solve(&Device::cpu())?;
/// assert!((solution.report.objective - 2.0).abs() < 1e-3);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Linf {
    /// The real parts, and then any imaginary parts.
    pub(super) signal: Vec<f64>,
    pub(super) frame: LinfFrame,
    complex: bool,
    pub(super) epsilon: f64,
}

/// The result of a [`Linf`].
#[derive(Debug)]
#[non_exhaustive]
pub struct LinfSolution {
    /// The coefficients. Their imaginary parts are zero if the problem is real.
    pub x: Array1<Complex64>,
    /// The ratio of peak to average power of the least-squares coefficients.
    pub par_before: f64,
    /// The same ratio for `x`.
    pub par_after: f64,
    /// By how much ‖Dx − z‖ exceeds ε, or zero.
    pub violation: f64,
    /// How the solve ended.
    pub report: Report,
    /// The point from which a later solve may start.
    pub state: State,
}

impl Reported for LinfSolution {
    fn report_mut(&mut self) -> &mut Report {
        &mut self.report
    }
}

impl LinfSolution {
    /// The [fields](Report::fields) of the report, and then this solution's own figures.
    pub fn fields(&self) -> Vec<(&'static str, Field)> {
        let own = [
            ("par_before", self.par_before),
            ("par_after", self.par_after),
            ("violation", self.violation),
        ];
        self.report
            .fields()
            .into_iter()
            .chain(own.map(|(name, value)| (name, Field::Number(value))))
            .collect()
    }
}

impl Linf {
    /// D is a matrix with one row for each entry of the signal.
    pub fn dense<S: Scalar, T: Scalar>(
        signal: ArrayView1<'_, S>,
        frame: ArrayView2<'_, T>,
        epsilon: f64,
    ) -> Result<Self> {
        let complex = S::COMPLEX || T::COMPLEX;
        Self::new(signal, LinfFrame::dense(frame, complex)?, frame.nrows(), complex, epsilon)
    }

    /// D is these `rows` of the unitary DFT of length `size`, applied through the FFT.
    pub fn dft<S: Scalar>(
        signal: ArrayView1<'_, S>,
        rows: &[usize],
        size: usize,
        epsilon: f64,
    ) -> Result<Self> {
        Self::new(signal, LinfFrame::dft(rows, size)?, rows.len(), true, epsilon)
    }

    fn new<S: Scalar>(
        signal: ArrayView1<'_, S>,
        frame: LinfFrame,
        rows: usize,
        complex: bool,
        epsilon: f64,
    ) -> Result<Self> {
        let len = signal.len();
        ensure!(
            len == rows && len > 0,
            "the frame has {rows} rows but {Signal} has {len} entries; give one row per entry"
        );
        ensure!(
            epsilon >= 0.0 && epsilon.is_finite(),
            "{Epsilon} must be zero or a positive number, not {epsilon}"
        );
        let signal = planar(&signal.iter().map(|z| z.to_complex()).collect::<Vec<_>>(), complex);
        ensure!(
            dot(&signal, &signal).is_finite(),
            "{Signal} holds NaN, infinity or values beyond 1e150; give finite values"
        );
        Ok(Self { signal, frame, complex, epsilon })
    }

    /// The real numbers in each entry of x.
    pub(super) fn members(&self) -> usize {
        1 + usize::from(self.complex)
    }

    /// Whether x is complex.
    pub fn is_complex(&self) -> bool {
        self.complex
    }
}
