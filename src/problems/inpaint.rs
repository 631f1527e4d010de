//! Total-variation inpainting.

use super::options::{ImageOptions, UNBOUNDED};
use super::restoration::Restoration;
use super::restorer::Restorer;
use super::series::Series;
use super::solver::{Problem, Sealed, Solution, Solver, collect};
use super::state::State;
use crate::data::axes::ArrayAxis;
use crate::data::source::{Sink, Source, sample_count};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::imaging::layout::Layout;
use crate::imaging::regulariser::{Channels, Tv};
use crate::imaging::terms::absolute::ABSOLUTE;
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
    source: Box<dyn Source + 'a>,
    mask: Box<dyn Source + 'a>,
    options: ImageOptions,
}

impl<'a> Inpaint<'a> {
    /// The holes are where `mask` is not zero, and where `image` is NaN or infinite. The mask has
    /// the image's shape, with or without its channel axis and its time axis.
    pub fn new(image: impl Source + 'a, mask: impl Source + 'a) -> Result<Self> {
        sample_count(&image.extents())?;
        Ok(Self { source: Box::new(image), mask: Box::new(mask), options: ImageOptions::default() })
    }

    /// Chooses the norm across axes.
    pub fn tv(mut self, tv: Tv) -> Self {
        self.options.tv = tv;
        self
    }

    /// Sets the distance between samples along each spatial axis, the slowest first.
    pub fn spacing(mut self, spacing: &[f64]) -> Self {
        self.options.spacing = Some(spacing.to_vec());
        self
    }

    /// Names the axis that holds channels. All other axes are spatial.
    pub fn channel_axis(mut self, axis: usize) -> Self {
        self.options.channel_axis = Some(axis);
        self
    }

    /// Chooses whether channels share their edges.
    pub fn channels(mut self, channels: Channels) -> Self {
        self.options.channels = Some(channels);
        self
    }

    /// Replaces all the options.
    pub fn options(mut self, options: ImageOptions) -> Self {
        self.options = options;
        self
    }

    /// Solves with the default settings. A [`Solver`] takes others.
    pub fn solve(&self, device: &Device) -> Result<Solution> {
        Solver::new(device).solve(self)
    }

    /// Solves, and writes the result to `sink` in pieces, in the input's shape.
    pub fn solve_into(&self, solver: Solver<'_>, sink: &dyn Sink) -> Result<Report> {
        solver.stream(|solver| self.restore(solver, sink))
    }

    fn restore(&self, solver: &mut Solver<'_>, sink: &dyn Sink) -> Result<(Report, State)> {
        self.options.check("inpainting", &[])?;
        let holed = self.holed()?;
        ensure!(holed.has_hole()?, "the mask is empty; mark the holes with values other than zero");
        // An exact penalty: ∇ᵀy never comes near this weight, so known samples never move.
        let grid = Layout::new(&Series::new(&holed, &self.options)?.axes).grid();
        let options = ImageOptions { mu: Some(1e3 * grid.norm().max(1.0)), ..self.options.clone() };
        let restorer = Restorer {
            source: &holed,
            options: &options,
            rule: None,
            solve: &|scene, choice, solver, sink| {
                Restoration::new(scene, UNBOUNDED, &solver.runner.settings)
                    .solve(&ABSOLUTE, choice.mu, solver, sink)
            },
        };
        let (report, state) = restorer.restore(solver, sink)?;
        Ok((Report { mu: None, ..report }, state))
    }

    fn holed(&self) -> Result<Holed<'_>> {
        let (Series { frames, shape, axes, .. }, mask_shape) =
            (Series::new(&*self.source, &self.options)?, self.mask.extents());
        let lengths =
            |shape: &[usize]| shape.iter().copied().filter(|&len| len != 1).collect::<Vec<_>>();
        let fits = |frame: &[usize]| {
            [1, frames]
                .iter()
                .any(|&count| lengths(&mask_shape) == lengths(&[&[count], frame].concat()))
        };
        let spatial: Vec<usize> = axes.spatial.iter().map(|axis| axis.len).collect();
        ensure!(
            fits(&shape) || fits(&spatial),
            "the mask has shape {mask_shape:?} but the image has {:?}; give a mask of the image's size",
            self.source.extents()
        );
        Ok(Holed {
            image: Box::new(&*self.source),
            mask: &*self.mask,
            shared: if fits(&shape) { ArrayAxis::SINGLE } else { axes.channel },
            frame_len: sample_count(&shape)?,
            mask_len: sample_count(&mask_shape)?,
        })
    }
}

impl Sealed for Inpaint<'_> {}

impl Problem for Inpaint<'_> {
    type Solution = Solution;

    fn run(&self, solver: &mut Solver<'_>) -> Result<Solution> {
        collect(&self.source.extents(), |sink| self.restore(solver, sink))
    }
}

/// The image with NaN in its holes.
struct Holed<'a> {
    image: Box<dyn Source + 'a>,
    mask: &'a dyn Source,
    /// The image's axis that the mask lacks.
    shared: ArrayAxis,
    /// The samples in a frame of the image, and in the mask, which repeats if it is a still.
    frame_len: u64,
    mask_len: u64,
}

impl Holed<'_> {
    fn has_hole(&self) -> Result<bool> {
        let (count, mut piece) = (sample_count(&self.extents())?, vec![0.0; 1 << 14]);
        for start in (0..count).step_by(piece.len()) {
            piece.truncate(usize::try_from(count - start).unwrap_or(usize::MAX));
            self.read(start, &mut piece)?;
            if piece.iter().any(|value| !value.is_finite()) {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl Source for Holed<'_> {
    fn extents(&self) -> Vec<usize> {
        self.image.extents()
    }

    fn visible(&self) -> Option<Box<dyn Source + '_>> {
        Some(Box::new(Holed { image: self.image.visible()?, ..*self }))
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        self.image.read(start, values)?;
        let (stride, period) = (self.shared.stride, self.shared.stride * self.shared.len as u64);
        let position = |index: u64| index / period * stride + index % stride;
        // Positions rise without a jump back: through a frame if the axis is last, otherwise for a stride.
        let rising = if stride == 1 { self.frame_len } else { stride };
        let (mut index, mut rest, mut marks) = (start, values, Vec::new());
        while !rest.is_empty() {
            let len = (rising - index % rising).min(rest.len() as u64);
            let first = position(index);
            marks.resize((position(index + len - 1) - first + 1) as usize, 0.0);
            self.mask.read(first % self.mask_len, &mut marks)?;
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
