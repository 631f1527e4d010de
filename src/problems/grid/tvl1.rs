//! TV-L1 denoising.

use super::restoration::{Restoration, restoration_problem};
use crate::data::source::{Sink, Source, sample_count};
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::imaging::regulariser::{
    Grouping, Regulariser, UNBOUNDED, bounds_option, regulariser_options,
};
use crate::imaging::terms::absolute::ABSOLUTE;
use crate::problems::solver::Solver;
use crate::problems::state::State;
use crate::problems::weight::{Weight, weight_options};
use crate::solver::report::Report;

/// Removes impulse noise and small features, whatever their contrast: minimises TV(x) + μ ‖x − f‖₁.
///
/// A feature goes if its perimeter over its area exceeds μ, which has no units. The default removes
/// specks up to about three pixels across. Samples that are NaN or infinite are filled in.
///
/// ```
/// use pdhg::{Device, TvL1, ndarray::Array2};
///
/// let mut picture = Array2::from_elem((9, 9), 50u8);
/// picture[[4, 4]] = 255;
/// let settings = pdhg::Settings::default().tol(1e-5);
/// let solution = pdhg::Solver::new(&Device::cpu()).settings(settings).solve(&TvL1::new(&picture)?)?;
/// assert!((solution.x[[4, 4]] - 50.0).abs() < 0.01);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct TvL1<'a> {
    pub(crate) source: Box<dyn Source + 'a>,
    pub(crate) regulariser: Regulariser,
    pub(crate) weight: Weight,
    pub(crate) bounds: [f64; 2],
}

restoration_problem!(TvL1);

impl<'a> TvL1<'a> {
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

    weight_options!();
    regulariser_options!(channel_axis, channels);
    bounds_option!();

    fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let mut input = Restoration::new(&*self.source, &self.regulariser, self.bounds, solver)?;
        let grouping = self.regulariser.grouping();
        let speck = input.grid.speck_variation(grouping);
        let tied = if grouping == Grouping::AxesAndChannels { input.grid.channels } else { 1 };
        // A speck in all of C coupled channels has √C times the variation but C times the misfit.
        let chosen = self.weight.choose(|_| Ok((0.4 * speck / (tied as f64).sqrt(), None)))?;
        let task = input.problem(&ABSOLUTE, chosen.mu, &solver.runner.settings);
        let (report, state) = input.solve(solver, task, &stopwatch, sink)?;
        Ok((chosen.record(report), state))
    }
}
