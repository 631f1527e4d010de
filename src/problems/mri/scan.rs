//! The k-space of one image, in the solver's units.

use std::f64::consts::{LN_2, PI};

use ndarray::{Array1, ArrayD, ArrayViewD, Axis, Dimension, Zip};
use num_complex::{Complex32, Complex64};

use super::spectrum::{Origin, origins};
use super::{espirit, polynomial};
use crate::error::{Error, Result, ensure};
use crate::imaging::grid::{Grid, Region};
use crate::imaging::inverse::problem::{Observation, Sizes};
use crate::operators::coils::centring;
use crate::operators::fourier::real::RealFourier;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::platform::threads::Threads;
use crate::problems::inverse::narrow;
use crate::problems::weight::numerics::{median, quantile};

/// Centred k-space with the coils along its first axis, and no other axis of length 1.
pub(super) struct KSpace<'a> {
    pub samples: ArrayViewD<'a, Complex32>,
    pub measured: ArrayViewD<'a, bool>,
}

impl KSpace<'_> {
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
        let (gain, len) = (window.pow2().mean().unwrap_or(0.0), window.len());
        let mut inverse = Product::new(&Operator::fourier(shape)?.adjoint())?;
        let (mut parts, mut image, mut variances) =
            (vec![0.0; 2 * len], vec![0.0; 2 * len], Vec::new());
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
    pub fn doubt(&self) -> Option<&'static str> {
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

    /// The estimated maps, and any warning about them.
    pub fn maps(
        &self,
        noise: f64,
        threads: &Threads,
    ) -> Result<(ArrayD<Complex64>, Option<&'static str>)> {
        if self.samples.len_of(Axis(0)) == 1 {
            return Ok((ArrayD::ones(self.samples.shape()), None));
        }
        let mut maps = espirit::estimate(self.samples.view(), self.measured.view(), noise, threads)
            .map_err(|error| self.doubt().map_or(error, |doubt| Error::Invalid(doubt.into())))?;
        let (scan, centre) =
            ((self.samples.view(), self.measured.view()), espirit::full_centre(&self.measured));
        let warning = polynomial::mend(&mut maps, scan, (&centre, noise), threads)?;
        Ok((maps, warning))
    }
}

/// K-space with its maps, which are scaled so that ‖K‖ ≤ 1.
pub(super) struct Scan<'a, 'k> {
    kspace: &'a KSpace<'k>,
    operator: Operator,
    /// What the maps were divided by.
    pub gain: f64,
    /// The user's x over the solver's.
    pub scale: f64,
    /// The zero-filled image in the solver's units, with its real and imaginary parts side by side.
    pub start: Array1<f32>,
}

impl<'a, 'k> Scan<'a, 'k> {
    pub fn new(kspace: &'a KSpace<'k>, maps: ArrayD<Complex64>, threads: &Threads) -> Result<Self> {
        let energies = maps.mapv(|z| z.norm_sqr()).sum_axis(Axis(0));
        let gain = energies.fold(0.0, |most, &energy| energy.max(most)).sqrt();
        ensure!(
            gain.is_normal(),
            "the maps are all zeros or not finite; give the coils' sensitivities"
        );
        let operator = Operator::uncentred_mri((maps / gain).view())?;
        let marked = kspace.samples.iter().zip(kspace.measured.iter().cycle());
        let sizes = marked.filter(|(_, on)| **on).map(|(z, _)| z.l1_norm());
        let largest = sizes.filter(|size| size.is_finite()).fold(0.0, f32::max);
        let scale = if largest > 0.0 { f64::from(largest) / gain } else { 1.0 };
        let mut scan = Self { kspace, operator, gain, scale, start: Array1::zeros(0) };

        let (mut f, mut image) =
            (vec![0.0; scan.operator.rows()], vec![0.0; scan.operator.columns()]);
        scan.read(threads, &Region::default(), &mut f, &mut [])?;
        Product::new(&scan.operator.adjoint())?.apply(threads, &mut image, &f);
        let (real, imaginary) = image.split_at(energies.len());
        // Weak maps would leave the start too dark.
        let lifts = energies.iter().map(|energy| 1.0 / (energy / (gain * gain)).max(0.1) as f32);
        let pixels: Vec<Complex32> = real
            .iter()
            .zip(imaginary)
            .zip(lifts)
            .map(|((&re, &im), lift)| lift * Complex32::new(re, im))
            .collect();
        let moduli = || {
            pixels.iter().step_by(pixels.len().div_ceil(1 << 16) | 1).map(|z| f64::from(z.norm()))
        };
        let bright = quantile(moduli(), 0.995).max(0.05 * quantile(moduli(), 1.0));
        let unit = if bright.is_normal() { bright / 255.0 } else { 1.0 };
        scan.scale *= unit;
        scan.start =
            pixels.iter().flat_map(|z| [z.re, z.im]).map(|part| part / unit as f32).collect();
        Ok(scan)
    }

    /// The weight in the user's units that balances `noise`. The zero-filled image has that noise times
    /// the root of the share that was measured.
    pub fn weight(&self, noise: f64, stiffness: f64) -> f64 {
        const HEAVIEST: f64 = 16.0;
        let measured = &self.kspace.measured;
        let rate = measured.iter().filter(|&&on| on).count() as f64 / measured.len() as f64;
        let pushed = noise / (self.gain * self.scale) * rate.sqrt();
        (stiffness / pushed).min(HEAVIEST) / (self.scale * self.gain * self.gain)
    }
}

impl Observation for Scan<'_, '_> {
    fn name(&self) -> &'static str {
        "k-space"
    }

    fn operator(&self, _: &Region) -> Result<Operator> {
        Ok(self.operator.clone())
    }

    fn read(&self, _: &Threads, _: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        let (KSpace { samples, measured }, half) = (self.kspace, f.len() / 2);
        let mut factors = centring(measured.shape(), true);
        for (factor, &on) in factors.iter_mut().zip(measured) {
            *factor = factor.conj() * f64::from(on) / (self.scale * self.gain);
        }
        for (at, (z, factor)) in samples.iter().zip(factors.iter().cycle()).enumerate() {
            let z = if z.is_finite() {
                factor * Complex64::new(z.re.into(), z.im.into())
            } else {
                Complex64::ZERO
            };
            (f[at], f[half + at]) = (narrow(z.re), narrow(z.im));
        }
        w.iter_mut().zip(measured.iter().cycle()).for_each(|(w, &on)| *w = on.into());
        Ok(())
    }

    fn is_weighted(&self) -> bool {
        true
    }

    fn sizes(&self, grid: &Grid) -> Sizes {
        let measurements = self.operator.rows() as u64;
        let longest = RealFourier::padding(&grid.extent) * measurements;
        // Each direction has its maps and two vectors between its factors.
        Sizes { measurements, workspace: 8 * measurements, longest }
    }
}
