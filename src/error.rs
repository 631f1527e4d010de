//! The one error type.

use std::path::PathBuf;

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
    #[error("the GPU is out of memory; lower the memory budget or use the CPU")]
    OutOfMemory,
    /// The driver reset or removed the GPU, or its owner destroyed the device.
    #[error("the GPU device was lost; open it again or use the CPU")]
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
    /// The iterates overflowed.
    #[error("the iteration diverged; use smaller starting steps or the backtracking rule")]
    Diverged,
}

impl Error {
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
