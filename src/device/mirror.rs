//! Rust structs that mirror WGSL ones, and the tables of slots that hold them.

use super::shader::{SLOT, WINDOW};
use crate::solver::command::Step;
use crate::solver::tile::MAX_DEPTH;

/// Declares a struct with the layout of the WGSL struct that it names, which tests compare.
macro_rules! mirror {
    ($(#[$doc:meta])* $vis:vis struct $name:ident as $wgsl:literal { $($field:ident: $type:ty,)* }) => {
        $(#[$doc])*
        #[repr(C)]
        #[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
        $vis struct $name { $(pub $field: $type,)* }

        #[cfg(test)]
        impl $name {
            /// Panics unless `shader` declares the same fields at the same offsets.
            pub fn assert_mirrors(shader: &$crate::device::shader::Shader) {
                let fields = [$((stringify!($field), std::mem::offset_of!(Self, $field))),*];
                shader.assert_declares($wgsl, &fields);
            }
        }
    };
}
pub(crate) use mirror;

mirror! {
    pub(crate) struct StepUniform as "Step" {
        tau: f32,
        sigma: f32,
        extrapolation: f32,
        relaxation: f32,
        anchor: f32,
        mode: u32,
    }
}

impl From<&Step> for StepUniform {
    fn from(step: &Step) -> Self {
        Self {
            tau: step.tau as f32,
            sigma: step.sigma as f32,
            extrapolation: step.extrapolation as f32,
            relaxation: step.relaxation as f32,
            anchor: step.anchor as f32,
            mode: 0,
        }
    }
}

/// The modes of a step that is not taken, as `common.wgsl` explains them.
pub(crate) const SETTLE: u32 = 1;
pub(crate) const IDLE: u32 = 2;

/// The bytes from one frame's step to the next one's, within a slot.
pub(crate) const STEP_BYTES: usize = 32;
/// The most frames that share dispatches: a window must show their steps for a whole pass.
pub(crate) const MAX_FRAMES: usize = (WINDOW / MAX_DEPTH) as usize / STEP_BYTES;

/// The most steps in one submission, which is the length of a table of slots.
pub(crate) const SLOTS: usize = 64;
pub(crate) const TABLE_BYTES: u64 = SLOTS as u64 * SLOT as u64;

/// Lays `entries` out one per slot.
pub(crate) fn table<T: bytemuck::Pod>(entries: impl IntoIterator<Item = T>) -> Vec<u8> {
    spaced(entries, SLOT as usize)
}

/// Lays `entries` out `stride` bytes apart.
pub(crate) fn spaced<T: bytemuck::Pod>(
    entries: impl IntoIterator<Item = T>,
    stride: usize,
) -> Vec<u8> {
    let mut bytes = Vec::new();
    for entry in entries {
        bytes.extend_from_slice(bytemuck::bytes_of(&entry));
        bytes.resize(bytes.len().next_multiple_of(stride), 0);
    }
    bytes
}
