//! Rudin–Osher–Fatemi denoising.

use super::restoration::{Restoration, restoration_problem};
use crate::data::source::{Sink, Source, sample_count};
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::imaging::regulariser::{Regulariser, UNBOUNDED, bounds_option, regulariser_options};
use crate::imaging::terms::masked::MASKED;
use crate::problems::solver::Solver;
use crate::problems::state::State;
use crate::problems::weight::{self, Weight, weight_options};
use crate::solver::report::Report;

/// Removes Gaussian-like noise: minimises TV(x) + μ/2 ‖x − f‖².
///
/// The input has one to three spatial axes. Samples that are NaN or infinite have no data term and
/// are filled in. Without [`mu`](Self::mu) the weight is chosen from the data.
///
/// ```
/// use pdhg::{Device, Rof, ndarray::array};
///
/// // Each side of a step moves 1/(μ·width) towards the other.
/// let step = array![0.0, 0.0, 10.0, 10.0];
/// let solution = Rof::new(step.view())?.mu(0.5).solve(&Device::auto())?;
/// assert!((solution.x[0] - 1.0).abs() <= 2.0 * solution.report.rms_bound.unwrap() as f32 + 1e-4);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Rof<'a> {
    pub(crate) source: Box<dyn Source + 'a>,
    pub(crate) regulariser: Regulariser,
    pub(crate) weight: Weight,
    pub(crate) bounds: [f64; 2],
}

restoration_problem!(Rof);

impl<'a> Rof<'a> {
    /// The problem for the picture, signal or volume `noisy`, which must not be empty.
    pub fn new(noisy: impl Source + 'a) -> Result<Self> {
        sample_count(&noisy.extents())?;
        Ok(Self {
            source: Box::new(noisy),
            regulariser: Regulariser::default(),
            weight: Weight::default(),
            bounds: UNBOUNDED,
        })
    }

    weight_options!(noise);
    regulariser_options!(channel_axis, channels);
    bounds_option!();

    fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let mut input = Restoration::new(&*self.source, &self.regulariser, self.bounds, solver)?;
        let chosen = self.weight.choose(|noise| {
            let sample = weight::Patches::gather(input.source, &input.axes, &input.statistics)?;
            weight::minimise_risk(&sample, &self.regulariser, noise, &solver.runner.device.threads)
        })?;
        let task = input.problem(&MASKED, chosen.mu, &solver.runner.settings);
        let (report, state) = input.solve(solver, task, &stopwatch, sink)?;
        let rms_bound = rms_bound(&input, chosen.mu, &report);
        Ok((chosen.record(Report { rms_bound, ..report }), state))
    }
}

/// Missing samples have no data term to bound them.
pub(super) fn rms_bound(input: &Restoration<'_>, mu: f64, report: &Report) -> Option<f64> {
    let gap = report.gap.filter(|_| input.statistics.missing == 0)?;
    Some(input.grid.rms_bound(gap * report.objective, mu))
}
