//! A problem of the user's own.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::composite::functions::function::Function;
use crate::composite::judge::RelativeResiduals;
use crate::composite::placement::{Footprint, MachinePlace, Precision, USUAL_ITERATIONS};
use crate::composite::problem::SystemProblem;
use crate::composite::system::{Block, Link, System};
use crate::device::Device;
use crate::device::context::device_name;
use crate::device::stopwatch::Stopwatch;
use crate::error::{Result, ensure};
use crate::operators::lines::vector_len;
use crate::operators::operator::Operator;
use crate::pipeline::solver::{Problem, Reported, Sealed, Solver};
use crate::pipeline::state::State;
use crate::platform::waiting::Task;
use crate::solver::profile::Strategy;
use crate::solver::report::Report;
use crate::solver::settings::Start;

/// Minimises Σⱼ fⱼ(xⱼ) + Σᵢ φᵢ(Σⱼ Aᵢⱼ xⱼ), for any [`Function`]s and [`Operator`]s.
///
/// No operator norm is needed. The solve stops on relative residuals and reports no gap. It runs
/// in f64 on the CPU.
///
/// ```
/// use pdhg::{Composite, Device, Function, Operator};
///
/// // ½‖x − f‖² + 2·TV(x): each side of the step moves 1 towards the other.
/// let f = vec![0.0, 0.0, 10.0, 10.0];
/// let mut problem = Composite::new();
/// let x = problem.variable(&f, Function::quadratic(1.0, f.clone()))?;
/// problem.term(Function::norm(2.0, 1, 0.0), [(Operator::gradient(&[4], &[1.0])?, x)])?;
/// assert!((problem.solve(&Device::cpu())?.x(x)[0] - 1.0).abs() < 0.01);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Composite {
    system: System,
    start: Vec<f64>,
    variables: Vec<Variable>,
}

/// One vector of unknowns in a [`Composite`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Variable {
    /// No other variable of any problem has it. A clone of its problem shares it.
    identity: u64,
    index: usize,
    start: usize,
    len: usize,
}

/// The result of a [`Composite`].
#[derive(Debug)]
#[non_exhaustive]
pub struct CompositeSolution {
    x: Vec<f64>,
    variables: Vec<Variable>,
    /// The dual variables of all the terms, in their order.
    pub y: Vec<f64>,
    /// How the solve ended. In the objective, constraints count as met.
    pub report: Report,
    /// The point from which a later solve may start.
    pub state: State,
}

impl Reported for CompositeSolution {
    fn report_mut(&mut self) -> &mut Report {
        &mut self.report
    }
}

impl CompositeSolution {
    /// The value of one of the problem's variables. It is empty for any other.
    pub fn x(&self, variable: Variable) -> &[f64] {
        if self.variables.contains(&variable) {
            &self.x[variable.start..][..variable.len]
        } else {
            &[]
        }
    }
}

impl Composite {
    /// A problem with no variables or terms yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a variable that begins at `start`, with its function f.
    pub fn variable(&mut self, start: &[f64], function: Function) -> Result<Variable> {
        let len = vector_len(&[start.len()], 1)?;
        ensure!(
            start.iter().all(|x| x.is_finite()),
            "the start holds NaN or infinity; give finite values"
        );
        function.check(len)?;
        static VARIABLES: AtomicU64 = AtomicU64::new(0);
        let identity = VARIABLES.fetch_add(1, Ordering::Relaxed);
        let variable =
            Variable { identity, index: self.system.variables.len(), start: self.start.len(), len };
        self.system.variables.push(Block::new(len, function));
        self.start.extend(start);
        self.variables.push(variable);
        Ok(variable)
    }

    /// Adds the term `function`(Σ operator · variable).
    pub fn term(
        &mut self,
        function: Function,
        summands: impl IntoIterator<Item = (Operator, Variable)>,
    ) -> Result<()> {
        let term = self.system.terms.len();
        let mut links = Vec::<Link>::new();
        for (operator, variable @ Variable { index, len, .. }) in summands {
            ensure!(
                self.variables.get(index) == Some(&variable),
                "the variable belongs to another problem; add it to this one"
            );
            let rows = operator.rows();
            let columns = operator.columns();
            ensure!(
                columns == len,
                "the operator takes {columns} entries, but its variable has {len}"
            );
            let first = links.first().map_or(rows, |link| link.operator.rows());
            ensure!(
                rows == first,
                "the operators of a term give {first} and {rows} entries; they must agree"
            );
            links.push(Link { term, variable: index, operator });
        }
        ensure!(!links.is_empty(), "a term needs at least one operator and variable");
        function.check(links[0].operator.rows())?;
        self.system.terms.push(Block::new(links[0].operator.rows(), function));
        self.system.links.extend(links);
        Ok(())
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<CompositeSolution> {
        Solver::new(device).solve(self)
    }
}

impl Sealed for Composite {}

impl Problem for Composite {
    type Solution = CompositeSolution;

    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<CompositeSolution>> {
        Box::pin(async move {
            ensure!(!self.start.is_empty(), "the problem has no variables; add one");
            let work = Footprint::of(&self.system).workload(USUAL_ITERATIONS);
            solver.placed(work, |solver| self.attempt(solver))
        })
    }
}

impl Composite {
    fn attempt(&self, solver: &mut Solver<'_>) -> Result<CompositeSolution> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let place = MachinePlace::choose(
            solver.runner.device,
            &solver.runner.settings,
            Footprint::of(&self.system),
            Precision::Double,
        )?;
        let mut stated = SystemProblem::new(self.system.clone(), Strategy::Restarted);
        if let Some(point) = stated.warm(solver.warm)? {
            stated.start = point.map(<[f64]>::to_vec);
        } else if solver.runner.settings.start == Start::Data {
            stated.start[0] = self.start.clone();
        }
        let ending = stated.solve(
            &mut solver.runner,
            place,
            &mut RelativeResiduals::new(&self.system, 1.0, 0.0),
        )?;
        let report = Report::new(&ending.outcome, device_name(place.gpu), stopwatch.seconds());
        Ok(CompositeSolution {
            x: ending.x.clone(),
            variables: self.variables.clone(),
            y: ending.y.clone(),
            report,
            state: ending.into_state(),
        })
    }
}
