//! Composes the shaders that move a host's data in and out.

use super::data::{Access, Texel};
use crate::device::mirror::mirror;
use crate::device::shader::{Binding, Binding::*, Shader, wgsl};
use crate::imaging::backend::gpu::control::Control;
use crate::imaging::backend::gpu::shaders::Variant;

mirror! {
    pub(crate) struct HostImage as "HostImage" {
        columns: u32,
        rows: u32,
        pixels: u32,
        channels: u32,
        pitch: u32,
    }
}

mirror! {
    pub(crate) struct Request as "Request" {
        bounds: [f32; 2],
        mu: f32,
        rewind: f32,
        usual: f32,
        steepest: f32,
        dual_scale: f32,
        drops: u32,
        slacks: [f32; 2],
        even: u32,
        spare: u32,
        start: Control,
    }
}

/// The bytes of a `DataRange`.
pub(crate) const DATA_RANGE_BYTES: u64 = 32;

const SHARED: &str =
    wgsl!("imaging/energy", "imaging/control/control", "embed/frame", "embed/request");

/// The declarations and the binding that reach data in this way.
fn reach(access: Access, input: bool) -> (String, Binding) {
    match access {
        Access::Buffer if input => (wgsl!("embed/from_buffer").into(), Read),
        Access::Buffer => (wgsl!("embed/to_buffer").into(), Write),
        Access::Sampled { srgb } => {
            (format!("const SRGB = {srgb};\n{}", wgsl!("embed/from_texture")), Texture)
        }
        Access::Stored(format) => {
            let name = Texel::of(format).and_then(|texel| texel.storage).unwrap_or_default();
            (
                format!(
                    "alias Storage = texture_storage_2d<{name}, write>;\n{}",
                    wgsl!("embed/to_texture")
                ),
                Storage(format),
            )
        }
        Access::Copied(Texel { components, bits, bgra, .. }) => {
            let constants = format!(
                "const COMPONENTS = {components}u; const BITS = {bits}u; const BGRA = {bgra};"
            );
            (format!("{constants}\n{}", wgsl!("embed/to_texels")), Write)
        }
    }
}

/// The shaders that choose the units and that load a slab. `variant` groups all the channels.
pub(crate) fn input(
    variant: Variant,
    (access, weights): (Access, Option<Access>),
    regions: usize,
) -> [Shader; 2] {
    let (source, binding) = reach(access, true);
    let (sample_weight, last) = match weights {
        None => (wgsl!("embed/weights/none"), None),
        Some(Access::Buffer) => (wgsl!("embed/weights/buffer"), Some(Read)),
        Some(_) => (wgsl!("embed/weights/texture"), Some(Texture)),
    };
    let text = |main: &str, own: &[Binding]| {
        let (weighted, place) = (last.is_some(), own.len());
        let constants = format!(
            "const REGIONS = {regions}u; const WEIGHTED = {weighted}; const WEIGHTS_BINDING = {place}u;"
        );
        (
            [SHARED, &constants, &source, sample_weight, main].join("\n"),
            [own, last.as_slice()].concat(),
        )
    };
    let spread = text(wgsl!("embed/spread"), &[Uniform, binding, Write]);
    let load = text(
        wgsl!("embed/load"),
        &[Uniform, binding, Write, Slot, Uniform, Write, Read, Write, Write],
    );
    [Shader::new("spread", &[&spread.0], &spread.1), variant.shader("load", &[&load.0], &load.1)]
}

/// The shader that puts x where outliers need it to start.
pub(crate) fn outliers(variant: Variant) -> Shader {
    variant.shader("outliers", &[SHARED, wgsl!("embed/outliers")], &[Slot, Uniform, Write])
}

pub(crate) fn output(variant: Variant, access: Access, labels: bool) -> Shader {
    let ((sink, binding), constants) = (reach(access, false), format!("const LABELS = {labels};"));
    variant.shader(
        "store",
        &[SHARED, &constants, &sink, wgsl!("embed/store")],
        &[Uniform, binding, Write, Uniform, Read],
    )
}

pub(crate) fn restart(quadratic: bool) -> Shader {
    let constants = format!("const QUADRATIC = {quadratic};");
    Shader::new(
        "restart",
        &[SHARED, &constants, wgsl!("embed/restart")],
        &[Slot, Write, Read, Write, Write],
    )
}
