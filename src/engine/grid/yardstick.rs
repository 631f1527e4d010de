//! What an iteration is compared with: moving its arrays and doing nothing else.

use std::time::Instant;

use crate::gpu::grid::GpuGrid;
use crate::model::cells::Cells;
use crate::model::grid::{Fidelity, Grid, Grouping, Model};
use crate::{Device, Result};

const REPEATS: usize = 7;

/// For a grey picture of `side`² pixels: the best seconds of one pass that reads four arrays and
/// writes three, and on a GPU those of a bare readback.
pub(crate) fn yardsticks(device: &Device, side: usize) -> Result<(f64, Option<f64>)> {
    let grid = Grid { extent: [side, 1, side], reach: [1.0; 3], channels: 1, volume: false };
    if let Some(gpu) = device.as_gpu() {
        let model = Model::new(Fidelity::Quadratic, Grouping::Axes, 1.0);
        let [copy, readback] = GpuGrid::new(gpu, grid, &model)?.yardsticks(REPEATS)?;
        return Ok((copy, Some(readback)));
    }
    let mut cells = Cells::new(grid);
    let seconds = (0..=REPEATS).map(|_| {
        let started = Instant::now();
        crate::cpu::grid::stream(&device.threads, &mut cells);
        started.elapsed().as_secs_f64()
    });
    Ok((seconds.fold(f64::INFINITY, f64::min), None))
}
