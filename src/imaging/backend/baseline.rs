//! What an iteration is compared with: moving its arrays and doing nothing else.

use super::cpu::copy::copy_pass;
use super::gpu::arrays::Arrays;
use super::gpu::shaders::Variant;
use super::gpu::slabs::Cut;
use crate::device::Device;
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::gather::Runs;
use crate::device::readback::Readback;
use crate::error::{Result, ensure};
use crate::imaging::grid::Grid;
use crate::imaging::grid::cells::Cells;
use crate::imaging::model::energy::Energy;
use crate::imaging::model::objective::Objective;
use crate::imaging::model::regulariser::Grouping;
use crate::imaging::model::terms::quadratic::QUADRATIC;
use crate::platform::clock::Instant;
use crate::platform::waiting::blocking;

const REPEATS: usize = 8;
/// The most floats that are sent over the bus to time it.
const TRANSFER: usize = 16 << 20;

/// The times against which `pdhg bench` holds an iteration.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Baseline {
    /// The seconds of one pass that reads four arrays and writes three, as denoising must.
    pub copy_seconds: f64,
    /// On a GPU, the seconds of a bare readback.
    pub readback_seconds: Option<f64>,
    /// On a GPU, the seconds of each in a chain of dispatches that do next to nothing.
    pub dispatch_seconds: Option<f64>,
    /// On a GPU, the bytes per second that go to it.
    pub upload_rate: Option<f64>,
    /// On a GPU, the bytes per second that come back.
    pub download_rate: Option<f64>,
}

/// The least of several runs' `seconds`.
fn least(mut seconds: impl FnMut() -> Result<f64>) -> Result<f64> {
    (0..REPEATS).try_fold(f64::INFINITY, |least, _| Ok(seconds()?.min(least)))
}

/// The least time of several runs of `work`.
fn best(mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    least(|| {
        let started = Instant::now();
        work().map(|()| started.elapsed().as_secs_f64())
    })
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
            return Self::on_gpu(&gpu.for_solve(&device.threads), grid);
        }
        let mut cells = Cells::new(grid);
        let copy = || {
            copy_pass(&device.threads, &mut cells);
            Ok(())
        };
        Ok(Self { copy_seconds: best(copy)?, ..Self::default() })
    }

    fn on_gpu(gpu: &Gpu, grid: Grid) -> Result<Self> {
        let objective = Objective { term: &QUADRATIC, energy: Energy::new(Grouping::Axes, 1.0) };
        let variant = Variant::new(&grid, &objective);
        let arrays = Arrays::new(gpu, Cut::new(gpu, grid, variant)?)?;
        let gpu = &arrays.gpu;
        let each = |dispatches: &[Dispatch]| least(|| blocking(gpu.seconds_of(dispatches)));
        let bind = |buffers: [_; 3]| buffers.map(wgpu::Buffer::as_entire_binding).into();
        let [copy, _] = arrays.bind(&variant.copy(), |_| 0, bind)?;
        let [first, second] = &arrays.slabs[0].sets;
        let nothing = gpu.copier(Runs::single([0; 2], 16), [first, second])?;

        let mut readback = Readback::new(gpu, 16, 1)?;
        let round_trip = || {
            readback.submit(|_| (), (first, 0, 16))?;
            blocking(readback.receive(&mut [0f32; 4]))
        };
        let mut values = vec![1f32; TRANSFER.min(first.size() as usize / 4)];
        let bytes = size_of_val(&*values) as f64;
        let upload = best(|| {
            blocking(gpu.upload(first, &values))?;
            gpu.wait(gpu.submit(|encoder| gpu.pass(encoder, |_| ()))?)
        })?;
        Ok(Self {
            copy_seconds: each(&copy)?,
            readback_seconds: Some(best(round_trip)?),
            dispatch_seconds: Some(each(&[nothing])?),
            upload_rate: Some(bytes / upload),
            download_rate: Some(bytes / best(|| blocking(gpu.download(first, 0, &mut values)))?),
        })
    }
}
