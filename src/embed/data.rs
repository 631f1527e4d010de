//! The host's buffers and textures, checked before wgpu sees them.

use wgpu::{BufferUsages, TextureFormat, TextureUsages};

use crate::device::context::Gpu;
use crate::error::{Error, Result, ensure};
use crate::platform::size::ByteSize;

/// Where a picture lives on the caller's device.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Data<'a> {
    /// `f32` samples in row-major order with channels last, from the start of a `STORAGE` buffer.
    Buffer(&'a wgpu::Buffer),
    /// The first mip level of a 2-D texture of 1, 2 or 4 components: 8-bit unorm (also sRGB and
    /// BGRA), or 16- or 32-bit float. Values are taken and given as stored, without sRGB decoding.
    /// An input needs `TEXTURE_BINDING`. An output needs `COPY_DST`, or `STORAGE_BINDING` and a
    /// format that can be stored to.
    Texture(&'a wgpu::Texture),
}

/// How a texture format lays out a pixel.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Texel {
    pub components: u32,
    pub bits: u32,
    pub bgra: bool,
    /// Its name in WGSL, if every device can store to it.
    pub storage: Option<&'static str>,
}

impl Texel {
    pub fn of(format: TextureFormat) -> Option<Self> {
        use TextureFormat::*;
        let (bits, storage) = match format {
            Rgba8Unorm => (8, Some("rgba8unorm")),
            R8Unorm | Rg8Unorm | Rgba8UnormSrgb | Bgra8Unorm | Bgra8UnormSrgb => (8, None),
            Rgba16Float => (16, Some("rgba16float")),
            R16Float | Rg16Float => (16, None),
            R32Float => (32, Some("r32float")),
            Rg32Float => (32, Some("rg32float")),
            Rgba32Float => (32, Some("rgba32float")),
            _ => return None,
        };
        Some(Self {
            components: format.components().into(),
            bits,
            bgra: matches!(format, Bgra8Unorm | Bgra8UnormSrgb),
            storage,
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Input,
    Weights,
    Output,
}

/// The way that samples are read or written.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Access {
    Buffer,
    Sampled {
        srgb: bool,
    },
    Stored(TextureFormat),
    /// Packed into a buffer, which is then copied.
    Copied(Texel),
}

impl Data<'_> {
    /// How to reach `channels` on the pixels of `shape`, in this `role`.
    pub(super) fn access(
        self,
        gpu: &Gpu,
        shape: &[usize],
        channels: usize,
        role: Role,
    ) -> Result<Access> {
        let (input, role) = (role != Role::Output, ["input", "weights'", "output"][role as usize]);
        let texture = match self {
            Self::Texture(texture) => texture,
            Self::Buffer(buffer) => {
                let (size, needed) =
                    (buffer.size(), 4 * (shape.iter().product::<usize>() * channels) as u64);
                ensure!(
                    size >= needed,
                    "the {role} buffer is too small: it has {size} bytes, and needs {needed}"
                );
                ensure!(
                    buffer.usage().contains(BufferUsages::STORAGE),
                    "the {role} buffer lacks the STORAGE usage; add it"
                );
                if needed > gpu.max_binding() {
                    let limit = ByteSize(gpu.max_binding());
                    return Err(Error::TooLarge(format!(
                        "the {role} buffer exceeds the device's largest binding, {limit}; use a texture or raise the limit"
                    )));
                }
                return Ok(Access::Buffer);
            }
        };
        let (format, usage) = (texture.format(), texture.usage());
        let texel = Texel::of(format).ok_or_else(|| {
            Error::Invalid(format!("the {role} texture has the format {format:?}; use an 8-bit unorm or a 16- or 32-bit float format"))
        })?;
        let flat = texture.dimension() == wgpu::TextureDimension::D2
            && texture.depth_or_array_layers() == 1;
        ensure!(
            flat && texture.sample_count() == 1,
            "the {role} texture must be 2-D, with one layer and one sample; use a buffer for a volume"
        );
        let size = [texture.height(), texture.width()].map(|len| len as usize);
        ensure!(
            size == shape,
            "the {role} texture has the size {size:?} as [height, width], but the plan has the shape {shape:?}"
        );
        ensure!(
            texel.components as usize >= channels,
            "the {role} texture has the format {format:?}, which cannot hold {channels} channels"
        );
        if input {
            ensure!(
                usage.contains(TextureUsages::TEXTURE_BINDING),
                "the {role} texture lacks the TEXTURE_BINDING usage; add it"
            );
            Ok(Access::Sampled { srgb: format.is_srgb() })
        } else if texel.storage.is_some() && usage.contains(TextureUsages::STORAGE_BINDING) {
            Ok(Access::Stored(format))
        } else {
            let or = if texel.storage.is_some() { "STORAGE_BINDING or " } else { "" };
            ensure!(
                usage.contains(TextureUsages::COPY_DST),
                "the output texture lacks the {or}COPY_DST usage; add it"
            );
            Ok(Access::Copied(texel))
        }
    }
}

/// What a kernel binds to reach some [`Data`].
pub(super) enum Handle {
    /// With the bytes in use.
    Buffer(wgpu::Buffer, u64),
    View(wgpu::TextureView),
}

impl Handle {
    pub fn new(gpu: &Gpu, data: Data<'_>, bytes: u64) -> Result<Self> {
        let first_level =
            wgpu::TextureViewDescriptor { mip_level_count: Some(1), ..Default::default() };
        match data {
            Data::Buffer(buffer) => Ok(Self::Buffer(buffer.clone(), bytes)),
            Data::Texture(texture) => gpu.scoped(|| Self::View(texture.create_view(&first_level))),
        }
    }

    pub fn resource(&self) -> wgpu::BindingResource<'_> {
        match self {
            Self::Buffer(buffer, bytes) => wgpu::BindingResource::Buffer(wgpu::BufferBinding {
                buffer,
                offset: 0,
                size: wgpu::BufferSize::new(*bytes),
            }),
            Self::View(view) => wgpu::BindingResource::TextureView(view),
        }
    }
}
