//! Where a result is compared with its data.

use crate::imaging::backend::streamed::tiling::Block;
use crate::imaging::grid::Grid;
use crate::imaging::model::Model;
use crate::imaging::model::block::Locality;
use crate::numerics::corner;

/// Denoising is so quick that it is checked on only one sample in this many, within these limits.
const SPARSENESS: u64 = 32;
const POINTWISE_SAMPLES: [u64; 2] = [1 << 12, 1 << 15];
/// With an operator, about this many are checked, but at least one whole slice of a scan.
const BLOCK_SAMPLES: u64 = 1 << 18;
/// The pixels in a window, without and with an operator.
const POINTWISE_WINDOW: usize = 1 << 10;
const BLOCK_WINDOW: usize = 1 << 14;
/// The longest side of a picture for people.
const SHOWN: usize = 640;

/// A window that has about `core` pixels along each axis, at a place that `place` gives for its size. It also holds
/// what the measurements of those pixels depend on.
fn window(model: &Model<'_>, core: [usize; 3], place: &dyn Fn([usize; 3]) -> [usize; 3]) -> Block {
    let extent = model.grid.extent;
    let (core, radii) = match model.block.as_ref().map(|block| block.locality()) {
        None => (core, [0; 3]),
        Some(Locality::Samples(radii)) => (core, radii),
        Some(Locality::Layers) => ([1, extent[1], extent[2]], [0; 3]),
        Some(Locality::Global) => (extent, [0; 3]),
        Some(Locality::Bands([first, end])) => {
            let held = [first..end, 0..extent[1], 0..extent[2]];
            return Block { core: held.clone(), held };
        }
    };
    let size = std::array::from_fn(|axis| extent[axis].min(core[axis] + 2 * radii[axis]));
    let first = place(size);
    let held = std::array::from_fn(|axis| first[axis]..first[axis] + size[axis]);
    let margin = model.block.as_ref().map_or([0; 3], |block| block.margin());
    let core = std::array::from_fn(|axis| {
        let is_inner = [first[axis] > 0, first[axis] + size[axis] < extent[axis]];
        let [before, after] = is_inner.map(|is_inner| usize::from(is_inner) * radii[axis]);
        (first[axis] + before).max(margin[axis])
            ..(first[axis] + size[axis] - after).min(extent[axis] - margin[axis])
    });
    Block { core, held }
}

fn middle(model: &Model<'_>, core: [usize; 3]) -> Block {
    window(model, core, &|size| {
        std::array::from_fn(|axis| (model.grid.extent[axis] - size[axis]) / 2)
    })
}

/// The sides of a box in `grid` that has about this many `pixels`, and is as nearly a cube as it can be.
fn sides(grid: &Grid, pixels: usize) -> [usize; 3] {
    let mut order = [0, 1, 2];
    order.sort_by_key(|&axis| grid.extent[axis]);
    let mut sides = [1; 3];
    for (done, axis) in order.into_iter().enumerate() {
        let left = pixels as f64 / sides.iter().product::<usize>() as f64;
        sides[axis] =
            (left.powf(1.0 / (3 - done) as f64).round() as usize).clamp(1, grid.extent[axis]);
    }
    sides
}

/// Windows from all over the image, or one that is all of a small image.
pub(super) fn spread_over(model: &Model<'_>) -> Vec<Block> {
    let grid = &model.grid;
    let (samples, pixels) = match model.block {
        None => (
            (grid.samples() / SPARSENESS).clamp(POINTWISE_SAMPLES[0], POINTWISE_SAMPLES[1]),
            POINTWISE_WINDOW,
        ),
        Some(_) => (BLOCK_SAMPLES, BLOCK_WINDOW),
    };
    if grid.samples() <= samples {
        return vec![window(model, grid.extent, &|_| [0; 3])];
    }
    // Channels share the samples, so that a colour picture has as many windows as a grey one.
    let core = sides(grid, pixels / grid.channels.min(4));
    let each = grid.part(&window(model, core, &|_| [0; 3]).held).samples();
    let count = (samples / each).max(1) as usize;
    let mut windows: Vec<Block> = (0..count)
        .map(|index| window(model, core, &|size| corner(index, count, grid.extent, size)))
        .collect();
    windows.dedup_by(|a, b| a.held == b.held);
    // One may lie in a margin.
    windows.retain(|own| own.core.iter().all(|range| !range.is_empty()));
    if windows.is_empty() { vec![middle(model, core)] } else { windows }
}

/// The middle of the middle slice, where slices run along the axis `across`.
pub(super) fn for_show(model: &Model<'_>, across: usize) -> Block {
    let core = std::array::from_fn(|axis| if axis == across { 1 } else { SHOWN });
    middle(model, core)
}
