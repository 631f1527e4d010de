//! What an iteration is compared with: moving its arrays and doing nothing else.

use super::cells::Cells;
use super::cpu::copy::copy_pass;
use super::energy::Energy;
use super::gpu::resident::GpuGrid;
use super::grid::Grid;
use super::problem::Objective;
use super::regulariser::Grouping;
use super::terms::quadratic::QUADRATIC;
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::platform::clock::Instant;
use crate::platform::waiting::blocking;

const REPEATS: usize = 7;

/// The times against which `pdhg bench` holds an iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Baseline {
    /// The seconds of one pass that reads four arrays and writes three, as denoising must.
    pub copy_seconds: f64,
    /// On a GPU, the seconds of a bare readback.
    pub readback_seconds: Option<f64>,
}

impl Baseline {
    /// The best of several runs on a grey image of `side`² pixels, with a side from 1 to 16,384.
    ///
    /// ```
    /// let baseline = pdhg::experiment::Baseline::measure(&pdhg::Device::cpu(), 256)?;
    /// assert!(baseline.readback_seconds.is_none());
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn measure(device: &Device, side: usize) -> Result<Self> {
        ensure!((1..=1 << 14).contains(&side), "give a side from 1 to 16384, not {side}");
        let grid = Grid::plain([side, 1, side]);
        if let Some(gpu) = device.as_gpu() {
            let objective =
                Objective { term: &QUADRATIC, energy: Energy::new(Grouping::Axes, 1.0) };
            let [copy_seconds, readback] =
                blocking(GpuGrid::new(gpu, grid, &objective)?.baselines(REPEATS))?;
            return Ok(Self { copy_seconds, readback_seconds: Some(readback) });
        }
        let mut cells = Cells::new(grid);
        let seconds = (0..=REPEATS).map(|_| {
            let started = Instant::now();
            copy_pass(&device.threads, &mut cells);
            started.elapsed().as_secs_f64()
        });
        Ok(Self { copy_seconds: seconds.fold(f64::INFINITY, f64::min), readback_seconds: None })
    }
}
