//! Advances a grid in place, with one slab per thread.
//!
//! A slab recomputes its halo with the same instructions as the slab that owns those layers, and
//! sums are kept per layer, so results do not depend on the number of slabs.

use std::ops::Range;

use super::lanes::Lanes;
use super::step::{KernelStep, carried};
use super::wavefront::Wavefront;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::active::Active;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::write_rows;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::{Grid, LANES, Region};
use crate::imaging::model::objective::Objective;
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;
use crate::solver::command::Step;

/// The bytes that a wavefront may span and still be in a core's share of cache.
const CACHE: usize = 4 << 20;
/// The most steps in one pass. More would save little traffic and deepen the halos.
const MAX_DEPTH: usize = 8;
/// The fewest sample updates that repay waking a thread.
const GRAIN: u64 = 1 << 15;

/// A slab's private memory.
#[derive(Default)]
struct Workspace {
    halo: Aligned,
    carries: Aligned,
}

/// Advances grids that are in host memory.
pub(crate) struct GridSweeper {
    threads: Threads,
    objective: Objective,
    /// The most slabs that there are threads and memory for.
    slabs: usize,
    workspaces: Vec<Workspace>,
    /// Only these chunks are advanced and summed, if they are given.
    pub active: Option<Active>,
}

impl GridSweeper {
    pub fn new(threads: &Threads, objective: Objective, slabs: usize) -> Self {
        Self { threads: threads.clone(), objective, slabs, workspaces: Vec::new(), active: None }
    }

    /// Forgets its grid, and goes on with another `objective`.
    pub fn switch_to(&mut self, objective: Objective) {
        *self = Self::new(&self.threads, objective, self.slabs);
    }

    /// The steps per pass.
    fn depth(grid: &Grid) -> usize {
        (CACHE / (5 * grid.extensions.stride() * grid.layer_len())).clamp(1, MAX_DEPTH)
    }

    /// As many slabs as keep the halos a small part of the work, up to `most`.
    fn useful_slabs(grid: &Grid, most: usize) -> usize {
        (grid.extent[0] / (4 * Self::depth(grid) * grid.extensions.stride() + 8)).clamp(1, most)
    }

    /// The most memory that advancing `grid` in up to this many `slabs` takes, beside its cells.
    pub fn workspace_bytes(grid: &Grid, slabs: usize) -> u64 {
        let depth = Self::depth(grid);
        let slabs = Self::useful_slabs(grid, slabs);
        let halos = (slabs - 1) * (2 * depth * grid.extensions.stride() + 1) * grid.planes.len();
        let staged = !grid.extensions.are_none();
        let carries = slabs * ((depth - 1) * carried(staged, false) + carried(staged, true));
        4 * ((halos + carries) * (grid.layer_len() / grid.planes.len()) + grid.row_len()) as u64
    }

    /// Takes `steps`, and returns the sums of the last over the pixels of `counted`.
    pub fn advance(&mut self, cells: &mut Cells, counted: &Region, steps: &[Step]) -> GridSums {
        self.run(cells, counted, true, steps, &mut [])
    }

    pub fn advance_unmeasured(&mut self, cells: &mut Cells, steps: &[Step]) {
        self.run(cells, &Region::default(), false, steps, &mut []);
    }

    /// Takes one step, which is measured if anything is `counted`. The dense `image` holds the data,
    /// and gets the new x.
    pub fn step(
        &mut self,
        cells: &mut Cells,
        image: &mut [f32],
        counted: Option<&Region>,
        step: &Step,
    ) -> GridSums {
        let nothing = Region::default();
        self.run(cells, counted.unwrap_or(&nothing), counted.is_some(), &[*step], image)
    }

    fn run(
        &mut self,
        cells: &mut Cells,
        counted: &Region,
        measured: bool,
        steps: &[Step],
        image: &mut [f32],
    ) -> GridSums {
        let grid = cells.grid;
        let counts = |column: usize| f32::from(counted[2].contains(&column));
        let columns: Vec<Lanes> = (0..grid.chunks() * grid.channels)
            .map(|cell| std::array::from_fn(|lane| counts(cell / grid.channels * LANES + lane)))
            .collect();
        let every = &Vec::from_iter(0..grid.chunks() as u32)[..];
        let active = self.active.as_ref();
        let steps: Vec<KernelStep<'_>> = steps
            .iter()
            .map(|step| KernelStep {
                every,
                active,
                ..KernelStep::new(grid, self.objective.energy, step, &columns)
            })
            .collect();

        let mut sums = vec![GridSums::default(); grid.extent[0]];
        let passes = steps.len().div_ceil(Self::depth(&grid));
        for index in 0..passes {
            let pass = Wavefront {
                kernel: self.objective.term.kernel,
                steps: &steps[share(steps.len(), passes, index)],
                measured: measured && index + 1 == passes,
                counted_rows: counted[1].clone(),
            };
            let work = (grid.samples() * pass.steps.len() as u64 / GRAIN).max(1);
            let slabs = (Self::useful_slabs(&grid, self.slabs) as u64).min(work) as usize;
            if self.workspaces.len() < slabs {
                self.workspaces.resize_with(slabs, Workspace::default);
            }
            sweep(&self.threads, &pass, cells, image, &mut self.workspaces[..slabs], &mut sums);
        }
        let mut total = GridSums::default();
        sums[counted[0].clone()].iter().for_each(|&layer| total += layer);
        total
    }
}

/// Part `index` of `0..len` cut into `parts` nearly equal ranges.
fn share(len: usize, parts: usize, index: usize) -> Range<usize> {
    len * index / parts..len * (index + 1) / parts
}

/// One pass, with a slab for each workspace.
fn sweep(
    threads: &Threads,
    pass: &Wavefront<'_>,
    cells: &mut Cells,
    image: &mut [f32],
    workspaces: &mut [Workspace],
    mut sums: &mut [GridSums],
) {
    let grid = cells.grid;
    let slabs = workspaces.len();
    let depth = pass.steps.len() * grid.extensions.stride();
    let layers = grid.extent[0];
    let len = grid.layer_len();
    let area = grid.extent[1] * grid.extent[2];
    let mut channels: Vec<_> = image.chunks_mut(grid.pixels()).take(grid.channels).collect();
    let mut owned = Vec::with_capacity(slabs);
    for (index, workspace) in workspaces.iter_mut().enumerate() {
        let own = share(layers, slabs, index);
        let below = &cells.values[own.start.saturating_sub(depth + 1) * len..own.start * len];
        let above = &cells.values[own.end * len..layers.min(own.end + depth) * len];
        workspace.halo.resize(below.len() + above.len());
        workspace.halo[..below.len()].copy_from_slice(below);
        workspace.halo[below.len()..].copy_from_slice(above);
        for (channel, data) in channels.iter().enumerate() {
            let (low, high) = workspace.halo.split_at_mut(below.len());
            let first = own.start - below.len() / len;
            write_rows(&grid, low, channel, Plane::Data, &data[first * area..]);
            write_rows(&grid, high, channel, Plane::Data, &data[own.end * area..]);
        }
        let margin = below.len() / len;
        owned.push((own.start - margin, margin..margin + own.len()));
    }
    let mut values = &mut *cells.values;
    let slabs = owned.into_iter().zip(workspaces).map(|((origin, own), workspace)| {
        let values = values.split_off_mut(..own.len() * len).unwrap_or_default();
        let sums = sums.split_off_mut(..own.len()).unwrap_or_default();
        let parts = channels.iter_mut().flat_map(|data| data.split_off_mut(..own.len() * area));
        let image: Vec<&mut [f32]> = parts.collect();
        ((origin, own), workspace, values, sums, image)
    });
    threads.for_each(
        slabs,
        |((origin, own), Workspace { halo, carries }, values, sums, mut image)| {
            let (below, above) = halo.split_at_mut(own.start * len);
            let mut layers: Vec<&mut [f32]> =
                [below, values, above].into_iter().flat_map(|part| part.chunks_mut(len)).collect();
            pass.run(&mut layers, origin, own, carries, sums, &mut image);
        },
    );
}
