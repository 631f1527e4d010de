//! The text of a shader, its bindings, and its compiled form.

/// The stride of [`Binding::Slot`], which is WebGPU's default alignment of offsets.
pub(crate) const SLOT: u32 = 256;

/// The bytes that [`Binding::Slots`] shows. It is the least that any device binds as a uniform.
pub(crate) const WINDOW: u32 = 16 << 10;

/// The invocations in a workgroup, as in `common.wgsl`.
pub(crate) const WORKGROUP: u32 = 64;

/// The text of some files in `shaders/`, one after another. It has their lines but not their comments, which would add
/// to every download of the browser's package.
macro_rules! wgsl {
    ($($name:literal),+) => {std::convert::identity::<&str>({
        use $crate::device::shader::uncommented;
        const TEXT: &str = concat!($(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders/", $name, ".wgsl"))),+);
        const BYTES: &[u8] = &uncommented::<{ uncommented::<0>(TEXT).1 }>(TEXT).0;
        const CODE: &str = match std::str::from_utf8(BYTES) {
            Ok(code) => code,
            Err(_) => panic!("only whole comments are left out"),
        };
        CODE
    })};
}
pub(crate) use wgsl;

/// The first `N` bytes of `text` without its line comments, and how many there are in all.
pub(crate) const fn uncommented<const N: usize>(text: &str) -> ([u8; N], usize) {
    let mut rest = text.as_bytes();
    let mut kept = [0; N];
    let mut len = 0;
    let mut is_comment = false;
    while let [byte, after @ ..] = rest {
        is_comment = *byte != b'\n' && (is_comment || matches!(rest, [b'/', b'/', ..]));
        if !is_comment {
            if len < N {
                kept[len] = *byte;
            }
            len += 1;
        }
        rest = after;
    }
    (kept, len)
}

/// Writes out each `keyword { … }` once for every value of the constant `index` below `count`. Not every
/// compiler unrolls a loop, and arrays that a loop indexes cost registers or go to memory.
pub(crate) fn unrolled(source: &str, keyword: &str, index: char, count: usize) -> String {
    let Some((before, rest)) = source.split_once(&format!("{keyword} {{")) else {
        return source.into();
    };
    let mut depth = 1;
    let end = rest.find(|letter| {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        depth == 0
    });
    let (block, after) = rest.split_at(end.map_or(rest.len(), |end| end + 1));
    let copies: String = (0..count).map(|n| format!("{{ const {index} = {n}u;{block} ")).collect();
    [before, &copies, &unrolled(after, keyword, index, count)].concat()
}

/// One binding of group 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binding {
    Uniform,
    /// A uniform that each dispatch picks from a table of slots.
    Slot,
    /// The same, with the slots that follow it.
    Slots,
    Read,
    Write,
    /// A sampled texture that is only loaded from.
    Texture,
    /// A texture that is stored to.
    Storage(wgpu::TextureFormat),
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
            Self::Slot | Self::Slots => buffer(BufferBindingType::Uniform, true),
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

/// The whole text of a shader whose entry point is `main`.
#[derive(Clone, Debug)]
pub(crate) struct Shader {
    pub label: &'static str,
    pub source: String,
    pub bindings: Vec<Binding>,
    /// Whether some of it may be a user's, whose loops need not end.
    is_foreign: bool,
}

impl Shader {
    /// Joins `parts`, and `common.wgsl` after them.
    pub fn new(label: &'static str, parts: &[&str], bindings: &[Binding]) -> Self {
        Self {
            label,
            source: parts.join("\n") + wgsl!("device/common"),
            bindings: bindings.to_vec(),
            is_foreign: false,
        }
    }

    /// Marks a shader that may hold a user's code.
    pub fn foreign(self) -> Self {
        Self { is_foreign: true, ..self }
    }

    /// wgpu's counter in every loop keeps compilers from unrolling it, so only users' loops get one.
    #[allow(unsafe_code, reason = "wgpu cannot tell that a loop ends")]
    fn module(&self, device: &wgpu::Device) -> wgpu::ShaderModule {
        let source = wgpu::ShaderSource::Wgsl(self.source.as_str().into());
        let descriptor = wgpu::ShaderModuleDescriptor { label: Some(self.label), source };
        let checks = wgpu::ShaderRuntimeChecks {
            force_loop_bounding: self.is_foreign,
            ..wgpu::ShaderRuntimeChecks::checked()
        };
        // SAFETY: no loop may be endless. Each of ours counts to a bound that the host has set, never to one
        // that depends on samples.
        unsafe { device.create_shader_module_trusted(descriptor, checks) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Kernel {
    pub label: &'static str,
    pub pipeline: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
    pub bindings: Vec<Binding>,
}

impl Kernel {
    pub fn compile(
        device: &wgpu::Device,
        shader: &Shader,
        cache: Option<&wgpu::PipelineCache>,
    ) -> Self {
        let label = Some(shader.label);
        let entry = |(binding, kind): (u32, &Binding)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: kind.ty(),
            count: None,
        };
        let entries = &(0..).zip(&shader.bindings).map(entry).collect::<Vec<_>>();
        let layout =
            device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries });
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label,
            layout: Some(&device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label,
                bind_group_layouts: &[Some(&layout)],
                immediate_size: 0,
            })),
            module: &shader.module(device),
            entry_point: Some("main"),
            // Kernels write their workgroup memory before they read it.
            compilation_options: wgpu::PipelineCompilationOptions {
                zero_initialize_workgroup_memory: false,
                ..Default::default()
            },
            cache,
        });
        Self { label: shader.label, pipeline, layout, bindings: shader.bindings.clone() }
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
}
