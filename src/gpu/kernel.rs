//! Compiles shaders, once per device, and binds them to buffers.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use super::Gpu;
use crate::Result;

/// The stride of [`Binding::Slot`], which is WebGPU's default alignment of offsets.
pub(super) const SLOT: u32 = 256;

/// The invocations in a workgroup, as in `common.wgsl`.
pub(super) const WORKGROUP: u32 = 64;

/// The text of a file in `shaders/`.
macro_rules! wgsl {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))
    };
}
pub(super) use wgsl;

/// One binding of group 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Binding {
    Uniform,
    /// A uniform that each dispatch picks from a table of slots.
    Slot,
    Read,
    Write,
    /// A sampled texture that is only loaded from.
    Texture,
    /// A texture that is stored to.
    Storage(wgpu::TextureFormat),
}

/// The whole text of a shader whose entry point is `main`.
#[derive(Clone, Debug)]
pub(super) struct Shader {
    pub label: &'static str,
    pub source: String,
    pub bindings: Vec<Binding>,
}

impl Shader {
    /// Joins `parts`, and `common.wgsl` after them.
    pub fn new(label: &'static str, parts: &[&str], bindings: &[Binding]) -> Self {
        Self { label, source: parts.join("\n") + wgsl!("common"), bindings: bindings.to_vec() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Kernel {
    pipeline: wgpu::ComputePipeline,
    layout: wgpu::BindGroupLayout,
    bindings: Vec<Binding>,
}

/// A kernel bound to its arguments, ready to be recorded any number of times.
#[derive(Clone, Debug)]
pub(super) struct Dispatch {
    pipeline: wgpu::ComputePipeline,
    group: wgpu::BindGroup,
    slotted: bool,
    pub workgroups: [u32; 2],
    /// The bytes of arrays that it moves.
    traffic: u64,
}

impl Binding {
    fn ty(self) -> wgpu::BindingType {
        use wgpu::{BindingType, BufferBindingType};
        let buffer = |ty, has_dynamic_offset| BindingType::Buffer {
            ty,
            has_dynamic_offset,
            min_binding_size: None,
        };
        let view_dimension = wgpu::TextureViewDimension::D2;
        match self {
            Self::Uniform => buffer(BufferBindingType::Uniform, false),
            Self::Slot => buffer(BufferBindingType::Uniform, true),
            Self::Read => buffer(BufferBindingType::Storage { read_only: true }, false),
            Self::Write => buffer(BufferBindingType::Storage { read_only: false }, false),
            Self::Texture => {
                let sample_type = wgpu::TextureSampleType::Float { filterable: false };
                BindingType::Texture { sample_type, view_dimension, multisampled: false }
            }
            Self::Storage(format) => {
                let access = wgpu::StorageTextureAccess::WriteOnly;
                BindingType::StorageTexture { access, format, view_dimension }
            }
        }
    }
}

impl Gpu {
    /// The compiled form of `shader`.
    pub(super) fn kernel(&self, shader: &Shader) -> Result<Kernel> {
        let mut kernels = self.kernels.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(kernel) = kernels.get(&shader.source) {
            return Ok(kernel.clone());
        }
        let started = Instant::now();
        let kernel = self.scoped(|| self.compile(shader))?;
        kernels.insert(shader.source.clone(), kernel.clone());
        let mut counters = self.count();
        counters.pipelines += 1;
        counters.compile_seconds += started.elapsed().as_secs_f64();
        Ok(kernel)
    }

    fn compile(&self, shader: &Shader) -> Kernel {
        let label = Some(shader.label);
        let entry = |(binding, kind): (u32, &Binding)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: kind.ty(),
            count: None,
        };
        let entries = &(0..).zip(&shader.bindings).map(entry).collect::<Vec<_>>();
        let layout = self
            .device
            .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries });
        let source = wgpu::ShaderSource::Wgsl(shader.source.as_str().into());
        let pipeline = self.device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&self.device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label,
                bind_group_layouts: &[Some(&layout)],
                immediate_size: 0,
            })),
            module: &self
                .device
                .create_shader_module(wgpu::ShaderModuleDescriptor { label, source }),
            entry_point: Some("main"),
            compilation_options: Default::default(),
            cache: None,
        });
        Kernel { pipeline, layout, bindings: shader.bindings.clone() }
    }

    /// Binds whole `buffers` to `kernel`, for a dispatch of at least `workgroups`.
    pub(super) fn bind(
        &self,
        kernel: &Kernel,
        buffers: &[&wgpu::Buffer],
        workgroups: u32,
    ) -> Result<Dispatch> {
        let resources = buffers.iter().map(|buffer| buffer.as_entire_binding()).collect();
        self.bind_resources(kernel, resources, workgroups)
    }

    pub(super) fn bind_resources(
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
    pub(super) fn record<'a>(
        &self,
        encoder: &mut wgpu::CommandEncoder,
        dispatches: impl IntoIterator<Item = &'a Dispatch>,
        slot: usize,
    ) {
        self.record_each(encoder, dispatches.into_iter().map(|dispatch| (dispatch, slot)));
    }

    /// Like [`record`](Self::record), with a slot for each dispatch.
    pub(super) fn record_each<'a>(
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
    pub(super) fn fold(&self, workgroups: u32) -> [u32; 2] {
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

#[cfg(test)]
impl Shader {
    /// Panics unless the struct `name` has exactly these fields and offsets.
    pub fn assert_declares(&self, name: &str, fields: &[(&str, usize)]) {
        let module = naga::front::wgsl::parse_str(&self.source).unwrap();
        let (_, ty) = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some(name)).unwrap();
        let naga::TypeInner::Struct { members, .. } = &ty.inner else {
            panic!("{name} is no struct")
        };
        let declared: Vec<_> =
            members.iter().map(|m| (m.name.as_deref().unwrap(), m.offset as usize)).collect();
        assert_eq!(declared, fields);
    }

    /// Panics unless naga validates the shader and writes it as SPIR-V, MSL and HLSL.
    pub fn assert_translates(&self) {
        use naga::back::{hlsl, msl, spv};
        use naga::valid::{Capabilities, ValidationFlags, Validator};
        let source = &self.source;
        let module = naga::front::wgsl::parse_str(source)
            .unwrap_or_else(|e| panic!("{}", e.emit_to_string(source)));
        let info = Validator::new(ValidationFlags::all(), Capabilities::SHADER_FLOAT16_IN_FLOAT32)
            .validate(&module)
            .unwrap_or_else(|e| panic!("{}", e.emit_to_string(source)));
        assert!(!spv::write_vec(&module, &info, &Default::default(), None).unwrap().is_empty());
        let options = msl::Options { lang_version: (2, 1), ..Default::default() };
        let (_, metal) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.entry_point_names.iter().all(Result::is_ok), "{}", self.label);
        let (options, pipeline, mut text) = (Default::default(), Default::default(), String::new());
        let direct =
            hlsl::Writer::new(&mut text, &options, &pipeline).write(&module, &info, None).unwrap();
        assert!(direct.entry_point_names.iter().all(Result::is_ok), "{}", self.label);
    }
}
