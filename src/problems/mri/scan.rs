//! K-space and its coils' maps, in the solver's units.

use ndarray::{Array1, ArrayD, Axis};
use num_complex::{Complex32, Complex64};

use super::kspace::{KSpace, widen};
use super::{espirit, polynomial};
use crate::error::Argument::Maps;
use crate::error::{Error, Result, ensure};
use crate::estimate::fitted::MRI_FACTOR;
use crate::estimate::rule::HEAVIEST;
use crate::imaging::grid::{Grid, Region, narrow};
use crate::imaging::model::block::{Arrangement, Domain, DualBlock, Factors, Needs};
use crate::numerics::quantile;
use crate::operators::coils::centring;
use crate::operators::fourier::real::RealFourier;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::pipeline::choice::Choice;
use crate::platform::threads::Threads;

/// The coils' maps as the data show them, and any warning about them.
pub(super) fn estimate_maps(
    kspace: &KSpace<'_>,
    noise: f64,
    threads: &Threads,
) -> Result<(ArrayD<Complex64>, Option<&'static str>)> {
    if kspace.samples.len_of(Axis(0)) == 1 {
        return Ok((ArrayD::ones(kspace.samples.shape()), None));
    }
    let centre = espirit::full_centre(&kspace.measured);
    let mut maps = espirit::estimate(kspace, &centre, noise, threads).map_err(|error| {
        kspace.warning().map_or(error, |warning| Error::Invalid(warning.into()))
    })?;
    let warning = polynomial::mend(&mut maps, kspace, &centre, noise, threads)?;
    Ok((maps.mapv(widen), warning))
}

/// K-space with its maps, which are scaled so that ‖K‖ ≤ 1.
pub(super) struct Scan<'a> {
    kspace: KSpace<'a>,
    operator: Operator,
    /// What the maps were divided by.
    pub gain: f64,
    /// The user's x over the solver's.
    pub scale: f64,
}

impl<'a> Scan<'a> {
    /// Also gives the zero-filled image in the solver's units, with its real and imaginary parts side by side.
    pub fn new(
        kspace: KSpace<'a>,
        maps: ArrayD<Complex64>,
        threads: &Threads,
    ) -> Result<(Self, Array1<f32>)> {
        let energies = maps.mapv(|z| z.norm_sqr()).sum_axis(Axis(0));
        let gain = energies.fold(0.0, |most, &energy| energy.max(most)).sqrt();
        ensure!(
            gain.is_normal(),
            "{Maps} are all zeros or not finite; give the coils' sensitivities"
        );
        let operator = Operator::uncentred_mri((maps / gain).view())?;
        let sizes = kspace.known().map(|z| z.l1_norm());
        let largest = sizes.filter(|size| size.is_finite()).fold(0.0, f32::max);
        let scale = if largest > 0.0 { f64::from(largest) / gain } else { 1.0 };
        let mut scan = Self { kspace, operator, gain, scale };

        let mut f = vec![0.0; scan.operator.rows()];
        let mut image = vec![0.0; scan.operator.columns()];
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
        let start =
            pixels.iter().flat_map(|z| [z.re, z.im]).map(|part| part / unit as f32).collect();
        Ok((scan, start))
    }

    /// The μ in the user's units that balances `noise`. The zero-filled image has that noise times
    /// the root of the share that was measured.
    pub fn balancing_mu(&self, noise: f64, stiffness: f64) -> Choice {
        let measured = &self.kspace.measured;
        let rate = measured.iter().filter(|&&on| on).count() as f64 / measured.len() as f64;
        let pushed = noise / (self.gain * self.scale) * rate.sqrt();
        let mu = (MRI_FACTOR * stiffness / pushed).min(HEAVIEST);
        let allowed = MRI_FACTOR * stiffness / mu * self.gain * self.scale / rate.sqrt();
        Choice {
            allowed: Some(allowed),
            ..Choice::new(mu / (self.scale * self.gain * self.gain), Some(noise))
        }
    }
}

impl DualBlock for Scan<'_> {
    fn name(&self) -> &'static str {
        "k-space"
    }

    fn operator(&self, _: &Region) -> Result<Operator> {
        Ok(self.operator.clone())
    }

    fn read(&self, _: &Threads, _: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        let KSpace { samples, measured } = &self.kspace;
        let half = f.len() / 2;
        let mut factors = centring(measured.shape(), true);
        for (factor, &on) in factors.iter_mut().zip(measured) {
            *factor = factor.conj() * f64::from(on) / (self.scale * self.gain);
        }
        for (at, (z, factor)) in samples.iter().zip(factors.iter().cycle()).enumerate() {
            let z = if z.is_finite() { factor * widen(*z) } else { Complex64::ZERO };
            (f[at], f[half + at]) = (narrow(z.re), narrow(z.im));
        }
        w.iter_mut().zip(measured.iter().cycle()).for_each(|(w, &on)| *w = on.into());
        Ok(())
    }

    fn arrangement(&self, region: &Region) -> Arrangement {
        let [layers, rows, columns] = region.each_ref().map(|range| range.len());
        Arrangement {
            domain: Domain::Spectrum { is_complex: true },
            shape: [2 * self.kspace.samples.len_of(Axis(0)), layers, rows, columns],
            names: if rows > 1 { ["slice", "row", "column"] } else { ["row", "", "column"] },
            origin: [0; 3],
            unit: self.scale * self.gain,
        }
    }

    fn norm(&self) -> Option<f64> {
        Some(1.0)
    }

    fn factors(&self, _: f32) -> Factors {
        Factors { balances_sums: true, ..Factors::USUAL }
    }

    fn needs(&self, grid: &Grid) -> Needs {
        let measurements = self.operator.rows() as u64;
        let longest = RealFourier::padding(&grid.extent) * measurements;
        // Each direction has its maps and two vectors between its factors.
        Needs { measurements, workspace: 8 * measurements, longest }
    }
}
