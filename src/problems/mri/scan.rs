//! A slice and its coils' maps, as the data term of a solve.

use std::sync::Arc;

use ndarray::{Array1, Array3, Axis, s};
use num_complex::Complex32;

use super::acquisition::Acquisition;
use super::combination::overlaps;
use super::slice::Slice;
use crate::error::Argument::Maps;
use crate::error::{Result, ensure};
use crate::estimate::fitted::MRI_FACTOR;
use crate::estimate::rule::HEAVIEST;
use crate::imaging::grid::{Grid, Region};
use crate::imaging::model::block::{Arrangement, Domain, DualBlock, Factors, Needs};
use crate::numerics::quantile;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::pipeline::choice::Choice;
use crate::platform::threads::Threads;

/// These were chosen for the fewest iterations on spokes and spirals. The crowded samples weigh so much that they act as
/// constraints, around which the usual steps would oscillate.
const BLOCK_SCALE: f64 = 2.2;
const RELAXATION: f64 = 1.65;

/// In the solver's units. The maps are scaled so that none of their mixes is stronger than one even coil.
pub(super) struct Scan {
    acquisition: Arc<Acquisition>,
    operator: Operator,
    data: Vec<f32>,
    sets: usize,
    coils: usize,
    /// What the maps were divided by.
    pub gain: f64,
    /// The user's x over the solver's.
    pub scale: f64,
}

impl Scan {
    /// `maps` are `[set][coil][pixel]`. Also gives the start in the solver's units, with the channels of each pixel side by
    /// side: the zero-filled image, or the gridded one.
    pub fn new(
        slice: &Slice<'_>,
        mut maps: Array3<Complex32>,
        threads: &Threads,
    ) -> Result<(Self, Array1<f32>)> {
        let (sets, coils, pixels) = maps.dim();
        let largest = maps.fold(0.0, |most, z| z.l1_norm().max(most));
        ensure!(
            largest.is_normal(),
            "{Maps} are all zeros or not finite; give the coils' sensitivities"
        );
        maps.mapv_inplace(|z| z * largest.recip());
        let overlaps = overlaps(maps.view());
        // Gershgorin's bound, which is exact if the sets are orthogonal.
        let strongest = overlaps
            .mapv(|z| z.norm_sqr().sqrt())
            .sum_axis(Axis(1))
            .fold(0.0, |most, sum| sum.max(most));
        let acquisition = slice.acquisition.clone();
        let operator = acquisition.encoding(maps, strongest.sqrt().into())?;
        let gain = f64::from(largest) * f64::from(strongest.sqrt());

        let peak = f64::from(slice.kspace.peak());
        let mut data = acquisition.pack(&slice.kspace, peak, threads)?;
        let mut images = vec![0.0; operator.columns()];
        Product::new(&operator.adjoint())?.apply(threads, &mut images, &data);
        // Weak maps would leave the start too dark.
        for (channel, image) in images.chunks_mut(pixels).enumerate() {
            let energies = overlaps.slice(s![channel % sets, channel % sets, ..]);
            image
                .iter_mut()
                .zip(energies)
                .for_each(|(x, energy)| *x /= (energy.re / strongest).max(0.1));
        }
        let moduli = || {
            let modulus =
                |at: usize| f64::from(images[at]).hypot(images[sets * pixels + at].into());
            (0..pixels).step_by(pixels.div_ceil(1 << 16) | 1).map(modulus)
        };
        let moduli = Vec::from_iter(moduli());
        let [usual, most] = [0.995, 1.0].map(|share| quantile(moduli.iter().copied(), share));
        let unit = Some((usual.max(0.05 * most) / 255.0) as f32)
            .filter(|unit| unit.is_normal())
            .unwrap_or(1.0);
        data.iter_mut().for_each(|datum| *datum /= unit);
        let start = (0..pixels)
            .flat_map(|pixel| images[pixel..].iter().step_by(pixels))
            .map(|x| x / unit)
            .collect();
        let scale = peak / gain * f64::from(unit);
        Ok((Self { acquisition, operator, data, sets, coils, gain, scale }, start))
    }

    /// The μ in the user's units that balances `noise`. Kᵀ of the data has that noise times the root of the samples
    /// per pixel.
    pub fn balancing_mu(&self, noise: f64, stiffness: f64) -> Choice {
        let [samples, pixels] = self.acquisition.counts();
        let rate = samples as f64 / pixels as f64;
        let pushed = noise / (self.gain * self.scale) * rate.sqrt();
        let mu = (MRI_FACTOR * stiffness / pushed).min(HEAVIEST);
        let allowed = MRI_FACTOR * stiffness / mu * self.gain * self.scale / rate.sqrt();
        Choice {
            allowed: Some(allowed),
            ..Choice::new(mu / (self.scale * self.gain * self.gain), Some(noise))
        }
    }
}

impl DualBlock for Scan {
    fn name(&self) -> &'static str {
        if self.is_weighted() { "k-space along a trajectory" } else { "k-space" }
    }

    fn operator(&self, _: &Region) -> Result<Operator> {
        Ok(self.operator.clone())
    }

    fn read(&self, _: &Threads, _: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        f.copy_from_slice(&self.data);
        let gains = self.acquisition.gains().unwrap_or_default();
        w.iter_mut().zip(gains.iter().cycle()).for_each(|(w, gain)| *w = gain.powi(-2));
        Ok(())
    }

    fn is_weighted(&self) -> bool {
        self.acquisition.gains().is_some()
    }

    fn coupled_channels(&self) -> usize {
        if self.sets > 1 { 2 * self.sets } else { 1 }
    }

    fn arrangement(&self, _: &Region) -> Arrangement {
        let ([layers, rows, columns], names) = match *self.acquisition.shape() {
            [] => ([1; 3], [""; 3]),
            [columns] => ([1, 1, columns], ["", "", "column"]),
            [rows, columns] => ([rows, 1, columns], ["row", "", "column"]),
            [ref layers @ .., rows, columns] => {
                ([layers.iter().product(), rows, columns], ["slice", "row", "column"])
            }
        };
        Arrangement {
            domain: Domain::Spectrum { is_complex: true },
            shape: [2 * self.coils, layers, rows, columns],
            names,
            origin: [0; 3],
            unit: self.scale * self.gain,
        }
    }

    fn arrange(&self, threads: &Threads, _: &Region, values: &mut Vec<f32>) -> Result<()> {
        self.acquisition.unpack(values, threads).map(|all| *values = all)
    }

    fn norm(&self) -> Option<f64> {
        Some(self.acquisition.norm)
    }

    fn factors(&self, _: f32) -> Factors {
        let usual = Factors { balances_sums: true, ..Factors::USUAL };
        if self.is_weighted() {
            Factors { block_scale: BLOCK_SCALE, relaxation: RELAXATION, ..usual }
        } else {
            usual
        }
    }

    fn needs(&self, _: &Grid) -> Needs {
        let sampling = &self.acquisition.sampling;
        let [samples, pixels] = self.acquisition.counts();
        Needs {
            measurements: 2 * (self.coils * samples) as u64,
            workspace: 2 * (self.sets * self.coils * pixels) as u64
                + sampling.workspace(self.coils),
            longest: sampling.longest(self.coils).max(2 * (self.sets * self.coils * pixels) as u64),
        }
    }

    fn seconds(&self, _: &Grid) -> f64 {
        self.acquisition.sampling.seconds(self.coils)
    }
}
