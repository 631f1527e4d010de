//! The k-space of one image, and what can be read from it alone.

use std::f64::consts::{LN_2, PI};

use ndarray::{ArrayD, ArrayViewD, Axis, Dimension, Zip};
use num_complex::{Complex32, Complex64};

use super::spectrum::{Origin, origins};
use crate::error::Result;
use crate::numerics::{median, quantile};
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::platform::threads::Threads;

/// Centred k-space with the coils along its first axis, and no other axis of length 1.
pub(super) struct KSpace<'a> {
    pub samples: ArrayViewD<'a, Complex32>,
    pub measured: ArrayViewD<'a, bool>,
}

pub(super) fn widen(z: Complex32) -> Complex64 {
    Complex64::new(z.re.into(), z.im.into())
}

impl KSpace<'_> {
    /// The samples in order, with zeros for those that were not measured.
    pub fn known(&self) -> impl Iterator<Item = Complex32> {
        let marked = self.samples.iter().zip(self.measured.iter().cycle());
        marked.map(|(&z, &on)| if on { z } else { Complex32::ZERO })
    }

    /// The deviation of the noise on each real number, from the outer samples. In the image their
    /// signal gathers at the edges while their noise is everywhere, so a median leaves the signal out.
    pub fn noise(&self, threads: &Threads) -> Result<f64> {
        let shape = self.measured.shape();
        let radii = ArrayD::from_shape_fn(shape, |at| {
            let offset =
                |(&at, &len): (&usize, &usize)| (at as f64 - (len / 2) as f64) / len as f64;
            at.slice().iter().zip(shape).map(offset).map(|part| part * part).sum::<f64>().sqrt()
        });
        let own =
            || radii.iter().zip(&self.measured).filter(|(_, on)| **on).map(|(&radius, _)| radius);
        let [inner, outer] = [0.5, 0.9].map(|share| quantile(own(), share));
        let window = Zip::from(&radii).and(&self.measured).map_collect(|&radius, &on| {
            let rise = if outer > inner {
                ((radius - inner) / (outer - inner)).clamp(0.0, 1.0)
            } else {
                1.0
            };
            f64::from(on) * (PI / 2.0 * rise).sin().powi(2)
        });
        let gain = window.pow2().mean().unwrap_or(0.0);
        let len = window.len();
        let mut inverse = Product::new(&Operator::fourier(shape)?.adjoint())?;
        let mut parts = vec![0.0; 2 * len];
        let mut image = vec![0.0; 2 * len];
        let mut variances = Vec::new();
        for coil in self.samples.outer_iter() {
            for (at, (z, &weight)) in coil.iter().zip(&window).enumerate() {
                let z = if weight > 0.0 { z * weight as f32 } else { Complex32::ZERO };
                (parts[at], parts[len + at]) = (z.re, z.im);
            }
            inverse.apply(threads, &mut image, &parts);
            let power =
                |at: usize| f64::from(image[at]).powi(2) + f64::from(image[len + at]).powi(2);
            variances.push(
                median((0..len).step_by(len.div_ceil(1 << 16) | 1).map(power))
                    / (2.0 * LN_2 * gain),
            );
        }
        Ok((variances.iter().sum::<f64>() / variances.len() as f64).sqrt())
    }

    /// The warning for k-space that is plainly not centred, or that has coils or slices for an axis.
    pub fn warning(&self) -> Option<&'static str> {
        let power = self
            .samples
            .mapv(|z| f64::from(z.re).powi(2) + f64::from(z.im).powi(2))
            .sum_axis(Axis(0));
        let power = Zip::from(&power)
            .and(&self.measured)
            .map_collect(|&p, &on| if on { p } else { f64::NAN });
        let origins = origins(power.view());
        if origins.contains(&Origin::First) {
            return Some(
                "k-space is not centred, so the image is shifted in phase or folded; apply fftshift to it first",
            );
        }
        let unclear = origins.iter().filter(|&&origin| origin == Origin::Unclear).count();
        (origins.len() == 3 && unclear == 1 && self.samples.len_of(Axis(0)) == 1).then_some(
            "one axis does not look like k-space; if it holds coils, name it with `coil_axis`",
        )
    }
}
