//! Writes arrays that are no images: coefficients, masks and indices.

use std::io::Write;
use std::path::Path;

use ndarray::{ArrayView, Dimension};
use num_complex::Complex32;

use super::atomic::write_file;
use super::formats::npy::write_header;
use crate::error::Result;

/// A type that [`save_array`] stores as it is: `bool`, `i64`, `f32` or `Complex<f32>`.
pub trait Element: Encode {}

/// Cannot be named outside the crate.
pub trait Encode: Copy {
    /// NumPy's name for it.
    const DESCRIPTOR: &str;

    fn encode(self, out: &mut dyn Write) -> std::io::Result<()>;
}

impl<T: Encode> Element for T {}

impl Encode for bool {
    const DESCRIPTOR: &str = "|b1";

    fn encode(self, out: &mut dyn Write) -> std::io::Result<()> {
        out.write_all(&[self.into()])
    }
}

impl Encode for i64 {
    const DESCRIPTOR: &str = "<i8";

    fn encode(self, out: &mut dyn Write) -> std::io::Result<()> {
        out.write_all(&self.to_le_bytes())
    }
}

impl Encode for f32 {
    const DESCRIPTOR: &str = "<f4";

    fn encode(self, out: &mut dyn Write) -> std::io::Result<()> {
        out.write_all(&self.to_le_bytes())
    }
}

impl Encode for Complex32 {
    const DESCRIPTOR: &str = "<c8";

    fn encode(self, out: &mut dyn Write) -> std::io::Result<()> {
        self.re.encode(out).and_then(|()| self.im.encode(out))
    }
}

/// Writes `array` as a NumPy `.npy` file. A failure leaves an existing file as it was.
///
/// ```no_run
/// pdhg::io::save_array("mask.npy", pdhg::ndarray::array![true, false].view())?;
/// # Ok::<(), pdhg::Error>(())
/// ```
pub fn save_array<T: Element, D: Dimension>(
    path: impl AsRef<Path>,
    array: ArrayView<'_, T, D>,
) -> Result<()> {
    write_file(path.as_ref(), |out| {
        write_header(out, T::DESCRIPTOR, array.shape())?;
        Ok(array.iter().try_for_each(|entry| entry.encode(out))?)
    })
}
