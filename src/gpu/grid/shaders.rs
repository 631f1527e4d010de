//! Composes the grid family's shaders from their parts.

use std::fmt::Debug;

use crate::device::mirror::mirror;
use crate::device::shader::{Binding, Binding::*, Shader, wgsl};
use crate::model::grid::{Energy, Fidelity, Grid, Grouping};

mirror! {
    pub(crate) struct EnergyUniform as "Energy" {
        bounds: [f32; 2],
        range: [f32; 2],
        bulk: [f32; 2],
        mu: f32,
        bulk_gradient: f32,
        dual_scale: f32,
    }
}

impl From<&Energy> for EnergyUniform {
    fn from(energy: &Energy) -> Self {
        let Energy { bounds, range, bulk, mu, bulk_gradient, dual_scale, .. } = *energy;
        Self { bounds, range, bulk, mu, bulk_gradient, dual_scale }
    }
}

/// What a grid's shaders are specialised by.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Variant {
    pub fidelity: Fidelity,
    pub grouping: Grouping,
    pub volume: bool,
    /// The channels that one invocation handles, because a norm or the simplex ties them.
    pub group: usize,
}

impl Variant {
    pub fn new(grid: &Grid, energy: &Energy) -> Self {
        let tied =
            energy.grouping == Grouping::AxesAndChannels || energy.fidelity == Fidelity::Simplex;
        let group = if tied { grid.channels } else { 1 };
        Self { fidelity: energy.fidelity, grouping: energy.grouping, volume: grid.volume, group }
    }

    /// Whether the step kernel returns the primal residual of the step before.
    pub fn late_residual(self) -> bool {
        self.fidelity == Fidelity::Quadratic
    }

    /// Whether an invocation can hold its channels and their neighbours.
    fn fits_registers(self) -> bool {
        self.group <= if self.volume { 1 } else { 3 }
    }

    /// A shader that walks a slab. `EACH_CHANNEL { … }` in its parts runs a block for each channel
    /// `c` of the group; with one channel it is no loop, so that arrays stay in registers.
    pub fn shader(self, label: &'static str, parts: &[&str], bindings: &[Binding]) -> Shader {
        let constants = format!(
            "const VOLUME = {};\nconst GROUP = {}u;\nconst c = 0u;",
            self.volume, self.group
        );
        let mut shader =
            Shader::new(label, &[&[&*constants, wgsl!("grid/layout")], parts].concat(), bindings);
        let each = if self.group == 1 { "" } else { "for (var c = 0u; c < GROUP; c++)" };
        shader.source = shader.source.replace("EACH_CHANNEL", each);
        shader
    }

    pub fn step(self, measured: bool) -> Shader {
        let constants = [
            ("MEASURED", measured),
            ("ISOTROPIC", self.grouping != Grouping::None),
            ("COUPLED", self.grouping == Grouping::AxesAndChannels && self.group > 1),
            ("SIMPLEX", self.fidelity == Fidelity::Simplex),
            ("OUTLIERS", matches!(self.fidelity, Fidelity::Masked | Fidelity::Absolute)),
            ("LATE_RESIDUAL", self.late_residual()),
        ];
        let constants =
            constants.map(|(name, value)| format!("const {name} = {value};\n")).concat();
        let fidelity = match self.fidelity {
            Fidelity::Quadratic => wgsl!("grid/fidelity/quadratic"),
            Fidelity::Masked => wgsl!("grid/fidelity/masked"),
            Fidelity::Absolute => wgsl!("grid/fidelity/absolute"),
            Fidelity::Linear => wgsl!("grid/fidelity/linear"),
            Fidelity::Simplex => wgsl!("grid/fidelity/simplex"),
        };
        let parts = [
            constants.as_str(),
            wgsl!("grid/energy"),
            wgsl!("grid/differences"),
            wgsl!("grid/projection"),
            wgsl!("grid/fidelity/sample"),
            fidelity,
            wgsl!("grid/primal"),
            wgsl!("grid/dual"),
            if self.fits_registers() { wgsl!("grid/walk_held") } else { wgsl!("grid/walk_reread") },
            wgsl!("grid/step"),
        ];
        self.shader("step", &parts, &[Slot, Uniform, Uniform, Read, Write, Write])
    }

    pub fn residual(self) -> Shader {
        let parts = [wgsl!("grid/differences"), wgsl!("grid/residual")];
        self.shader("residual", &parts, &[Slot, Uniform, Read, Read, Write])
    }

    #[cfg(any(test, feature = "cli"))]
    pub fn copy(self) -> Shader {
        self.shader("copy", &[wgsl!("grid/copy")], &[Uniform, Read, Write])
    }
}
