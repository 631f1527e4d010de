//! Opens the device and compiles its kernels while the input is being decoded.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::mpsc::{Receiver, channel};
use std::thread::JoinHandle;

use ndarray::Array3;
use pdhg::{Denoise, DenoiseModel, Device, DeviceChoice, ImageOptions, Result, Settings, Solver};

use super::options::Common;

/// Fewer samples are decoded before a single kernel is compiled.
const SLOW_TO_DECODE: u64 = 1 << 20;

/// What a file's length and first bytes suggest that it holds. A wrong guess only wastes a compilation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Guess {
    pub samples: u64,
    channels: usize,
}

impl Guess {
    pub fn of(path: &Path) -> Self {
        // A pipe can be read only once.
        let Some(bytes) = path.metadata().ok().filter(|own| own.is_file()).map(|own| own.len())
        else {
            return Self::default();
        };
        let mut head = [0; 26];
        drop(File::open(path).and_then(|mut file| file.read_exact(&mut head)));
        let (samples, channels) = match head {
            [0xff, 0xd8, ..] | [b'R', b'I', b'F', b'F', ..] => (8 * bytes, 3),
            // The second bit of a PNG's colour type says that it has colour.
            [0x89, b'P', b'N', b'G', .., colour] => {
                (3 * bytes / 2, if colour & 2 > 0 { 3 } else { 1 })
            }
            _ => (bytes / 2, 1),
        };
        Self { samples, channels }
    }
}

/// A denoising that is about to be read.
pub struct Expected {
    pub guess: Guess,
    pub model: DenoiseModel,
    pub options: ImageOptions,
    pub settings: Settings,
}

impl Expected {
    /// Compiles its kernels, by solving a tiny one of its kind.
    fn rehearse(self, device: &Device) -> Option<()> {
        let Self { guess, model, mut options, settings } = self;
        let gpu = device.gpu_for(guess.samples)?;
        (options.mu, options.channel_axis, options.spacing) = (Some(1.0), Some(2), None);
        let image = Array3::from_shape_fn((4, 4, guess.channels), |(y, x, _)| (x + y) as u8);
        let problem = Denoise::new(image, model).ok()?.options(options);
        let device = Device::from(gpu.clone());
        Solver::new(&device)
            .settings(settings.max_iterations(1))
            .without_state()
            .solve(&problem)
            .ok()
            .map(drop)
    }
}

/// A thread that opens the device.
pub struct Opener {
    opened: Receiver<Result<Device>>,
    thread: Option<JoinHandle<()>>,
}

impl Opener {
    /// `None` if there is nothing to gain, or no thread to be had.
    pub fn start(common: &Common, expected: Option<Expected>) -> Option<Self> {
        let expected =
            expected.filter(|own| own.guess.samples >= SLOW_TO_DECODE && common.memory.is_none());
        let is_named = common.device == DeviceChoice::Gpu || common.adapter.is_some();
        if common.device == DeviceChoice::Cpu || !(is_named || expected.is_some()) {
            return None;
        }
        let (sender, opened) = channel();
        let common = common.clone();
        let open = move || {
            let device = common.open(common.device);
            let rehearsal = device.as_ref().ok().cloned().zip(expected);
            drop(sender.send(device));
            rehearsal.and_then(|(device, expected)| expected.rehearse(&device));
        };
        Some(Self { opened, thread: Some(std::thread::Builder::new().spawn(open).ok()?) })
    }

    /// Waits for the device, which it gives only once.
    pub fn device(&self) -> Option<Result<Device>> {
        self.opened.recv().ok()
    }
}

impl Drop for Opener {
    /// A driver may crash if the process ends while a thread is inside it.
    fn drop(&mut self) {
        drop(self.thread.take().map(JoinHandle::join));
    }
}
