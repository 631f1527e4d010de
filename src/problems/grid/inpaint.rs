//! Total-variation inpainting.

use super::restoration::{Restoration, restoration_problem};
use crate::data::axes::ArrayAxis;
use crate::data::source::{Sink, Source, sample_count};
use crate::device::stopwatch::Stopwatch;
use crate::error::{Result, ensure};
use crate::imaging::regulariser::{Regulariser, UNBOUNDED, regulariser_options};
use crate::imaging::terms::absolute::ABSOLUTE;
use crate::problems::solver::Solver;
use crate::problems::state::State;
use crate::solver::report::Report;

/// Fills holes: minimises TV(x) with x = f outside them.
///
/// ```
/// use pdhg::{Device, Inpaint, ndarray::array};
///
/// let picture = array![[3.0, 3.0, 3.0], [3.0, 99.0, 3.0], [3.0, 3.0, 3.0], [7.0, 7.0, 7.0]];
/// let holes = picture.mapv(|value| value == 99.0);
/// let solution = Inpaint::new(&picture, &holes)?.solve(&Device::cpu())?;
/// assert!((solution.x[[1, 1]] - 3.0).abs() < 0.01);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[must_use]
pub struct Inpaint<'a> {
    pub(crate) source: Box<dyn Source + 'a>,
    pub(crate) mask: Box<dyn Source + 'a>,
    pub(crate) regulariser: Regulariser,
}

restoration_problem!(Inpaint);

impl<'a> Inpaint<'a> {
    /// The holes are where `mask` is not zero, and where `image` is NaN or infinite. The mask has
    /// the image's shape, with or without its channel axis.
    pub fn new(image: impl Source + 'a, mask: impl Source + 'a) -> Result<Self> {
        sample_count(&image.extents())?;
        Ok(Self {
            source: Box::new(image),
            mask: Box::new(mask),
            regulariser: Regulariser::default(),
        })
    }

    regulariser_options!(channel_axis, channels);

    fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        let stopwatch = Stopwatch::start(solver.runner.device);
        let holed = self.holed()?;
        let mut input = Restoration::new(&holed, &self.regulariser, UNBOUNDED, solver)?;
        ensure!(
            input.statistics.missing > 0,
            "the mask is empty; mark the holes with values other than zero"
        );
        // An exact penalty: ∇ᵀy never comes near this weight, so known samples never move.
        let mu = 1e3 * input.grid.norm().max(1.0);
        let task = input.problem(&ABSOLUTE, mu, &solver.runner.settings);
        input.solve(solver, task, &stopwatch, sink)
    }

    fn holed(&self) -> Result<Holed<'_>> {
        let (shape, mask_shape) = (self.source.extents(), self.mask.extents());
        let axes = self.regulariser.axes(&shape)?;
        let lengths =
            |shape: &[usize]| shape.iter().copied().filter(|&len| len != 1).collect::<Vec<_>>();
        let spatial: Vec<usize> = axes.spatial.iter().map(|axis| axis.len).collect();
        let whole = lengths(&mask_shape) == lengths(&shape);
        ensure!(
            whole || lengths(&mask_shape) == spatial,
            "the mask has shape {mask_shape:?} but the image has {shape:?}; give a mask of the image's size"
        );
        Ok(Holed {
            image: &*self.source,
            mask: &*self.mask,
            shared: if whole { ArrayAxis::SINGLE } else { axes.channel },
        })
    }
}

/// The image with NaN in its holes.
struct Holed<'a> {
    image: &'a dyn Source,
    mask: &'a dyn Source,
    /// The image's axis that the mask lacks.
    shared: ArrayAxis,
}

impl Source for Holed<'_> {
    fn extents(&self) -> Vec<usize> {
        self.image.extents()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        self.image.read(start, values)?;
        let (stride, period) = (self.shared.stride, self.shared.stride * self.shared.len as u64);
        let position = |index: u64| index / period * stride + index % stride;
        // Positions rise without a jump back: throughout if the axis is last, otherwise for a stride.
        let (mut index, mut rest, mut marks) = (start, values, Vec::new());
        while !rest.is_empty() {
            let len =
                if stride == 1 { u64::MAX } else { stride - index % stride }.min(rest.len() as u64);
            let first = position(index);
            marks.resize((position(index + len - 1) - first + 1) as usize, 0.0);
            self.mask.read(first, &mut marks)?;
            for value in rest.split_off_mut(..len as usize).unwrap_or_default() {
                if marks[(position(index) - first) as usize] != 0.0 {
                    *value = f64::NAN;
                }
                index += 1;
            }
        }
        Ok(())
    }
}
