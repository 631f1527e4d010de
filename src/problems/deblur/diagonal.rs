//! A symmetric blur in the cosine basis, where it is diagonal.
//!
//! With the blur's eigenvalues λ, ‖k∗x − f‖² = Σ λ² (Cx − Cf/λ)². The operator C is orthonormal, so
//! the iteration does not slow down where λ is small. Under a heavy weight those frequencies matter,
//! and this form takes far fewer iterations, though each costs more.

use std::sync::Arc;

use super::blurred::Blurred;
use crate::error::Result;
use crate::imaging::grid::{Grid, Region, narrow};
use crate::imaging::model::block::{Arrangement, Domain, DualBlock, Factors, Needs};
use crate::operators::convolution::kernels::cosine_spectrum;
use crate::operators::fourier::cosine::Cosine;
use crate::operators::fourier::real::RealFourier;
use crate::operators::operator::Operator;
use crate::platform::threads::Threads;

/// Eigenvalues are kept this far from zero, which f32 cannot tell from the true ones.
const LEAST: f64 = 1e-10;

pub(super) struct Diagonal<'a>(pub Arc<Blurred<'a>>);

impl DualBlock for Diagonal<'_> {
    fn name(&self) -> &'static str {
        "cosines"
    }

    fn operator(&self, _: &Region) -> Result<Operator> {
        let grid = self.0.unknown.layout.grid();
        Ok(Operator::of(Cosine::new(grid.channels, &grid.extent)))
    }

    fn read(&self, threads: &Threads, region: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        let grid = self.0.unknown.layout.grid();
        let kernels = &self.0.convolution.kernels;
        self.0.read(threads, region, f, &mut [])?;
        Cosine::new(grid.channels, &grid.extent).in_place().apply(threads, f, false);
        for (index, kernel) in kernels.each().enumerate() {
            let eigenvalues = cosine_spectrum(kernel, &grid.extent.map(Some));
            let channels = f.chunks_mut(grid.pixels()).zip(w.chunks_mut(grid.pixels()));
            for (f, w) in channels.skip(index).step_by(kernels.count()) {
                for ((f, w), value) in f.iter_mut().zip(w).zip(&eigenvalues) {
                    let value = value.abs().max(LEAST).copysign(*value);
                    (*f, *w) = (narrow(f64::from(*f) / value), (value * value) as f32);
                }
            }
        }
        Ok(())
    }

    fn arrangement(&self, region: &Region) -> Arrangement {
        Arrangement { domain: Domain::Spectrum { is_complex: false }, ..self.0.arrangement(region) }
    }

    fn norm(&self) -> Option<f64> {
        None
    }

    fn factors(&self, mu: f32) -> Factors {
        self.0.factors(mu)
    }

    fn needs(&self, grid: &Grid) -> Needs {
        let padding = RealFourier::padding(&grid.extent);
        Needs { measurements: grid.samples(), workspace: 0, longest: 2 * padding * grid.samples() }
    }
}
