//! Takes steps on one block of a part, whose state travels as a stack of planes.

use std::ops::Range;

use ndarray::{ArrayD, ArrayViewD, Axis};

use super::part::{Chunked, Model};
use crate::data::axes::Axes;
use crate::data::mapped::Mapped;
use crate::data::source::{Collector, Source};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::imaging::grid::Run;
use crate::imaging::inverse::backend::BlockWorker;
use crate::imaging::layout::Layout;
use crate::imaging::planes::Plane;
use crate::imaging::runs::{Buffers, Visitor};
use crate::imaging::streaming::worker::{Worker, pointwise, visit_block};
use crate::platform::waiting::blocking;
use crate::problems::deblur::blurred::Blurred;
use crate::problems::part::Part;
use crate::solver::command::Step;

/// A chunk's sums, and the warning if the CPU took over from its GPU.
pub type ChunkSums = ([f64; 8], Option<String>);

impl Chunked {
    /// The planes of a state, for a `layout` of these `axes`: x, y along each spatial axis longer than 1,
    /// with curvature z along each pair of those, and for a blur q. They are in the order of the array's
    /// axes, as blocks may differ in their layout.
    fn planes(&self, layout: &Layout, axes: &Axes) -> Vec<Plane> {
        let places: Vec<usize> = axes.spatial.iter().map(|axis| layout.place(axis)).collect();
        let mut planes = vec![Plane::X];
        planes.extend(places.iter().map(|&place| Plane::dual(place)));
        for (index, &first) in places.iter().enumerate().filter(|_| layout.extensions.is_curved()) {
            planes.extend(places[index..].iter().map(|&second| Plane::bend(first, second)));
        }
        planes.extend(matches!(self.model, Model::Blur(_)).then_some(Plane::Data));
        planes
    }

    /// How many planes a state has.
    pub fn plane_count(&self) -> Result<usize> {
        let axes = self.regulariser.axes(&self.shape)?;
        Ok(self.planes(&Layout::new(&axes).extended(&self.regulariser), &axes).len())
    }

    /// Passes `work` what advances the block `part`, and what writes its data and its cold start.
    fn on_block<T>(
        &self,
        device: &Device,
        part: &Part<'_>,
        work: impl FnOnce(Worker<'_>, &Visitor<'_>) -> Result<T>,
    ) -> Result<T> {
        match &self.model {
            Model::Pointwise(term) => {
                let mut input = self.restoration(part);
                let worker = pointwise(
                    device,
                    input.problem(term, self.mu, &self.settings).objective,
                    &self.settings,
                );
                let cold = input.cold();
                work(worker, &|run, values, buffers| cold.fill(run, values, buffers))
            }
            Model::Blur(kernels) => {
                ensure!(
                    part.axes.spatial.len() == kernels.radii().count(),
                    "the block's parts do not fit"
                );
                let blurred = Blurred::new(part, kernels, self.bounds, &self.settings);
                let stated = blurred.problem(self.mu, &device.threads, &self.settings)?;
                work(
                    Box::new(BlockWorker::new(device, &stated, &blurred)),
                    &|run, values, buffers| {
                        blurred.image.fill(blurred.guess.as_ref(), (run, values), buffers)
                    },
                )
            }
        }
    }

    /// Takes `steps` on a block whose halo is one deeper than their strides, and returns its new
    /// state and the sums over its `core`. A state is some planes, stacked along a first axis. Without
    /// one the block starts cold.
    pub fn advance(
        &self,
        device: &Device,
        (data, weights): (&dyn Source, Option<&dyn Source>),
        state: Option<ArrayViewD<'_, f32>>,
        core: &[Range<usize>],
        steps: &[[f64; 4]],
    ) -> Result<(ArrayD<f32>, ChunkSums)> {
        let even = Mapped {
            array: data,
            map: &|value| self.stabiliser.map_or(value, |stabiliser| stabiliser.forward(value)),
        };
        let (part, shape) = (self.part(&even, weights)?, data.extents());
        let layout = match self.model {
            Model::Pointwise(_) => self.restoration(&part).layout,
            Model::Blur(_) => part.layout(),
        };
        let (grid, planes) = (layout.grid(), self.planes(&layout, &part.axes));
        let stacked = [&[planes.len()], &shape[..]].concat();
        let fits = core
            .iter()
            .zip(&shape)
            .filter(|(core, len)| core.start < core.end && core.end <= **len)
            .count()
            == shape.len();
        ensure!(
            fits && !steps.is_empty()
                && weights.map(Source::extents) == self.levels.map(|_| shape.clone())
                && state.as_ref().is_none_or(|state| state.shape() == stacked),
            "the block's parts do not fit"
        );

        let users = (0..shape.len())
            .filter(|&axis| shape[axis] > 1 && Some(axis) != self.regulariser.channel_axis);
        let mut counted = grid.whole();
        for (axis, user) in part.axes.spatial.iter().zip(users) {
            counted[layout.place(axis)] = core[user].clone();
        }
        let load = |run: &Run, values: &mut [f32], [samples, _]: &mut Buffers| {
            for (&plane, source) in planes.iter().zip(state.iter().flat_map(|all| all.outer_iter()))
            {
                layout.read(&source, run, samples)?;
                layout.each_sample(run, plane, |_, at, cell| values[cell] = samples[at] as f32);
            }
            Ok(())
        };
        let sinks = planes
            .iter()
            .map(|_| Collector::new(&shape, u64::MAX, |value| value as f32))
            .collect::<Result<Vec<_>>>()?;
        let drain = |run: &Run, values: &mut [f32], [samples, _]: &mut Buffers| {
            planes.iter().zip(&sinks).try_for_each(|(&plane, sink)| {
                layout.gather(run, plane, values, samples);
                layout.write(sink, run, samples)
            })
        };
        let step = |&[tau, sigma, extrapolation, relaxation]: &[f64; 4]| Step {
            tau,
            sigma,
            extrapolation,
            relaxation,
            anchor: 0.0,
        };
        let steps: Vec<Step> = steps.iter().map(step).collect();
        let (sums, warning) = blocking(device.placed(self.workload(), async |device| {
            self.on_block(device, &part, |worker, cold| {
                let fill = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
                    cold(run, values, buffers).and_then(|()| load(run, values, buffers))
                };
                visit_block(device, (grid, worker), &counted, &steps, [&fill, &drain])
            })
        }))?;
        let mut next = ArrayD::zeros(stacked);
        next.axis_iter_mut(Axis(0))
            .zip(sinks)
            .for_each(|(mut plane, sink)| plane.assign(&sink.into_array()));
        Ok((next, (sums.into(), warning)))
    }
}
