//! Numbers that may be real or complex.

use num_complex::{Complex, Complex64};

use super::source::Sample;

/// A real or complex number type that an input array may hold.
pub trait Scalar: Copy {
    /// Whether the type has an imaginary part.
    const COMPLEX: bool;

    /// The value as a `Complex64`.
    fn to_complex(self) -> Complex64;
}

impl<T: Sample> Scalar for T {
    const COMPLEX: bool = false;

    fn to_complex(self) -> Complex64 {
        self.to_f64().into()
    }
}

impl<T: Sample> Scalar for Complex<T> {
    const COMPLEX: bool = true;

    fn to_complex(self) -> Complex64 {
        Complex64::new(self.re.to_f64(), self.im.to_f64())
    }
}

/// The real parts, followed by the imaginary parts if `complex`.
pub(crate) fn planar(values: &[Complex64], complex: bool) -> Vec<f64> {
    values.iter().map(|z| z.re).chain(values.iter().filter(|_| complex).map(|z| z.im)).collect()
}

/// The first `len` entries of `parts` with any after them as imaginary parts.
pub(crate) fn interleaved(parts: &[f64], len: usize) -> Vec<Complex64> {
    (0..len).map(|i| Complex64::new(parts[i], parts.get(len + i).copied().unwrap_or(0.0))).collect()
}
