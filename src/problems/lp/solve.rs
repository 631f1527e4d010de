//! The stages of solving a linear program.

use super::judge::{Examiner, Programs, Viewer};
use super::optimality::certify;
use super::presolve::Presolved;
use super::program::{LinearProgram, LpSolution};
use super::scaling::Scaling;
use crate::composite::placement::{Footprint, MachinePlace, Precision, USUAL_ITERATIONS};
use crate::composite::problem::{Ending, SystemProblem};
use crate::device::Device;
use crate::device::context::device_name;
use crate::device::stopwatch::Stopwatch;
use crate::error::{Result, ensure};
use crate::pipeline::solver::{Problem, Sealed, Solver};
use crate::pipeline::state::State;
use crate::platform::waiting::Task;
use crate::solver::profile::Strategy;
use crate::solver::report::Report;
use crate::solver::settings::{Settings, Steps};
use crate::solver::status::Status;

const MAX_ITERATIONS: u64 = 1_000_000;

impl LinearProgram {
    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<LpSolution> {
        Solver::new(device).solve(self)
    }

    /// Solves, and shows `viewer` the current x at each check. The solver's own callback follows with
    /// that check's figures.
    pub fn solve_showing(
        &self,
        mut solver: Solver<'_>,
        mut viewer: impl FnMut(&[f64]),
    ) -> Result<LpSolution> {
        solver.runner.settings.validate()?;
        self.placed(&mut solver, Some(&mut viewer))
    }

    /// One run of the loop, from a `warm` point and after `spent` iterations.
    fn stage(
        &self,
        solver: &mut Solver<'_>,
        place: MachinePlace<'_>,
        warm: Option<&State>,
        spent: u64,
        stopwatch: &Stopwatch<'_>,
        viewer: Option<&mut Viewer<'_>>,
    ) -> Result<LpSolution> {
        let Settings { steps, tol, .. } = solver.runner.settings;
        let presolved =
            (self.presolves && steps == Steps::Auto).then(|| Presolved::new(self)).flatten();
        let programs = Programs { given: self, presolved: presolved.as_ref() };
        let (scaling, system) = Scaling::new(programs.solved(), steps != Steps::Auto);
        let step_units = [scaling.primal / scaling.dual, scaling.dual / scaling.primal];
        let mut stated = SystemProblem {
            norm: Some(1.0),
            step_units,
            ..SystemProblem::new(system, Strategy::Restarted)
        };
        if let Some(point) = stated.warm_of_size(warm, [self.columns.len(), self.rows.len()])? {
            stated.start = presolved
                .as_ref()
                .map_or_else(|| point.map(<[f64]>::to_vec), |own| own.restrict(point));
            scaling.convert(&mut stated.start, -1);
        }
        let mut examiner = Examiner::new(programs, &scaling, tol, place.gpu.is_some(), viewer);
        let mut stage = solver.runner.stage(spent, false);
        let Ending { x, y, mut outcome } = stated.solve(&mut stage, place, &mut examiner)?;
        let last = examiner.restore([x, y]);
        examiner.examine(&last);
        // Restarts do not improve steadily, so a solve that stops short gives the best point that it saw.
        let short =
            outcome.status != Status::Converged && examiner.ray.is_none() && steps == Steps::Auto;
        let best = examiner.best.take().filter(|_| short);
        let point = programs.postsolve(best.as_ref().map_or(&last, |best| &best.1));
        outcome.certificate = certify(self, None, &point);
        let report = Report::new(&outcome, device_name(place.gpu), stopwatch.seconds());
        let [x, y] = point;
        let iterations = spent + report.iterations;
        let solution = self.solution(x, &y, Report { iterations, ..report });
        let [x, y] = programs.postsolve(&last);
        Ok(LpSolution {
            ray: examiner.ray,
            state: Ending { x, y, outcome }.into_state(),
            ..solution
        })
    }

    fn footprint(&self) -> Footprint {
        let [rows, columns] = self.matrix.shape();
        let entries = self.matrix.values.len() as u64;
        let longest = (2 * entries).max(rows.max(columns) as u64);
        Footprint::new([columns as u64, rows as u64], 4 * entries, longest)
    }

    fn placed(
        &self,
        solver: &mut Solver<'_>,
        mut viewer: Option<&mut Viewer<'_>>,
    ) -> Result<LpSolution> {
        let work = self.footprint().workload(USUAL_ITERATIONS);
        let automatic = solver.runner.device.standby.is_some();
        solver.placed(work, |solver| self.stages(solver, automatic, viewer.as_deref_mut()))
    }

    /// If the choice of device was `automatic`, the CPU goes on where single precision stalls.
    fn stages(
        &self,
        solver: &mut Solver<'_>,
        automatic: bool,
        mut viewer: Option<&mut Viewer<'_>>,
    ) -> Result<LpSolution> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let [rows, columns] = self.matrix.shape();
        ensure!(
            self.constant.is_finite(),
            "the objective's constant must be finite, not {}",
            self.constant
        );
        let place = MachinePlace::choose(
            solver.runner.device,
            &solver.runner.settings,
            self.footprint(),
            Precision::Double,
        )?;
        if self.has_crossed_bounds() {
            let report =
                Report::unsolved(Status::Infeasible, device_name(place.gpu), stopwatch.seconds());
            return Ok(self.solution(vec![0.0; columns], &vec![0.0; rows], report));
        }
        solver.runner.settings.max_iterations.get_or_insert(MAX_ITERATIONS);

        let mut solution =
            self.stage(solver, place, solver.warm, 0, &stopwatch, viewer.as_deref_mut())?;
        if solution.report.status == Status::Stalled && automatic {
            let spent = solution.report.iterations;
            solution = self.stage(
                solver,
                place.on_cpu(),
                Some(&solution.state),
                spent,
                &stopwatch,
                viewer,
            )?;
        }
        // A ray of descent proves unboundedness only if some point is feasible.
        if solution.report.status == Status::Unbounded {
            let feasibility = Self { cost: vec![0.0; columns], constant: 0.0, ..self.clone() };
            let found = feasibility.stage(
                solver,
                place,
                None,
                solution.report.iterations,
                &stopwatch,
                None,
            )?;
            let (status, ray) = match found.report.status {
                Status::Converged => (Status::Unbounded, solution.ray),
                status => (status, found.ray),
            };
            let report = Report { status, gap: None, objective: f64::NAN, ..found.report };
            solution = LpSolution { ray, ..self.solution(found.x, &vec![0.0; rows], report) };
        }
        if solution.report.status == Status::Infeasible {
            (solution.report.objective, solution.report.gap) = (f64::NAN, None);
        }
        Ok(solution)
    }
}

impl Sealed for LinearProgram {}

impl Problem for LinearProgram {
    type Solution = LpSolution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<LpSolution>> {
        Box::pin(async move { self.placed(solver, None) })
    }
}
