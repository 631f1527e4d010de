//! The transforms in which compressed sensing measures an image.

use super::lines::vector_len;
use super::operator::Operator;
use crate::error::Result;
use crate::solver::named::Named;

/// An orthonormal transform of a real image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Transform {
    /// The Walsh–Hadamard transform of the flattened image, in Sylvester's order.
    Hadamard,
    /// The DFT along every axis, with zero frequency first.
    Fourier,
}

impl Named for Transform {
    const OPTION: &str = "transform";
    const ALL: &[Self] = &[Self::Hadamard, Self::Fourier];

    fn name(self) -> &'static str {
        match self {
            Self::Hadamard => "hadamard",
            Self::Fourier => "fourier",
        }
    }

    fn about(self) -> Option<&'static str> {
        Some(match self {
            Self::Hadamard => "Orthonormal, in Sylvester's order, over the flattened picture",
            Self::Fourier => "The orthonormal DFT along every axis, zero frequency first",
        })
    }
}

impl Transform {
    /// The transform of `x.flat[order]`, or of x itself, for images of `shape`. The DFT gives the
    /// real parts and then the imaginary ones.
    ///
    /// ```
    /// let walsh = pdhg::Transform::Hadamard.operator(&[2, 2], None)?;
    /// assert_eq!(walsh.apply(&pdhg::Device::cpu(), &[1.0, 1.0, 5.0, 5.0])?, [6.0, 0.0, -4.0, 0.0]);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn operator(self, shape: &[usize], order: Option<&[usize]>) -> Result<Operator> {
        let len = vector_len(shape, 1)?;
        let transform = match self {
            Self::Hadamard => Operator::hadamard(len)?,
            Self::Fourier => Operator::complex(len)?.then(Operator::fourier(shape)?)?,
        };
        match order {
            Some(order) => Operator::select(len, order)?.then(transform),
            None => Ok(transform),
        }
    }
}
