use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use pdhg::gpu::Gpu;
use pdhg::io::Image;
use pdhg::ndarray::{ArrayD, Dimension};
use pdhg::{Device, Problem, Settings, Solver, Source, wgpu};
use serde_json::Value;

pub type Host = (wgpu::Device, wgpu::Queue);

/// A device with `limits` and no features. Without an adapter, the test fails.
pub fn host(limits: wgpu::Limits) -> Host {
    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))
        .expect("the tests need a GPU adapter");
    pollster::block_on(
        adapter.request_device(&wgpu::DeviceDescriptor {
            required_limits: limits,
            ..Default::default()
        }),
    )
    .unwrap()
}

pub fn gpu_with(limits: wgpu::Limits) -> Device {
    let (device, queue) = host(limits);
    Gpu::new(&device, &queue).into()
}

/// The CPU, and a GPU under WebGPU's default limits.
pub fn devices() -> &'static [Device; 2] {
    static DEVICES: LazyLock<[Device; 2]> =
        LazyLock::new(|| [Device::cpu(), gpu_with(wgpu::Limits::default())]);
    &DEVICES
}

pub fn solve<P: Problem>(device: &Device, settings: &Settings, problem: &P) -> P::Solution {
    Solver::new(device).settings(settings.clone()).solve(problem).unwrap()
}

/// What `future` gives, and how often it was polled.
pub fn polled<T>(future: impl Future<Output = T>) -> (T, u64) {
    let (mut future, mut polls) = (Box::pin(future), 0);
    let value = pollster::block_on(std::future::poll_fn(|context| {
        polls += 1;
        future.as_mut().poll(context)
    }));
    (value, polls)
}

/// Seeded values, roughly normal with deviation 1.
pub fn noise(len: usize, seed: u64) -> Vec<f64> {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
    let mut uniform = move || {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1u64 << 53) as f64
    };
    (0..len).map(|_| (0..12).map(|_| uniform()).sum::<f64>() - 6.0).collect()
}

pub fn with_noise(clean: &ArrayD<f64>, deviation: f64, seed: u64) -> ArrayD<f64> {
    clean + deviation * ArrayD::from_shape_vec(clean.shape(), noise(clean.len(), seed)).unwrap()
}

/// Seeded Poisson counts with these means.
pub fn counts(rates: &ArrayD<f64>, seed: u64) -> ArrayD<f64> {
    let mut random = pdhg::experiment::Random::new(seed);
    rates.mapv(|rate| {
        let arrivals = std::iter::repeat_with(|| -random.uniform().ln()).scan(0.0, |time, wait| {
            *time += wait;
            (*time < rate).then_some(())
        });
        arrivals.count() as f64
    })
}

/// Blocks of 70 and 170.
pub fn blocks(shape: &[usize]) -> ArrayD<f64> {
    ArrayD::from_shape_fn(shape, |index| {
        let cells: usize =
            index.slice().iter().zip(shape).map(|(&at, &len)| 2 * at / len.max(4)).sum();
        70.0 + 100.0 * (cells % 2) as f64
    })
}

/// [`blocks`] with noise of deviation 10, in whole numbers.
pub fn picture(shape: &[usize]) -> ArrayD<f64> {
    let noise = ArrayD::from_shape_vec(shape, noise(shape.iter().product(), 1)).unwrap();
    (blocks(shape) + 10.0 * noise).round()
}

pub fn differences<'a, A: Copy + Into<f64> + 'a, B: Copy + Into<f64> + 'a>(
    a: impl IntoIterator<Item = &'a A>,
    b: impl IntoIterator<Item = &'a B>,
) -> Vec<f64> {
    let (a, b): (Vec<f64>, Vec<f64>) =
        (a.into_iter().map(|&a| a.into()).collect(), b.into_iter().map(|&b| b.into()).collect());
    assert_eq!(a.len(), b.len());
    assert!(a.iter().chain(&b).all(|value| value.is_finite()));
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).collect()
}

pub fn worst<'a, A: Copy + Into<f64> + 'a, B: Copy + Into<f64> + 'a>(
    a: impl IntoIterator<Item = &'a A>,
    b: impl IntoIterator<Item = &'a B>,
) -> f64 {
    differences(a, b).into_iter().fold(0.0, f64::max)
}

pub fn rms<'a, A: Copy + Into<f64> + 'a, B: Copy + Into<f64> + 'a>(
    a: impl IntoIterator<Item = &'a A>,
    b: impl IntoIterator<Item = &'a B>,
) -> f64 {
    let differences = differences(a, b);
    (differences.iter().map(|d| d * d).sum::<f64>() / differences.len() as f64).sqrt()
}

/// Asserts that `result` is an error whose text holds `words`.
#[track_caller]
pub fn refused<T>(result: pdhg::Result<T>, words: &str) {
    let message = result.err().expect("it should have been refused").to_string();
    assert!(message.contains(words), "{message}");
}

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// A part of the sample picture.
pub fn scene() -> ArrayD<f64> {
    load(data("../../assets/noisy.png")).slice_each_axis(|_| (100..228).into()).to_owned()
}

pub fn load(path: impl AsRef<Path>) -> ArrayD<f64> {
    let image = Image::open(path, &Settings::default()).unwrap();
    let frame = image.frame(0).unwrap();
    let mut array = ArrayD::zeros(frame.extents());
    frame.read(0, array.as_slice_mut().unwrap()).unwrap();
    array
}

/// A folder in which the command runs.
pub struct Desk(pub tempfile::TempDir);

pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout)
            .unwrap_or_else(|_| panic!("no JSON: {}{}", self.stdout, self.stderr))
    }
}

pub fn number(report: &Value, field: &str) -> f64 {
    report[field].as_f64().unwrap_or_else(|| panic!("no {field} in {report}"))
}

impl Desk {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A desk with copies of the files in `folder`.
    pub fn with(folder: impl AsRef<Path>) -> Self {
        let desk = Self::new();
        for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
            std::fs::write(
                desk.0.path().join(entry.file_name()),
                std::fs::read(entry.path()).unwrap(),
            )
            .unwrap();
        }
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<_> = std::fs::read_dir(self.0.path())
            .unwrap()
            .map(|e| e.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    pub fn npy(&self, name: &str, array: &ArrayD<f64>) {
        let axes: String = array.shape().iter().map(|len| format!("{len},")).collect();
        let header = format!(
            "{:117}\n",
            format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({axes})}}")
        );
        let values: Vec<u8> = array.iter().flat_map(|value| value.to_le_bytes()).collect();
        self.write(name, [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &values].concat());
    }

    /// A grey or colour picture in 16 bits if `white` needs them.
    pub fn pnm(&self, name: &str, array: &ArrayD<f64>, white: u16) {
        let header =
            format!("P{} {} {} {white}\n", 3 + array.ndim(), array.shape()[1], array.shape()[0]);
        let values = array.iter().flat_map(|&value| {
            (value as u16).to_be_bytes().into_iter().skip(usize::from(white < 256))
        });
        self.write(name, header.bytes().chain(values).collect::<Vec<_>>());
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_pdhg"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        let output = self.command(line).output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
        Ran {
            code: output.status.code().expect("it was killed"),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    /// The report of a command that must succeed.
    #[track_caller]
    pub fn report(&self, line: &str) -> Value {
        let ran = self.run(&format!("{line} --json"));
        assert_eq!(ran.code, 0, "{line}: {}", ran.stderr);
        ran.json()
    }

    /// Asserts that a command fails in one line that holds `words`, and changes no file.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &str) {
        let (before, ran) = (self.names(), self.run(line));
        assert_eq!(
            (ran.code, ran.stderr.lines().count(), &*ran.stdout),
            (1, 1, ""),
            "{line}: {}",
            ran.stderr
        );
        assert!(ran.stderr.contains(words), "{line}: {}", ran.stderr);
        assert_eq!(self.names(), before);
    }
}
