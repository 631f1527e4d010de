//! The projector's passes on a GPU.

use super::beams::{Beams, Bundle, Planes};
use crate::device::context::Gpu;
use crate::device::mirror::mirror;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;
use crate::operators::diagonal::Diagonal;
use crate::operators::pass::{GpuPass, PassArguments, pass_shader};
use crate::operators::vectors::pieces;

/// The voxels times views of parallel beams that a slow GPU takes in a fraction of a second. A longer pass is cut
/// into pieces, because Windows resets a GPU after two seconds in one submission.
pub(super) const PIECE: u64 = 1 << 28;
/// A cone takes up to this many times as long.
const CONE_COST: u64 = 4;
/// Mesa ends an invocation's loops silently after 65,535 rounds.
const ROUNDS: f64 = 65_000.0;

mirror! {
    pub(crate) struct View as "View" {
        across: [f32; 2],
        first: u32,
        count: u32,
    }
}

/// What an invocation's loop is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Geometry {
    /// Parallel beams, through one slice or four at once.
    Slice,
    Stack,
    /// Four rows or layers at once.
    Cone,
    /// The same, with a transpose that divides by m.
    Filtered,
}

impl Geometry {
    fn of(beams: &Beams, divides: bool) -> Self {
        match (beams.is_parallel(), divides) {
            (true, _) if beams.rows.len < 3 => Self::Slice,
            (true, _) => Self::Stack,
            (false, false) => Self::Cone,
            (false, true) => Self::Filtered,
        }
    }

    /// The heights that an invocation takes.
    fn depth(self) -> usize {
        if self == Self::Slice { 1 } else { 4 }
    }

    fn is_parallel(self) -> bool {
        matches!(self, Self::Slice | Self::Stack)
    }

    pub fn shader(self, adjoint: bool) -> Shader {
        let constants = format!(
            "const DEPTH = {}u;\nconst DIVIDES = {};",
            self.depth(),
            self == Self::Filtered
        );
        let rays = if self.is_parallel() {
            wgsl!("operators/projection/parallel")
        } else {
            wgsl!("operators/projection/cone")
        };
        let entry = if adjoint {
            wgsl!("operators/projection/adjoint")
        } else {
            wgsl!("operators/projection/forward")
        };
        let parts = [&constants, wgsl!("operators/projection/scan"), rays, entry];
        pass_shader("projection", &parts, if adjoint { 1 } else { 2 })
    }

    /// The most invocations in a dispatch, if each takes this many `steps`.
    fn invocations(self, piece: u64, steps: usize) -> usize {
        let cost = if self.is_parallel() { 1 } else { CONE_COST };
        (piece / (cost * (self.depth() * steps) as u64)).max(1) as usize
    }
}

pub(crate) fn both_ways() -> Shader {
    pass_shader("transpose", &[wgsl!("operators/projection/both_ways")], 0)
}

fn views(gpu: &Gpu, beams: &Beams) -> Result<wgpu::Buffer> {
    let view = |(&[cos, sin], bundles): (&[f64; 2], Vec<Bundle>)| {
        // If the rays that step through rows are at both ends, their run wraps round.
        let by_rows = || bundles.iter().filter(|bundle| bundle.planes == Planes::Rows);
        let first = by_rows().next_back().map_or(0, |bundle| bundle.columns.start as u32);
        let end = by_rows().next().map_or(0, |bundle| bundle.columns.end as u32);
        View { across: [cos as f32, -sin as f32], first, count: end.wrapping_sub(first) }
    };
    gpu.buffer_of("views", &Vec::from_iter(beams.views.iter().zip(beams.bundles()).map(view)))
}

/// The arguments of `scan.wgsl` for some `invocations`.
fn arguments(beams: &Beams, invocations: std::ops::Range<usize>, own: [usize; 2]) -> PassArguments {
    let Beams { side, columns, centre, kappa, rows, layers, .. } = *beams;
    PassArguments {
        strides: [layers.len, invocations.start, own[0], own[1]].map(|number| number as u32),
        factors: [centre, kappa, rows.first, layers.first].map(|number| number as f32),
        ..PassArguments::new(invocations.len(), [side, columns, beams.views.len(), rows.len], 0.0)
    }
}

pub(super) fn project(
    gpu: &Gpu,
    beams: &Beams,
    gains: Option<&Diagonal>,
    piece: u64,
) -> Result<Vec<GpuPass>> {
    let Beams { side, columns, rows, layers, .. } = *beams;
    let [sinogram, volume] = beams.lens()?;
    let squares = PassArguments::new(layers.len * side.next_multiple_of(8).pow(2), [side; 4], 1.0);
    let transpose = GpuPass::new(gpu.kernel(&both_ways())?, squares, Vec::new(), 2 * volume);

    let geometry = Geometry::of(beams, false);
    let tables =
        vec![views(gpu, beams)?, gpu.buffer_of("gains", gains.map_or(&[1.0], Diagonal::values))?];
    let invocations = rows.len.div_ceil(geometry.depth()) * beams.views.len() * columns;
    let all = pieces(0..invocations, geometry.invocations(piece, side))
        .map(|invocations| arguments(beams, invocations, [gains.is_some().into(), 0]));
    Ok(vec![
        transpose,
        GpuPass::in_pieces(gpu.kernel(&geometry.shader(false))?, tables, sinogram, all.collect()),
    ])
}

/// The most rounds of the transpose's loops for one view.
fn rounds(beams: &Beams) -> f64 {
    if beams.is_parallel() {
        return 1.0;
    }
    let spread = 1.0 / (1.0 - beams.divergence());
    let widest = beams.obliquity(0, 0.0).max(beams.obliquity(beams.columns, 0.0));
    let columns = (2.0 * widest * spread + 1.0).min(beams.columns as f64);
    let rows = (5.0 * spread + 1.0).min(beams.rows.len as f64);
    2.0 + columns * (2.0 + rows)
}

pub(super) fn back_project(gpu: &Gpu, beams: &Beams, divides: bool, piece: u64) -> Result<GpuPass> {
    let geometry = Geometry::of(beams, divides);
    let invocations = beams.layers.len.div_ceil(geometry.depth()) * beams.side * beams.side;
    let mut all = Vec::new();
    for views in pieces(0..beams.views.len(), ((ROUNDS / rounds(beams)) as usize).max(1)) {
        let own = pieces(0..invocations, geometry.invocations(piece, views.len()));
        all.extend(own.map(|invocations| arguments(beams, invocations, [views.start, views.end])));
    }
    Ok(GpuPass::in_pieces(
        gpu.kernel(&geometry.shader(true))?,
        vec![views(gpu, beams)?],
        beams.lens()?[1],
        all,
    ))
}
