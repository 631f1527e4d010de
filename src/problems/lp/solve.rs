//! The stages of solving a linear program.

use super::driver::Driver;
use super::engine::gpu::VECTORS;
use super::judge::Examiner;
use super::optimality::Evaluated;
use super::origin::Origin;
use super::presolve::{Presolved, Programs};
use super::program::{COLUMNS, LinearProgram, LpSolution, Point};
use super::scaling::Scaling;
use crate::composite::placement::{Footprint, MachinePlace, Precision, USUAL_ITERATIONS};
use crate::device::Device;
use crate::device::context::device_name;
use crate::device::stopwatch::Stopwatch;
use crate::device::workload::Workload;
use crate::error::{Result, ensure};
use crate::pipeline::solver::{Problem, Sealed, Solver};
use crate::pipeline::state::{SavedPoint, State};
use crate::platform::waiting::Task;
use crate::solver::profile::Resume;
use crate::solver::report::Report;
use crate::solver::settings::{Settings, Steps};
use crate::solver::status::Status;

const MAX_ITERATIONS: u64 = 1_000_000;

/// Is shown the given program's x at each check.
type Viewer<'a> = dyn FnMut(&[f64]) + 'a;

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
        warm: Option<&State>,
        spent: u64,
        stopwatch: &Stopwatch<'_>,
        viewer: Option<&mut Viewer<'_>>,
    ) -> Result<LpSolution> {
        let Settings { steps, tol, .. } = solver.runner.settings;
        let device = solver.runner.device;
        let threads = &device.threads;
        let point = State::vectors(warm, [self.columns.len(), self.rows.len()])?;
        let presolved = (self.presolves && steps == Steps::Auto)
            .then(|| Presolved::new(self, threads))
            .flatten();
        let programs = Programs { given: self, presolved: presolved.as_ref() };
        let solved = programs.solved();
        let scaling = Scaling::new(solved, threads, steps != Steps::Auto);
        let cold = [vec![0.0; solved.columns.len()], vec![0.0; solved.rows.len()]];
        let start = point.map(|point| {
            presolved.as_ref().map_or_else(|| point.map(<[f64]>::to_vec), |own| own.restrict(point))
        });
        let mut origin = Origin::new(solved, &scaling, threads, cold);
        let resume = match start {
            Some(start) if steps == Steps::Auto => {
                origin.warm_up(start).map(|weight| Resume::At { ratio: weight.recip(), clock: 0.0 })
            }
            Some(start) => {
                origin = Origin::new(solved, &scaling, threads, start);
                warm.map(|state| state.resume)
            }
            None => None,
        };

        let mut examiner = Examiner::new(programs, &scaling, threads, tol);
        let mut viewer =
            viewer.map(|viewer| move |point: &Point| viewer(&programs.postsolve(point)[COLUMNS]));
        let mut driver = Driver::new(solved, &scaling, device, &solver.runner.settings, spent)?;
        let mut outcome = driver.solve(
            &mut solver.runner,
            &mut origin,
            &mut examiner,
            resume,
            viewer.as_mut().map(|viewer| viewer as _),
        )?;

        // Restarts do not improve steadily, so a solve that stops short gives the best point that it saw.
        let last = &origin.evaluated.point;
        let ray = examiner
            .rays
            .ray
            .filter(|_| matches!(outcome.status, Status::Infeasible | Status::Unbounded));
        let short = outcome.status != Status::Converged && ray.is_none() && steps == Steps::Auto;
        let best = examiner.best.filter(|_| short);
        let evaluated = programs.evaluate(threads, best.as_ref().map_or(last, |best| &best.1));
        outcome.certificate = evaluated.assess(threads, None).certificate();
        let report = Report::new(&outcome, device_name(device.gpu.as_ref()), stopwatch.seconds());
        let report = Report { iterations: driver.spent, ..report };
        let [x, y] = programs.postsolve(last);
        let state = State { point: SavedPoint::Vectors { x, y }, resume: outcome.resume };
        Ok(LpSolution { ray, state, ..evaluated.solution(report) })
    }

    fn footprint(&self) -> Footprint {
        let lines = (self.columns.len() + self.rows.len()) as u64;
        let entries = self.matrix().values.len() as u64;
        Footprint {
            unknowns: self.columns.len() as u64,
            // An index and a value for each entry on each side. A line has its vectors and seven numbers.
            numbers: 4 * entries + (VECTORS + 7) * lines,
            longest: (2 * entries).max(VECTORS * lines),
            // What presolve leaves of both matrices, and some twenty numbers for each line.
            host: 24 * entries + 160 * lines,
            needs: [false; 2],
        }
    }

    fn placed(
        &self,
        solver: &mut Solver<'_>,
        mut viewer: Option<&mut Viewer<'_>>,
    ) -> Result<LpSolution> {
        let usual = self.footprint().workload(USUAL_ITERATIONS);
        // Two fused passes take a fifth of the time that the general engine would for as many numbers.
        let work =
            Workload { kind: "program", seconds: 0.2 * usual.seconds, dispatches: 2.5, ..usual };
        solver.placed(work, |solver| self.stages(solver, viewer.as_deref_mut()))
    }

    fn stages(
        &self,
        solver: &mut Solver<'_>,
        viewer: Option<&mut Viewer<'_>>,
    ) -> Result<LpSolution> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let [rows, columns] = self.matrix().shape();
        ensure!(
            self.constant.is_finite(),
            "the objective's constant must be finite, not {}",
            self.constant
        );
        let place = MachinePlace::choose(
            solver.runner.device,
            &solver.runner.settings,
            self.footprint(),
            Precision::Single,
        )?;
        let threads = &solver.runner.device.threads;
        let at = |x: Vec<f64>, report: Report| {
            Evaluated::new(self, threads, [x, vec![0.0; rows]]).solution(report)
        };
        if self.has_crossed_bounds() {
            let report =
                Report::unsolved(Status::Infeasible, device_name(place.gpu), stopwatch.seconds());
            return Ok(at(vec![0.0; columns], report));
        }
        solver.runner.settings.max_iterations.get_or_insert(MAX_ITERATIONS);

        let mut solution = self.stage(solver, solver.warm, 0, &stopwatch, viewer)?;
        // A ray of descent proves unboundedness only if some point is feasible.
        if solution.report.status == Status::Unbounded {
            let feasibility = Self { cost: vec![0.0; columns], constant: 0.0, ..self.clone() };
            let found =
                feasibility.stage(solver, None, solution.report.iterations, &stopwatch, None)?;
            let (status, ray) = match found.report.status {
                Status::Converged => (Status::Unbounded, solution.ray),
                status => (status, found.ray),
            };
            let report = Report { status, gap: None, objective: f64::NAN, ..found.report };
            solution = LpSolution { ray, ..at(found.x, report) };
        }
        if solution.report.status == Status::Infeasible {
            (solution.report.objective, solution.report.gap) = (f64::NAN, None);
        }
        Ok(solution)
    }
}

impl Evaluated<'_> {
    fn solution(self, report: Report) -> LpSolution {
        let Self { program, point: [x, y], products: [pulls, activities] } = self;
        let activities: Vec<f64> = activities.iter().map(|product| product.value).collect();
        let misses = activities
            .iter()
            .zip(&program.rows)
            .map(|(value, [lower, upper])| (lower - value).max(value - upper));
        let reduced = program.cost.iter().zip(pulls).map(|(cost, pull)| cost + pull.value);
        LpSolution {
            violation: misses
                .enumerate()
                .filter(|miss| miss.1 > 0.0)
                .max_by(|a, b| a.1.total_cmp(&b.1)),
            reduced_costs: reduced.map(|reduced| program.sense * reduced + 0.0).collect(),
            activities,
            duals: y.iter().map(|y| 0.0 - program.sense * y).collect(),
            ray: None,
            x,
            report,
            state: State::default(),
        }
    }
}

impl Sealed for LinearProgram {}

impl Problem for LinearProgram {
    type Solution = LpSolution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<LpSolution>> {
        Box::pin(async move { self.placed(solver, None) })
    }
}
