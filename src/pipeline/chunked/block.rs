//! Takes steps on one block of a part, whose state travels as a stack of planes.

use std::ops::Range;

use ndarray::{ArrayD, ArrayViewD, Axis, Slice};

use super::part::Chunked;
use crate::data::collector::{Collector, zeros};
use crate::data::mapped::Mapped;
use crate::data::section::Section;
use crate::data::source::Source;
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::imaging::backend::streamed::tiling::Block;
use crate::imaging::grid::Run;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::runs::{Buffers, loaded, visit_all};
use crate::imaging::place::Placer;
use crate::pipeline::form::Form;
use crate::pipeline::part::Part;
use crate::platform::waiting::blocking;
use crate::solver::command::Step;

/// A chunk's sums, and the warning if the CPU took over from its GPU.
pub type ChunkSums = ([f64; 8], Option<String>);

/// The planes of a state: x, y along each spatial axis longer than 1, with curvature z along each pair of those,
/// and with a dual block q. They are in the order of the array's axes, as blocks may differ in their layout.
fn planes(part: &Part<'_>, form: &Form<'_>) -> Vec<Plane> {
    let layout = &form.unknown.layout;
    let places: Vec<usize> = part.axes.spatial.iter().map(|axis| layout.place(axis)).collect();
    let mut planes = vec![Plane::X];
    planes.extend(places.iter().map(|&place| Plane::dual(place)));
    for (index, &first) in places.iter().enumerate().filter(|_| layout.extensions.is_curved()) {
        planes.extend(places[index..].iter().map(|&second| Plane::bend(first, second)));
    }
    planes.extend((form.model.block.is_some() && further_planes(form) == 0).then_some(Plane::Data));
    planes
}

/// If each layer has its own multipliers, they fill this many more planes.
fn further_planes(form: &Form<'_>) -> usize {
    let [_, rows, columns] = form.model.grid.extent;
    form.model.multipliers_per_layer().map_or(0, |each| each.div_ceil(rows * columns))
}

impl Chunked {
    /// How many planes a state has.
    pub fn plane_count(&self) -> Result<usize> {
        self.whole(|part, form| planes(part, form).len() + further_planes(form))
    }

    /// Takes `steps` on a block whose halo is one deeper than their strides, and returns its new
    /// state and the sums over its `core`. A state is some planes, stacked along a first axis. Without
    /// one the block starts cold.
    pub fn advance(
        &self,
        device: &Device,
        data: &dyn Source,
        weights: Option<&dyn Source>,
        state: Option<ArrayViewD<'_, f32>>,
        core: &[Range<usize>],
        steps: &[[f64; 4]],
    ) -> Result<(ArrayD<f32>, ChunkSums)> {
        let shape = data.extents();
        let is_long = |len: &usize| *len > 1;
        ensure!(
            shape.iter().map(is_long).eq(self.shape.iter().map(is_long)),
            "the block's parts do not fit"
        );
        let even = Mapped { array: data, map: &|value| self.choice.stabilised(value) };
        let part = self.part(&even, weights)?;
        let form = self.form(&part)?;
        let layout = form.unknown.layout;
        let grid = layout.grid();
        let planes = planes(&part, &form);
        let stacked = [&[planes.len() + further_planes(&form)], &shape[..]].concat();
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

        let mut counted = grid.whole();
        for (axis, user) in part.axes.spatial.iter().zip(self.spatial_axes()) {
            counted[layout.place(axis)] = core[user].clone();
        }
        let block = Block { core: counted, held: grid.whole() };
        let fill = |run: &Run, values: &mut [f32], buffers: &mut Buffers| {
            form.cold.fill(run, values, buffers)?;
            let samples = &mut buffers[0];
            for (&plane, source) in planes.iter().zip(state.iter().flat_map(|all| all.outer_iter()))
            {
                layout.read(&source, run, samples)?;
                layout.each_sample(run, plane, |_, at, cell| values[cell] = samples[at] as f32);
            }
            Ok(())
        };
        let mut next = zeros(&stacked, u64::MAX)?;
        let collector = Collector::new(&mut next, |value| value as f32);
        let sinks =
            Vec::from_iter((0..planes.len()).map(|plane| Section::nth(&collector, plane, &shape)));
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
        let each = form.model.multipliers_per_layer();
        let further = Slice::from(planes.len()..);
        let ((sums, q), warning) = blocking(device.placed(self.workload()?, async |device| {
            let placer = Placer { device, settings: &self.settings, model: &form.model };
            let mut cells = loaded(&device.threads, grid, &fill)?;
            let mut q = each.map(|each| match &state {
                Some(state) => {
                    let planes = state.slice_axis(Axis(0), further);
                    planes
                        .axis_iter(Axis(1))
                        .flat_map(|layer| layer.into_iter().take(each))
                        .copied()
                        .collect()
                }
                None => vec![0.0; each * grid.extent[0]],
            });
            let mut worker = placer.worker(device.thread_count());
            let sums = worker.advance_with(&mut cells, q.as_deref_mut(), &block, &steps).await?;
            visit_all(&device.threads, &mut cells, &drain).map(|()| (sums, q))
        }))?;
        if let Some((q, each)) = q.zip(each) {
            let mut planes = next.slice_axis_mut(Axis(0), further);
            for (layer, q) in planes.axis_iter_mut(Axis(1)).zip(q.chunks(each)) {
                layer.into_iter().zip(q).for_each(|(slot, &q)| *slot = q);
            }
        }
        Ok((next, (sums.into(), warning)))
    }
}
