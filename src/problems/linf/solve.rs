//! Solves an ℓ∞ problem, in whichever form suits its frame.

use num_complex::Complex64;

use super::frame::{LeastSquares, LinfFrame};
use super::problem::{Linf, LinfSolution};
use super::whitened::Whitened;
use crate::composite::functions::function::Function;
use crate::composite::iteration::LoadedSystem;
use crate::composite::judge::{Judge, RelativeResiduals};
use crate::composite::placement::{Footprint, MachinePlace, Precision, USUAL_ITERATIONS};
use crate::composite::problem::{Ending, SystemProblem};
use crate::composite::residuals::StepSums;
use crate::composite::system::{Block, System};
use crate::data::scalar::interleaved;
use crate::device::Device;
use crate::device::context::device_name;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::operators::vectors::dot;
use crate::pipeline::solver::{Problem, Sealed, Solver};
use crate::pipeline::state::State;
use crate::platform::waiting::Task;
use crate::solver::command::{Certificate, relative};
use crate::solver::profile::Strategy;
use crate::solver::report::Report;
use crate::solver::settings::Start;
use crate::solver::status::Status;

/// From this condition number on, a small miss of the signal can hide a large change of the peak.
const ILL_CONDITIONED: f64 = 10.0;

/// Certifies by the dual objective −⟨y, z⟩ − ε‖y‖, with y scaled until ‖Dᴴy‖₁ = 1.
struct Duality {
    residuals: RelativeResiduals,
    /// ε, ‖z‖ and the user's x over the solver's.
    epsilon: f64,
    signal: f64,
    scale: f64,
}

impl Judge for Duality {
    fn certify(&mut self, loaded: &mut LoadedSystem, sums: &StepSums) -> Result<Certificate> {
        let certificate = self.residuals.certify(loaded, sums)?;
        let [image, y] = loaded.dual_moments()?;
        let objective = certificate.objective;
        let bound =
            self.scale * relative(-y.product - self.epsilon * y.energy.sqrt(), image.lengths);
        let violation = (sums.sides[1][0].moments.squares.sqrt() - self.epsilon).max(0.0);
        // An x that is not quite feasible may lie below the bound, which is an error too.
        let error =
            relative((objective - bound).abs(), objective).max(relative(violation, self.signal));
        Ok(Certificate { gap: Some(relative(objective - bound, objective)), error, ..certificate })
    }
}

/// It is 1 for zeros, as for any constant magnitude.
fn peak_to_average(x: &[Complex64]) -> f64 {
    let powers = x.iter().map(|x| x.norm_sqr());
    relative(powers.clone().fold(0.0, f64::max) * x.len() as f64, powers.sum()).max(1.0)
}

impl Linf {
    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<LinfSolution> {
        Solver::new(device).solve(self)
    }

    /// The problem as it is stated, with a signal of norm `size`. Its x is the user's over the number
    /// that comes last.
    fn plain(&self, size: f64, as_given: bool) -> (SystemProblem, Box<dyn Judge>, f64) {
        // In the solver's units D has a gain of 1, and z a norm of 1.
        let (unit, gain) = if as_given { (1.0, 1.0) } else { (size, self.frame.gain()) };
        let scale = unit / gain;
        let (operator, norm) = self.frame.operator(gain);
        let epsilon = self.epsilon / unit;
        let ball =
            Function::ball(epsilon, self.signal.iter().map(|z| z / unit).collect::<Vec<_>>());
        let peak = Block::new(operator.columns(), Function::max_norm(1.0, self.members(), 0.0));
        let system = System::single(peak, [(operator, ball)]);
        let residuals = RelativeResiduals::new(&system, scale, 0.0);
        let step_units = [scale, scale / (unit * unit)];
        let stated =
            SystemProblem { norm, step_units, ..SystemProblem::new(system, Strategy::Restarted) };
        (stated, Box::new(Duality { residuals, epsilon, signal: size / unit, scale }), scale)
    }
}

impl Sealed for Linf {}

impl Problem for Linf {
    type Solution = LinfSolution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<LinfSolution>> {
        Box::pin(async move {
            let work = self.frame.footprint().workload(USUAL_ITERATIONS);
            solver.placed(work, |solver| self.attempt(solver))
        })
    }
}

impl Linf {
    fn attempt(&self, solver: &mut Solver<'_>) -> Result<LinfSolution> {
        let device = solver.runner.device;
        let size = dot(&self.signal, &self.signal).sqrt();
        let stopwatch = Stopwatch::start(device);
        let cpu = device.host();
        let as_given = solver.runner.settings.start == Start::Zero || !size.is_normal();
        let (mut stated, mut judge, mut scale) = self.plain(size, as_given);
        let choose = |system: &System| {
            MachinePlace::choose(
                device,
                &solver.runner.settings,
                Footprint::of(system),
                Precision::Double,
            )
        };
        let mut place = choose(&stated.system)?;

        let LeastSquares { x: nearest, distance, spread, reach } =
            self.frame.least_squares(&self.signal, self.epsilon, &cpu)?;
        let len = nearest.len();
        let complex = |x: &[f64]| interleaved(x, x.len() / self.members());
        let par_before = peak_to_average(&complex(&nearest));
        let excess = |x: &[f64]| {
            self.frame.miss(x, &self.signal, &cpu).map(|miss| (miss - self.epsilon).max(0.0))
        };
        let finish = |x: &[f64], report: Report, state: State| -> Result<LinfSolution> {
            let violation = excess(x)?;
            let x = complex(x);
            Ok(LinfSolution {
                par_before,
                par_after: peak_to_average(&x),
                x: x.into(),
                violation,
                report,
                state,
            })
        };
        // Data stored in single precision may miss an exact fit by this much.
        if let Some(distance) = distance.filter(|&distance| distance > self.epsilon + 1e-6 * size) {
            let mut report =
                Report::unsolved(Status::Infeasible, device_name(place.gpu), stopwatch.seconds());
            report.warn(format!("the frame comes no nearer to the signal than {distance:.3e}; raise `epsilon` above that"));
            return finish(&nearest, report, State::default());
        }

        let mut doubtful = false;
        let guess = reach.unwrap_or(dot(&nearest, &nearest).sqrt());
        if let LinfFrame::Dense(frame) = &self.frame
            && spread > ILL_CONDITIONED
            && guess.is_normal()
            && !as_given
        {
            match Whitened::new(self, frame, guess) {
                Some(whitened) => {
                    let system = whitened.system();
                    (place, scale) = (choose(&system)?, whitened.scale);
                    let step_units = [scale, 1.0 / scale];
                    stated = SystemProblem {
                        norm: Some(1.0),
                        step_units,
                        ..SystemProblem::new(system, Strategy::Restarted)
                    };
                    judge = Box::new(whitened);
                }
                None => doubtful = true,
            }
        }
        // A state holds x, and a y that serves only the same form of the problem.
        if let Some([x, y]) = stated.warm_of_size(solver.warm, [len, self.signal.len()])? {
            stated.start = [x.iter().map(|x| x / scale).collect(), y[..stated.lens()[1]].to_vec()];
        }
        let Ending { mut x, mut y, outcome } =
            stated.solve(&mut solver.runner, place, &mut *judge)?;
        x.truncate(len);
        x.iter_mut().for_each(|x| *x *= scale);
        y.resize(self.signal.len(), 0.0);
        let mut report = Report::new(&outcome, device_name(place.gpu), stopwatch.seconds());
        if doubtful {
            report.warn("the frame is ill-conditioned and too large to precondition, so the peak may be too low; scale its rows alike, or tighten `tol`");
        }
        // Least squares is a better result than one with a higher peak, or one that is further off than zero is.
        let peak = complex(&nearest).iter().fold(0.0, |peak, x| x.norm().max(peak));
        let worse =
            report.status != Status::Converged && (report.objective > peak || excess(&x)? > size);
        if worse {
            (report.objective, report.gap) = (peak, None);
            report.warn(
                "the result is that of least squares, which the solve did not improve on"
                    .to_string(),
            );
        }
        let result = if worse { nearest } else { x.clone() };
        finish(&result, report, Ending { x, y, outcome }.into_state())
    }
}
