//! Binds kernels to buffers, and records them.

use std::collections::HashSet;
use std::sync::Mutex;

use super::context::Gpu;
use super::faults::Event;
use super::shader::{Binding, Kernel, SLOT, WINDOW, WORKGROUP};
use crate::error::Result;
use crate::platform::clock::Instant;
use crate::platform::waiting::is_async;

/// A kernel bound to its arguments, ready to be recorded any number of times.
#[derive(Clone, Debug)]
pub(crate) struct Dispatch {
    pub(super) label: &'static str,
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    slotted: bool,
    pub workgroups: [u32; 2],
    /// The frames that share it. Each has all those workgroups, and its index along their third axis.
    frames: u32,
    /// The bytes of arrays that it moves.
    pub traffic: u64,
    /// Whether it signs its timeline's ledger.
    pub(super) signs: bool,
    /// Whether what was recorded before it is submitted first, so that no submission outlasts a watchdog.
    pub begins_submission: bool,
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
            if let (kind @ (Binding::Slot | Binding::Slots), wgpu::BindingResource::Buffer(table)) =
                pair
            {
                let bytes = if *kind == Binding::Slot { SLOT } else { WINDOW };
                table.size = wgpu::BufferSize::new(bytes.into());
                slotted = true;
            }
        }
        let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
        let entries = &(0..).zip(resources).map(entry).collect::<Vec<_>>();
        let descriptor = wgpu::BindGroupDescriptor { label: None, layout: &kernel.layout, entries };
        let group = self.scoped(|| self.device.create_bind_group(&descriptor))?;
        let dispatch = Dispatch {
            label: kernel.label,
            pipeline: kernel.pipeline.clone(),
            group,
            slotted,
            workgroups: [0; 2],
            frames: 1,
            traffic: 0,
            signs: false,
            begins_submission: false,
        };
        self.warm_up(&dispatch)?;
        Ok(Dispatch { workgroups: self.fold(workgroups), ..dispatch })
    }

    /// Software drivers compile a pipeline only when it is first dispatched. An `empty` dispatch makes
    /// them do it now, so that the time counts as compilation. A host's queue is left alone, and an
    /// async solve must not wait here.
    fn warm_up(&self, empty: &Dispatch) -> Result<()> {
        let is_new = |warm: &Mutex<HashSet<_>>| {
            warm.lock().is_ok_and(|mut warm| warm.insert(empty.pipeline.clone()))
        };
        if !is_async() && self.warm.as_deref().is_some_and(is_new) {
            let started = Instant::now();
            self.wait(self.submit_unsigned(|encoder| {
                self.record(&mut encoder.begin_compute_pass(&Default::default()), empty, 0);
            })?)?;
            self.count().compile_seconds += started.elapsed().as_secs_f64();
        }
        Ok(())
    }

    /// `slot` picks the entry of a [`Binding::Slot`].
    pub(super) fn record(
        &self,
        pass: &mut wgpu::ComputePass<'_>,
        dispatch: &Dispatch,
        slot: usize,
    ) {
        let Dispatch { pipeline, group, slotted, workgroups, frames, traffic, .. } = dispatch;
        if !self.fails(Event::Dispatch) {
            pass.set_pipeline(pipeline);
            pass.set_bind_group(0, group, &[slot as u32 * SLOT][..usize::from(*slotted)]);
            pass.dispatch_workgroups(workgroups[0], workgroups[1], *frames);
        }
        let mut counters = self.count();
        counters.dispatches += 1;
        counters.traffic_bytes += traffic;
    }

    /// The workgroups for a kernel whose invocations take turns at `items`: one each, if the limit allows.
    pub(crate) fn workgroups_for(&self, items: u32) -> u32 {
        items
            .div_ceil(WORKGROUP)
            .min(self.limits.max_compute_workgroups_per_dimension.saturating_pow(2))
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

    /// The same work for each of several `frames`.
    pub fn for_frames(self, frames: usize) -> Self {
        Self { frames: frames as u32, traffic: self.traffic * frames as u64, ..self }
    }

    pub fn signing(self) -> Self {
        Self { signs: true, ..self }
    }
}
