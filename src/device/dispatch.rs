//! Binds kernels to buffers, and records them.

use std::collections::HashSet;
use std::sync::Mutex;

use super::context::Gpu;
use super::shader::{Binding, Kernel, SLOT};
use crate::error::Result;
use crate::platform::clock::Instant;

/// A kernel bound to its arguments, ready to be recorded any number of times.
#[derive(Clone, Debug)]
pub(crate) struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    slotted: bool,
    pub workgroups: [u32; 2],
    /// The bytes of arrays that it moves.
    traffic: u64,
}

impl Gpu {
    /// Binds whole `buffers` to `kernel`, for a dispatch of at least `workgroups`.
    pub(crate) fn bind(
        &self,
        kernel: &Kernel,
        buffers: &[&wgpu::Buffer],
        workgroups: u32,
    ) -> Result<Dispatch> {
        let resources = buffers.iter().map(|buffer| buffer.as_entire_binding()).collect();
        self.bind_resources(kernel, resources, workgroups)
    }

    pub(crate) fn bind_resources(
        &self,
        kernel: &Kernel,
        mut resources: Vec<wgpu::BindingResource<'_>>,
        workgroups: u32,
    ) -> Result<Dispatch> {
        let mut slotted = false;
        for pair in kernel.bindings.iter().zip(&mut resources) {
            if let (Binding::Slot, wgpu::BindingResource::Buffer(table)) = pair {
                table.size = wgpu::BufferSize::new(SLOT.into());
                slotted = true;
            }
        }
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries = &(0..).zip(resources).map(entry).collect::<Vec<_>>();
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &kernel.layout, entries };
        let group = self.scoped(|| self.device.create_bind_group(&descriptor))?;
        let dispatch = Dispatch {
            pipeline: kernel.pipeline.clone(),
            group,
            slotted,
            workgroups: [0; 2],
            traffic: 0,
        };
        self.warm_up(&dispatch)?;
        Ok(Dispatch { workgroups: self.fold(workgroups), ..dispatch })
    }

    /// Some drivers compile a pipeline only when it is first dispatched. An `empty` dispatch makes
    /// them do it now, so that the time counts as compilation. A host's queue is left alone.
    fn warm_up(&self, empty: &Dispatch) -> Result<()> {
        let is_new = |warm: &Mutex<HashSet<_>>| {
            warm.lock().is_ok_and(|mut warm| warm.insert(empty.pipeline.clone()))
        };
        if self.warm.as_deref().is_some_and(is_new) {
            let started = Instant::now();
            self.wait(self.submit(|encoder| self.record(encoder, [empty], 0))?)?;
            self.count().compile_seconds += started.elapsed().as_secs_f64();
        }
        Ok(())
    }

    /// Records `dispatches` in one pass. `slot` picks the entry of each [`Binding::Slot`].
    pub(crate) fn record<'a>(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        dispatches: impl IntoIterator<Item = &'a Dispatch>,
        slot: usize,
    ) {
        self.record_each(encoder, dispatches.into_iter().map(|dispatch| (dispatch, slot)));
    }

    /// Like [`record`](Self::record), with a slot for each dispatch.
    pub(crate) fn record_each<'a>(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        dispatches: impl Iterator<Item = (&'a Dispatch, usize)>,
    ) {
        let mut pass = encoder.begin_compute_pass(&Default::default());
        for (Dispatch { pipeline, group, slotted, workgroups, traffic }, slot) in dispatches {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[slot as u32 * SLOT][..usize::from(*slotted)]);
            pass.dispatch_workgroups(workgroups[0], workgroups[1], 1);
            let mut counters = self.count();
            counters.dispatches += 1;
            counters.traffic_bytes += traffic;
        }
    }

    /// Folds a count of workgroups into two dimensions that keep to the device's limit. Kernels
    /// number them `workgroup_id.y * num_workgroups.x + workgroup_id.x` and skip any extra ones.
    pub(crate) fn fold(&self, workgroups: u32) -> [u32; 2] {
        let rows =
            workgroups.div_ceil(self.limits.max_compute_workgroups_per_dimension.max(1)).max(1);
        [workgroups.div_ceil(rows), rows]
    }
}

impl Dispatch {
    pub fn moving(self, traffic: u64) -> Self {
        Self { traffic, ..self }
    }
}
