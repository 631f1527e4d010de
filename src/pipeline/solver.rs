//! Brings a problem, a device, settings and callbacks together.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::rc::Rc;

use ndarray::ArrayD;

use super::state::{Ending, SavedPoint, State};
use crate::data::collector::{Collector, zeros};
use crate::data::source::Sink;
use crate::device::Device;
use crate::device::runner::Runner;
use crate::device::workload::Workload;
use crate::error::Result;
use crate::imaging::backend::output::Output;
use crate::imaging::batch::Batch;
use crate::imaging::model::Model;
use crate::imaging::solve::{Solved, solve};
use crate::imaging::start::cold::Cold;
use crate::imaging::start::initial::Initial;
use crate::platform::memory::default_budget;
use crate::platform::waiting::{Task, blocking, sleeping};
use crate::solver::illustration::History;
use crate::solver::progress::Progress;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

/// A result with its report.
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution<T = f32> {
    /// The minimiser, in the input's units.
    pub x: ArrayD<T>,
    /// How the solve ended, and how close `x` is.
    pub report: Report,
    /// The point from which a later solve may start.
    pub state: State,
}

/// Anything that a [`Solver`] solves. Only this crate implements it.
pub trait Problem: Sealed {
    /// What a solve returns.
    type Solution: Reported;

    #[doc(hidden)]
    fn run<'s>(&'s self, solver: &'s mut Solver<'_>) -> Task<'s, Result<Self::Solution>>;
}

/// A problem whose unknown is an image, which [`Solver::solve_async`] can solve without blocking.
pub trait ImageProblem: Problem {}

/// Cannot be named outside the crate.
pub trait Sealed {}

/// A solution that holds a report. It cannot be named outside the crate.
pub trait Reported {
    fn report_mut(&mut self) -> &mut Report;
}

impl<T> Reported for Solution<T> {
    fn report_mut(&mut self) -> &mut Report {
        &mut self.report
    }
}

/// A solve with settings, a callback or a warm start. Each problem's own `solve` is the short form.
#[must_use]
pub struct Solver<'a> {
    pub(crate) runner: Runner<'a>,
    pub(crate) warm: Option<&'a State>,
    /// Whether the caller wants the state.
    pub(crate) keeps_state: bool,
    /// Where it waits for others that are under way, to share dispatches with them.
    pub(crate) batch: Option<&'a Batch>,
}

impl<'a> Solver<'a> {
    /// A solver with the default settings.
    pub fn new(device: &'a Device) -> Self {
        Self {
            runner: Runner::new(device, Settings::default()),
            warm: None,
            keeps_state: true,
            batch: None,
        }
    }

    /// Replaces the settings.
    pub fn settings(mut self, settings: Settings) -> Self {
        self.runner.settings = settings;
        self
    }

    /// Starts from where an earlier solve of the same shape ended.
    pub fn warm_start(self, state: &'a State) -> Self {
        Self { warm: Some(state), ..self }
    }

    /// Leaves the state of a denoising, inpainting or segmentation empty where that is quicker. From a
    /// GPU only x then comes back, which is a quarter of the bytes.
    pub fn without_state(self) -> Self {
        Self { keeps_state: false, ..self }
    }

    /// Calls `callback` whenever the solver measures its progress, at most 64 iterations apart, at
    /// no extra cost. Frames that share a GPU's dispatches may each take that many between two calls.
    /// `Break` ends the solve with the result so far and
    /// [`Status::Cancelled`](crate::Status). It replaces any earlier callback.
    pub fn on_progress(mut self, callback: impl FnMut(&Progress) -> ControlFlow<()> + 'a) -> Self {
        (self.runner.observer, self.runner.single_steps) = (Box::new(callback), false);
        self
    }

    /// Like [`on_progress`](Self::on_progress), but measures and reports every iteration, which is
    /// slower. Streamed solves and the device controller still report once per check.
    pub fn on_iteration(self, callback: impl FnMut(&Progress) -> ControlFlow<()> + 'a) -> Self {
        let mut solver = self.on_progress(callback);
        solver.runner.single_steps = true;
        solver
    }

    /// Solves `problem`.
    pub fn solve<P: Problem>(self, problem: &P) -> Result<P::Solution> {
        blocking(self.run(problem))
    }

    /// Like [`solve`](Self::solve), with the same steps and the same result, but it never blocks on a
    /// GPU. In a browser it is the only way to use one.
    ///
    /// The future needs no particular executor, and is not `Send`. It sleeps while a GPU works. On the
    /// CPU it gives way to other tasks between slices of iterations, but not while it reads the data or
    /// chooses the weight. The trials that choose the weight of a [`Reconstruct`](crate::Reconstruct) run on
    /// the CPU here, so that weight may differ by their rounding. Dropping the future abandons the solve.
    ///
    /// ```
    /// use pdhg::{Device, Rof, Solver, ndarray::array};
    ///
    /// # pollster::block_on(async {
    /// let problem = Rof::new(array![0.0, 0.0, 10.0, 10.0])?.mu(0.5);
    /// let solution = Solver::new(&Device::auto()).solve_async(&problem).await?;
    /// assert!((solution.x[0] - 1.0).abs() < 0.05);
    /// # Ok::<(), pdhg::Error>(())
    /// # })?;
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub async fn solve_async<P: ImageProblem>(self, problem: &P) -> Result<P::Solution> {
        sleeping(self.run(problem)).await
    }

    async fn run<P: Problem>(mut self, problem: &P) -> Result<P::Solution> {
        let history = self.begin()?;
        let mut solution = problem.run(&mut self).await?;
        solution.report_mut().set_phases(self.runner.clock.take());
        solution.report_mut().history = history.take();
        Ok(solution)
    }

    /// Checks the settings and starts the clock. What it returns follows the solve if that is to be illustrated.
    pub(crate) fn begin(&mut self) -> Result<Rc<RefCell<History>>> {
        self.runner.settings.validate()?;
        let history = Rc::<RefCell<History>>::default();
        if self.runner.settings.illustrate {
            let recorder = history.clone();
            let mut callback = std::mem::replace(
                &mut self.runner.observer,
                Box::new(|_| ControlFlow::Continue(())),
            );
            self.runner.observer = Box::new(move |progress| {
                recorder.borrow_mut().push(progress);
                callback(progress)
            });
        }
        self.runner.clock.take();
        Ok(history)
    }

    /// Solves an imaging `model` from the warm start or else from `cold`, and passes x to `output`.
    pub(crate) async fn solve_model(
        &mut self,
        model: &Model<'_>,
        cold: &Cold<'_>,
        output: Output<'_>,
    ) -> Result<Ending> {
        let warm = self.warm.map(|state| state.warm(model, cold)).transpose()?.flatten();
        let initial = Initial { cold, warm: warm.as_ref() };
        let Solved { report, point, resume } =
            Box::pin(solve(model, initial, output, &mut self.runner, self.batch)).await?;
        let point =
            point.map_or(SavedPoint::None, |point| SavedPoint::Grid { point, scale: model.scale });
        Ok((report, State { point, resume }))
    }

    /// As [`Runner::placed`], for a solution whose report takes the warning.
    pub(crate) fn placed<T: Reported>(
        &mut self,
        work: Workload,
        mut solve: impl FnMut(&mut Solver<'_>) -> Result<T>,
    ) -> Result<T> {
        let Self { runner, warm, keeps_state, .. } = self;
        let (mut solution, warning) = blocking(runner.placed(work, async |runner| {
            solve(&mut Solver { runner, warm: *warm, keeps_state: *keeps_state, batch: None })
        }))?;
        solution.report_mut().warnings.extend(warning);
        Ok(solution)
    }

    /// Runs a `solve` whose result goes to a sink.
    pub(crate) fn stream(
        mut self,
        solve: impl AsyncFnOnce(&mut Self) -> Result<Ending>,
    ) -> Result<Report> {
        let history = self.begin()?;
        self.keeps_state = false;
        let (mut report, _) = blocking(solve(&mut self))?;
        report.set_phases(self.runner.clock.take());
        Ok(Report { history: history.take(), ..report })
    }
}

/// Collects what `restore` writes into an array of `shape`.
pub(crate) async fn collect(
    shape: &[usize],
    restore: impl AsyncFnOnce(&dyn Sink) -> Result<Ending>,
) -> Result<Solution> {
    let mut x = zeros(shape, default_budget())?;
    let (report, state) = restore(&Collector::new(&mut x, |value| value as f32)).await?;
    Ok(Solution { x, report, state })
}
