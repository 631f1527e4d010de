//! The one error type.

use std::path::PathBuf;

const OUT_OF_MEMORY: &str = "the GPU is out of memory";
const DEVICE_LOST: &str = "the GPU device was lost";

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a problem could not be set up, solved, read or written.
///
/// A solve that ends short of its tolerance is not an error: see [`Status`](crate::Status).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument is out of range or does not fit the others. The text gives the remedy.
    #[error("{0}")]
    Invalid(String),
    /// The problem exceeds a memory budget or a device limit. The text says what would fit.
    #[error("{0}")]
    TooLarge(String),
    /// A file could not be read, understood or written.
    #[error("{}: {cause}", path.display())]
    #[non_exhaustive]
    File {
        /// The file or folder.
        path: PathBuf,
        /// What is wrong with it, and the remedy.
        cause: String,
    },
    /// No GPU adapter matches the request.
    #[error("{0}")]
    NoAdapter(String),
    /// The GPU could not allocate a buffer.
    #[error("{OUT_OF_MEMORY}; lower the memory budget or use the CPU")]
    OutOfMemory,
    /// The driver reset or removed the GPU, or its owner destroyed the device.
    #[error("{DEVICE_LOST}; open it again or use the CPU")]
    DeviceLost,
    /// WGSL supplied by the caller does not compile.
    #[error("WGSL error on line {line}: {message}")]
    #[non_exhaustive]
    Shader {
        /// The line of the caller's source, from 1. It is 0 if a required function is missing.
        line: u32,
        /// The compiler's message.
        message: String,
    },
    /// Any other failure that wgpu reports.
    #[error("the GPU failed: {0}")]
    Gpu(String),
    /// The iterates overflowed, or grew without bound.
    #[error("the iteration diverged; use smaller starting steps or the backtracking rule")]
    Diverged,
}

/// An argument of a problem that an [`Error`] can be about. A program that has read each from a file of its own
/// can so name the file at fault. It displays as the words with which the messages about it begin.
///
/// ```
/// use pdhg::{Argument, Device, Inpaint, ndarray::array};
///
/// let error = Inpaint::new(array![1, 2], array![0, 0])?.solve(&Device::cpu()).unwrap_err();
/// assert_eq!(error.argument(), Some(Argument::Mask));
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Argument {
    /// The holes of an image, or the samples that were measured.
    Mask,
    /// The weight of each sample.
    Weights,
    /// The taps of a blur.
    Kernel,
    /// A measured bead.
    Psf,
    /// The angles of a sinogram's views.
    Angles,
    /// The frames of a beam without its object.
    Flats,
    /// The frames without the beam.
    Darks,
    /// The coils' sensitivities.
    Maps,
    /// The signal whose peak is to be lowered.
    Signal,
    /// The error that is allowed in that signal.
    Epsilon,
    /// The places of samples in k-space.
    Trajectory,
    /// What the coils measure without a signal.
    NoiseScan,
}

/// [`Error::Invalid`] holds only a message, so this table both writes and reads its subject.
const SUBJECTS: [(Argument, &str); 12] = [
    (Argument::Mask, "the mask"),
    (Argument::Weights, "the weights"),
    (Argument::Kernel, "the kernel"),
    (Argument::Psf, "the PSF"),
    (Argument::Angles, "the angles"),
    (Argument::Flats, "the flats"),
    (Argument::Darks, "the darks"),
    (Argument::Maps, "the maps"),
    (Argument::Signal, "the signal"),
    (Argument::Epsilon, "epsilon"),
    (Argument::Trajectory, "the trajectory"),
    (Argument::NoiseScan, "the noise scan"),
];

impl std::fmt::Display for Argument {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        SUBJECTS
            .iter()
            .filter(|(argument, _)| argument == self)
            .try_for_each(|(_, words)| f.write_str(words))
    }
}

impl Error {
    /// The argument that it is about, if that is one of those with a name.
    pub fn argument(&self) -> Option<Argument> {
        let (Self::Invalid(message) | Self::TooLarge(message)) = self else { return None };
        SUBJECTS.iter().find(|(_, words)| message.starts_with(words)).map(|&(argument, _)| argument)
    }

    /// What went wrong with a GPU, without the remedy.
    pub(crate) fn cause(&self) -> String {
        match self {
            Self::OutOfMemory => OUT_OF_MEMORY.into(),
            Self::DeviceLost => DEVICE_LOST.into(),
            other => other.to_string(),
        }
    }

    /// An error about the file at `path`, for a [`Source`](crate::Source) or a
    /// [`Sink`](crate::Sink) to return.
    pub fn file(path: impl Into<PathBuf>, cause: impl ToString) -> Self {
        Self::File { path: path.into(), cause: cause.to_string() }
    }
}

/// Returns [`Error::Invalid`] with a formatted message unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::Invalid(format!($($message)+)));
        }
    };
}
pub(crate) use ensure;

/// Passes `value` through if it is finite and above zero.
pub(crate) fn positive(name: &str, value: f64) -> Result<f64> {
    ensure!(value > 0.0 && value.is_finite(), "{name} must be a positive number, not {value}");
    Ok(value)
}

/// `text` without line breaks or runs of blanks.
pub(crate) fn one_line(text: impl ToString) -> String {
    text.to_string().split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The cause to give for a panic that was caught.
pub(crate) fn describe_panic(panic: &(dyn std::any::Any + Send)) -> String {
    let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
    format!("internal fault ({}); please report it", one_line(text.unwrap_or("unknown")))
}
