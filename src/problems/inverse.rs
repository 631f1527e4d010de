//! What deblurring and reconstruction share: the unknown is a picture with a total variation.

use ndarray::{ArrayD, ArrayView};

use super::solver::Solver;
use super::state::State;
use crate::composite::functions::function::Function;
use crate::composite::judge::RelativeResiduals;
use crate::composite::placement::{Footprint, MachinePlace, Precision};
use crate::composite::problem::SystemProblem;
use crate::data::axes::Axes;
use crate::data::source::{Sink, copy};
use crate::data::statistics::Scale;
use crate::device::context::device_name;
use crate::device::runner::Runner;
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::imaging::grid::HUGE;
use crate::imaging::regulariser::{Grouping, Regulariser};
use crate::operators::operator::Operator;
use crate::solver::report::Report;

/// A picture that the solver holds channel by channel.
pub(crate) struct InverseImage<'a> {
    pub axes: Axes,
    regulariser: &'a Regulariser,
    /// The user's axes in the solver's order, and their lengths.
    order: Vec<usize>,
    pub shape: Vec<usize>,
    bounds: [f64; 2],
    /// The scale is negative if the kernel's sum is.
    pub units: Scale,
}

impl<'a> InverseImage<'a> {
    pub fn new(shape: &[usize], regulariser: &'a Regulariser, bounds: [f64; 2]) -> Result<Self> {
        let axes = regulariser.axes(shape)?;
        let mut order: Vec<usize> = (0..shape.len()).collect();
        order[..regulariser.channel_axis.map_or(0, |axis| axis + 1)]
            .rotate_right(usize::from(regulariser.channel_axis.is_some()));
        let shape = order.iter().map(|&axis| shape[axis]).collect();
        Ok(Self { axes, regulariser, order, shape, bounds, units: Scale::NONE })
    }

    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// Where the problem fits, if its data term has `rows` entries and its operator passes through
    /// vectors of up to `longest`.
    pub fn place<'d>(
        &self,
        runner: &Runner<'d>,
        [rows, longest]: [u64; 2],
    ) -> Result<MachinePlace<'d>> {
        let (len, gradient) =
            (self.len() as u64, self.len() as u64 * self.axes.spatial.len().max(1) as u64);
        let footprint = Footprint::new([len, gradient + rows], 0, longest.max(gradient));
        MachinePlace::choose(runner.device, &runner.settings, footprint, Precision::Single)
    }

    /// The user's `array` in the solver's order.
    pub fn arrange(&self, array: ArrayD<f64>) -> Vec<f64> {
        array.permuted_axes(&self.order[..]).iter().copied().collect()
    }

    /// The term TV(x), and ‖∇‖².
    pub fn variation(&self) -> Result<((Operator, Function), f64)> {
        let (mut shape, mut spacing) = (vec![self.axes.channel.len], Vec::new());
        for axis in &self.axes.spatial {
            shape.push(axis.len);
            spacing.push(axis.spacing);
        }
        if spacing.is_empty() {
            shape.push(1);
            spacing.push(1.0);
        }
        let members = match self.regulariser.grouping() {
            Grouping::AxesAndChannels => spacing.len() * shape[0],
            Grouping::Axes => spacing.len(),
            Grouping::None => 1,
        };
        let term = (Operator::gradient(&shape, &spacing)?, Function::norm(1.0, members, 0.0));
        Ok((term, spacing.iter().map(|step| 4.0 / (step * step)).sum()))
    }

    /// The function that keeps x in bounds.
    pub fn constraint(&self) -> Function {
        let [a, b] =
            self.bounds.map(|end| self.units.to_solver(end).clamp(-f64::from(HUGE), HUGE.into()));
        Function::interval(a.min(b), a.max(b), 0.0)
    }

    /// Solves `stated`, whose objective lacks `constant`, in the solver's units, and writes x to `sink`.
    pub fn solve(
        &self,
        solver: &mut Solver<'_>,
        place: MachinePlace<'_>,
        mut stated: SystemProblem,
        constant: f64,
        sink: &dyn Sink,
    ) -> Result<(Report, State)> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let scale = self.units.scale.abs();
        if let Some([x, y]) = stated.warm(solver.warm)? {
            stated.start = [x.iter().map(|&x| self.units.to_solver(x)).collect(), y.to_vec()];
        }
        stated.step_units = [scale, 1.0 / scale];
        let mut judge = RelativeResiduals::new(&stated.system, scale, scale * constant);
        let mut ending = stated.solve(&mut solver.runner, place, &mut judge)?;
        ending
            .x
            .iter_mut()
            .for_each(|x| *x = self.units.to_user(*x).clamp(self.bounds[0], self.bounds[1]));

        let mut back = vec![0; self.order.len()];
        self.order.iter().enumerate().for_each(|(position, &axis)| back[axis] = position);
        let x =
            ArrayView::from_shape(&self.shape[..], &ending.x).expect("x has the picture's length");
        copy(&x.permuted_axes(back).mapv(|x| x as f32), sink)?;
        let report = Report::new(&ending.outcome, device_name(place.gpu), stopwatch.seconds());
        Ok((report, ending.into_state()))
    }
}
