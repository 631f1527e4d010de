//! ℓ∞ minimisation.

mod frame;

use ndarray::{Array1, ArrayView1, ArrayView2};
use num_complex::Complex64;

use crate::composite::functions::function::Function;
use crate::composite::iteration::LoadedSystem;
use crate::composite::judge::{Judge, RelativeResiduals};
use crate::composite::placement::{Footprint, MachinePlace, Precision};
use crate::composite::problem::SystemProblem;
use crate::composite::residuals::StepSums;
use crate::composite::system::{Block, System};
use crate::data::scalar::{Scalar, interleaved, planar};
use crate::device::Device;
use crate::device::context::device_name;
use crate::device::stopwatch::Stopwatch;
use crate::error::{Result, ensure};
use crate::operators::vectors::dot;
use crate::problems::solver::{Problem, Sealed, Solver};
use crate::problems::state::State;
use crate::solver::command::{Certificate, relative};
use crate::solver::fields::Field;
use crate::solver::profile::Strategy;
use crate::solver::report::Report;
use crate::solver::settings::Start;
use crate::solver::status::Status;
use frame::LinfFrame;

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
    signal: Vec<f64>,
    frame: LinfFrame,
    complex: bool,
    epsilon: f64,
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

/// Certifies by the dual objective −⟨y, z⟩ − ε‖y‖, with y scaled until ‖Dᴴy‖₁ = 1.
struct Duality {
    residuals: RelativeResiduals,
    /// ε, ‖z‖ and the user's x over the solver's.
    epsilon: f64,
    signal: f64,
    scale: f64,
    violation: f64,
}

impl Judge for Duality {
    fn certify(&mut self, loaded: &mut LoadedSystem, sums: &StepSums) -> Result<Certificate> {
        let certificate = self.residuals.certify(loaded, sums)?;
        let ([image, y], objective) = (loaded.dual_moments()?, certificate.objective);
        let bound =
            self.scale * relative(-y.product - self.epsilon * y.energy.sqrt(), image.lengths);
        self.violation = (sums.sides[1][0].moments.squares.sqrt() - self.epsilon).max(0.0);
        // An x that is not quite feasible may lie below the bound, which is an error too.
        let error = relative((objective - bound).abs(), objective)
            .max(relative(self.violation, self.signal));
        Ok(Certificate { gap: Some(relative(objective - bound, objective)), error, ..certificate })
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
        Self::new(signal, (LinfFrame::dense(frame, complex)?, frame.nrows()), complex, epsilon)
    }

    /// D is these `rows` of the unitary DFT of length `size`, applied through the FFT.
    pub fn dft<S: Scalar>(
        signal: ArrayView1<'_, S>,
        rows: &[usize],
        size: usize,
        epsilon: f64,
    ) -> Result<Self> {
        Self::new(signal, (LinfFrame::dft(rows, size)?, rows.len()), true, epsilon)
    }

    fn new<S: Scalar>(
        signal: ArrayView1<'_, S>,
        (frame, rows): (LinfFrame, usize),
        complex: bool,
        epsilon: f64,
    ) -> Result<Self> {
        let len = signal.len();
        ensure!(
            len == rows && len > 0,
            "the signal has {len} entries but the frame has {rows} rows; give one row per entry"
        );
        ensure!(
            epsilon >= 0.0 && epsilon.is_finite(),
            "epsilon must be zero or a positive number, not {epsilon}"
        );
        let signal = planar(&signal.iter().map(|z| z.to_complex()).collect::<Vec<_>>(), complex);
        ensure!(
            dot(&signal, &signal).is_finite(),
            "the signal holds NaN, infinity or values beyond 1e150; give finite values"
        );
        Ok(Self { signal, frame, complex, epsilon })
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<LinfSolution> {
        Solver::new(device).solve(self)
    }

    /// Whether x is complex.
    pub fn is_complex(&self) -> bool {
        self.complex
    }
}

/// It is 1 for zeros, as for any constant magnitude.
fn peak_to_average(x: &[Complex64]) -> f64 {
    let powers = x.iter().map(|x| x.norm_sqr());
    relative(powers.clone().fold(0.0, f64::max) * x.len() as f64, powers.sum()).max(1.0)
}

impl Sealed for Linf {}

impl Problem for Linf {
    type Solution = LinfSolution;

    fn run(&self, solver: &mut Solver<'_>) -> Result<LinfSolution> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let (size, members) =
            (dot(&self.signal, &self.signal).sqrt(), 1 + usize::from(self.complex));
        // In the solver's units D has a gain of 1, and z a norm of 1.
        let as_given = solver.runner.settings.start == Start::Zero || !size.is_normal();
        let (unit, gain) = if as_given { (1.0, 1.0) } else { (size, self.frame.gain()) };
        let (scale, (operator, norm)) = (unit / gain, self.frame.operator(gain));
        let len = operator.columns();
        let ball = Function::ball(
            self.epsilon / unit,
            self.signal.iter().map(|z| z / unit).collect::<Vec<_>>(),
        );
        let system = System::single(
            Block::new(len, Function::max_norm(1.0, members, 0.0)),
            [(operator, ball)],
        );
        let place = MachinePlace::choose(
            solver.runner.device,
            &solver.runner.settings,
            Footprint::of(&system),
            Precision::Double,
        )?;

        let (nearest, distance) =
            self.frame.least_squares(&self.signal, &solver.runner.device.host())?;
        let before = interleaved(&nearest, len / members);
        let par_before = peak_to_average(&before);
        // Data stored in single precision may miss an exact fit by this much.
        if let Some(distance) = distance.filter(|&distance| distance > self.epsilon + 1e-6 * size) {
            let mut report =
                Report::unsolved(Status::Infeasible, device_name(place.gpu), stopwatch.seconds());
            report.warn(format!("the frame comes no nearer to the signal than {distance:.3e}; raise `epsilon` above that"));
            let (x, violation, state) = (before.into(), distance - self.epsilon, State::default());
            return Ok(LinfSolution {
                x,
                par_before,
                par_after: par_before,
                violation,
                report,
                state,
            });
        }

        let residuals = RelativeResiduals::new(&system, scale, 0.0);
        let mut judge = Duality {
            residuals,
            epsilon: self.epsilon / unit,
            signal: size / unit,
            scale,
            violation: 0.0,
        };
        let step_units = [scale, scale / (unit * unit)];
        let mut stated =
            SystemProblem { norm, step_units, ..SystemProblem::new(system, Strategy::Restarted) };
        if let Some([x, y]) = stated.warm(solver.warm)? {
            stated.start = [x.iter().map(|x| x / scale).collect(), y.to_vec()];
        }
        let mut ending = stated.solve(&mut solver.runner, place, &mut judge)?;
        ending.x.iter_mut().for_each(|x| *x *= scale);
        let x = interleaved(&ending.x, len / members);
        Ok(LinfSolution {
            par_before,
            par_after: peak_to_average(&x),
            x: x.into(),
            violation: unit * judge.violation,
            report: Report::new(&ending.outcome, device_name(place.gpu), stopwatch.seconds()),
            state: ending.into_state(),
        })
    }
}
