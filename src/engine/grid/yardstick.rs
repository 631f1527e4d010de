//! What an iteration is compared with: moving its arrays and doing nothing else.

use crate::device::Device;
use crate::error::Result;
use crate::gpu::grid::GpuGrid;
use crate::model::cells::Cells;
use crate::model::grid::{Energy, Fidelity, Grid, Grouping};
use crate::platform::clock::Instant;

const REPEATS: usize = 7;

/// For a grey picture of `side`² pixels: the best seconds of one pass that reads four arrays and
/// writes three, and on a GPU those of a bare readback.
pub(crate) fn yardsticks(device: &Device, side: usize) -> Result<(f64, Option<f64>)> {
    let grid = Grid { extent: [side, 1, side], reach: [1.0; 3], channels: 1, volume: false };
    if let Some(gpu) = device.as_gpu() {
        let energy = Energy::new(Fidelity::Quadratic, Grouping::Axes, 1.0);
        let [copy, readback] = GpuGrid::new(gpu, grid, &energy)?.yardsticks(REPEATS)?;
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
