//! Composes the fused engine's shaders from their parts.

use crate::device::mirror::mirror;
use crate::device::shader::{Binding, Binding::*, Shader, unrolled, wgsl};
use crate::imaging::grid::Grid;
use crate::imaging::grid::planes::{Plane, Planes};
use crate::imaging::model::energy::Energy;
use crate::imaging::model::extensions::OPPONENT;
use crate::imaging::model::objective::Objective;
use crate::imaging::model::regulariser::Grouping;
use crate::imaging::model::terms::term::Term;
use crate::solver::tile::Tile;

mirror! {
    pub(crate) struct EnergyUniform as "Energy" {
        bounds: [f32; 2],
        range: [f32; 2],
        inliers: [f32; 2],
        mu: f32,
        inlier_gradient: f32,
        dual_scale: f32,
        slack: f32,
        deadband: f32,
    }
}

impl From<&Energy> for EnergyUniform {
    fn from(energy: &Energy) -> Self {
        let Energy {
            bounds, range, inliers, mu, inlier_gradient, dual_scale, slack, deadband, ..
        } = *energy;
        Self { bounds, range, inliers, mu, inlier_gradient, dual_scale, slack, deadband }
    }
}

/// The most channels whose code is written out one by one.
const UNROLLED: usize = 3;

/// Those of `bindings.wgsl`.
const STEP_BINDINGS: &[Binding] = &[Slots, Uniform, Uniform, Read, Write, Write];

/// The declarations of a cell's planes and of its length. A plane is four quads.
pub(crate) fn planes_declared(planes: Planes) -> String {
    let offsets =
        Plane::NAMES.map(|(plane, name)| format!("const {name} = {}u;\n", 4 * planes.index(plane)));
    let cell = 4 * planes.len();
    let volume = planes.has(Plane::DualRow);
    offsets.concat() + &format!("const CELL = {cell}u;\nconst VOLUME = {volume};\n")
}

/// The declarations of a slab whose invocations each take a `group` of channels.
pub(super) fn layout(planes: Planes, group: usize) -> String {
    planes_declared(planes) + &format!("const GROUP = {group}u;\n") + wgsl!("imaging/layout")
}

/// Each row of M is a column here, which is what an index selects.
pub(super) fn mixing_declared() -> String {
    let entries = OPPONENT.as_flattened().iter().map(|entry| format!("{entry:?}"));
    format!("const MIXING = mat3x3f({});\n", entries.collect::<Vec<_>>().join(", "))
}

fn declared(constants: &[(&str, bool)]) -> String {
    constants.iter().map(|(name, value)| format!("const {name} = {value};\n")).collect()
}

/// Expands `EACH_CHANNEL`.
fn each_channel(source: &str, group: usize) -> String {
    if group > UNROLLED {
        return source.replace("EACH_CHANNEL", "for (var c = 0u; c < GROUP; c++)");
    }
    unrolled(source, "EACH_CHANNEL", 'c', group)
}

/// The shader that fills a slab from packed data.
pub(crate) fn unpack(planes: Planes) -> Shader {
    let parts = [&layout(planes, 1), wgsl!("imaging/unpack")];
    Shader::new("unpack", &parts, &[Uniform, Uniform, Read, Read, Write, Write])
}

/// What a grid's shaders are specialised by.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Variant {
    pub term: &'static Term,
    pub grouping: Grouping,
    pub planes: Planes,
    /// The channels that one invocation handles, because a norm or the simplex ties them.
    pub group: usize,
    pub opponent: bool,
}

impl Variant {
    pub fn new(grid: &Grid, &Objective { term, energy }: &Objective) -> Self {
        let opponent = grid.extensions.opponent;
        let tied = energy.grouping == Grouping::AxesAndChannels || term.coupled || opponent;
        let group = if tied { grid.channels } else { 1 };
        Self { term, grouping: energy.grouping, planes: grid.planes, group, opponent }
    }

    /// Whether an iteration takes two dispatches, as it does with any extension. One would have to repeat
    /// the primal half for up to twelve neighbours, in more registers than a GPU has to spare.
    pub fn two_dispatches(self) -> bool {
        self.opponent || self.planes.has(Plane::BendColumn) || self.planes.has(Plane::Weight)
    }

    /// Whether the primal residual is that of the step before.
    pub fn is_late(self) -> bool {
        self.term.late_residual && !self.two_dispatches()
    }

    /// Whether an invocation can hold its channels and their neighbours.
    fn fits_registers(self) -> bool {
        self.group <= if self.planes.has(Plane::DualRow) { 1 } else { UNROLLED }
    }

    /// Whether it has a kernel that takes several iterations per pass.
    pub fn has_tiles(self) -> bool {
        self.fits_registers()
            && !(self.two_dispatches() || self.term.is_adjoint || self.term.coupled)
    }

    /// A shader that walks a slab. `EACH_CHANNEL { … }` in its parts runs a block for each channel
    /// `c` of the group.
    pub fn shader(self, label: &'static str, parts: &[&str], bindings: &[Binding]) -> Shader {
        let layout = layout(self.planes, self.group);
        let mut shader = Shader::new(label, &[&[&*layout], parts].concat(), bindings);
        shader.source = each_channel(&shader.source, self.group);
        shader
    }

    /// Like [`shader`](Self::shader), with the list of active walks as a last binding.
    fn listing(self, label: &'static str, parts: &[&str], bindings: &[Binding]) -> Shader {
        let listed =
            format!("const LISTED_BINDING = {}u;\n{}", bindings.len(), wgsl!("imaging/listed"));
        self.shader(label, &[parts, &[&listed]].concat(), &[bindings, &[Read]].concat())
    }

    /// The constants that specialise a step, and the parts that both its halves use.
    fn preamble(self, measured: bool) -> String {
        let constants = [
            ("MEASURED", measured),
            ("ISOTROPIC", self.grouping != Grouping::None),
            ("COUPLED", self.grouping == Grouping::AxesAndChannels && self.group > 1),
            ("SIMPLEX", self.term.coupled),
            ("HAS_OUTLIERS", self.term.has_outliers),
            ("IS_ADJOINT", self.term.is_adjoint),
            ("LATE_RESIDUAL", self.term.late_residual),
            ("STAGED", self.two_dispatches()),
        ];
        let shared = [
            wgsl!("imaging/energy"),
            wgsl!("imaging/slots"),
            wgsl!("imaging/bindings"),
            wgsl!("imaging/differences"),
            wgsl!("imaging/ball"),
        ];
        let preamble = declared(&constants) + &shared.join("\n");
        if !self.two_dispatches() {
            return preamble;
        }
        let extensions = [
            ("CURVED", self.planes.has(Plane::BendColumn)),
            ("WEIGHTED", self.planes.has(Plane::Weight)),
            ("OPPONENT", self.opponent),
        ];
        preamble + &declared(&extensions) + &mixing_declared() + wgsl!("imaging/staged/hessian")
    }

    /// A whole iteration, or its primal half if it takes [two dispatches](Self::two_dispatches).
    pub fn step(self, measured: bool) -> Shader {
        let preamble = self.preamble(measured);
        let parts = [
            preamble.as_str(),
            wgsl!("imaging/terms/sample"),
            self.term.wgsl,
            if self.term.is_adjoint {
                wgsl!("imaging/block/dense", "imaging/block/exchange")
            } else {
                wgsl!("imaging/own_data")
            },
            wgsl!("imaging/primal"),
            if self.two_dispatches() {
                wgsl!("imaging/staged/descend")
            } else if self.fits_registers() {
                wgsl!("imaging/dual", "imaging/walk_held")
            } else {
                wgsl!("imaging/dual", "imaging/walk_reread")
            },
            wgsl!("imaging/step"),
        ];
        let exchange: &[Binding] = if self.term.is_adjoint { &[Read, Write] } else { &[] };
        self.listing(
            if measured { "measured step" } else { "step" },
            &parts,
            &[STEP_BINDINGS, exchange].concat(),
        )
    }

    /// Several whole iterations, none of them measured. `EACH_ROW { … }` runs a block for each row `r` of an
    /// invocation.
    pub fn tile(self, Tile { across, down, rows, .. }: Tile) -> Shader {
        let shape =
            format!("const ACROSS = {across}u;\nconst DOWN = {down}u;\nconst ROWS = {rows}u;\n");
        let parts = [
            shape.as_str(),
            &self.preamble(false),
            wgsl!("imaging/terms/sample"),
            self.term.wgsl,
            wgsl!("imaging/tile/sheet"),
            wgsl!("imaging/tile/tile"),
            if self.planes.has(Plane::DualRow) {
                wgsl!("imaging/tile/volume")
            } else {
                wgsl!("imaging/tile/picture")
            },
        ];
        let mut shader = self.shader("tile", &parts, &[STEP_BINDINGS, &[Uniform, Read]].concat());
        shader.source = unrolled(&shader.source, "EACH_ROW", 'r', rows as usize);
        shader
    }

    /// The dual half of a staged iteration.
    pub fn ascend(self, measured: bool) -> Shader {
        let parts = [&self.preamble(measured), wgsl!("imaging/staged/ascend")];
        self.listing("ascend", &parts, STEP_BINDINGS)
    }

    pub fn residual(self) -> Shader {
        let parts =
            [wgsl!("imaging/slots"), wgsl!("imaging/differences"), wgsl!("imaging/residual")];
        self.listing("residual", &parts, &[Slots, Uniform, Read, Read, Write])
    }

    pub fn copy(self) -> Shader {
        self.shader("copy", &[wgsl!("imaging/copy")], &[Uniform, Read, Write])
    }
}
