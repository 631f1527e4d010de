//! The data term of tomography, in a form that the iteration is fast on.
//!
//! Projection damps the frequency k along the detector as 1/√k, up to where neighbouring views part. With
//! C the cosine transform along the detector, which keeps lengths, and D that ramp with its cap,
//! ‖Px − f‖² = Σ (1/D)(√D·C·Px − √D·C·f)². So the engine gets K = √D·C·P, which is well conditioned, and
//! the weights 1/D. That is the same as giving q a step in proportion to D.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::f64::consts::PI;
use std::ops::Range;

use super::sinogram::{Missing, Sinogram};
use crate::error::Result;
use crate::imaging::grid::{Grid, Region, narrow};
use crate::imaging::model::block::{Arrangement, Domain, DualBlock, Factors, Locality, Needs};
use crate::operators::fourier::cosine::Cosine;
use crate::operators::fourier::real::RealFourier;
use crate::operators::matrix::Sparse;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::operators::projection::workspace;
use crate::platform::random::Random;
use crate::platform::threads::Threads;

/// The rounds of the power method for ‖K‖, and what its estimate is raised by.
const ROUNDS: usize = 6;
const SAFETY: f64 = 1.1;

/// Filtered back projection starts x near its end, so q gets more of the step. These were chosen for the fewest
/// iterations.
const FACTORS: Factors = Factors { block_scale: 1.7, tau_scale: 0.4, ..Factors::USUAL };

pub(super) struct Geometry {
    pub side: usize,
    /// In degrees.
    pub angles: Vec<f64>,
    pub centre: f64,
}

impl Geometry {
    pub fn projector(&self, slices: usize) -> Result<Operator> {
        Operator::projection(slices, self.side, &self.angles, self.centre)
    }
}

pub(super) struct Ramped<'a> {
    sinogram: &'a Sinogram<'a>,
    geometry: &'a Geometry,
    /// For each slice.
    missing: Vec<Missing>,
    /// D, which is at most 1.
    ramp: Vec<f64>,
    /// The user's x over the solver's.
    scale: f64,
    norm: f64,
}

impl<'a> Ramped<'a> {
    pub fn new(
        sinogram: &'a Sinogram<'a>,
        geometry: &'a Geometry,
        missing: Vec<Missing>,
        scale: f64,
        threads: &Threads,
    ) -> Result<Self> {
        // Holes are sharp, so with many of them a high cap would only raise the norm.
        let most = missing.iter().map(|own| own.holes).max().unwrap_or(0) as f64;
        let holes = most / (sinogram.views * sinogram.columns) as f64;
        let cap =
            (2.0 * sinogram.views as f64 / PI).min(1.0 / holes).clamp(1.0, sinogram.columns as f64);
        let ramp = (0..sinogram.columns).map(|k| (k as f64).clamp(1.0, cap) / cap).collect();
        let block = Self { sinogram, geometry, missing, ramp, scale, norm: 0.0 };
        // Holes raise a slice's norm by their edges, and all that is missing lowers it by its absence.
        let slices = || 0..block.missing.len();
        let sharpest = slices()
            .min_by_key(|&slice| (Reverse(block.missing[slice].holes), block.missing[slice].all));
        let fullest = slices().min_by_key(|&slice| block.missing[slice].all);
        let mut norm = 0.0;
        for slice in BTreeSet::from_iter(sharpest.into_iter().chain(fullest)) {
            norm = block.estimate_norm(slice, threads)?.max(norm);
        }
        Ok(Self { norm, ..block })
    }

    fn of_slices(&self, slices: Range<usize>) -> Result<Operator> {
        let count = slices.len();
        let &Sinogram { views, .. } = self.sinogram;
        let mut operator = self.geometry.projector(count)?;
        if self.missing[slices.clone()].iter().any(|own| own.all > 0) {
            let mut known = Vec::new();
            for index in slices {
                known.extend(self.sinogram.slice(index)?.iter().map(|value| !value.is_nan()));
            }
            let picks = known.iter().enumerate().map(|(at, known)| known.then_some(at));
            operator = operator.then(Sparse::picking(known.len(), picks).into())?;
        }
        let roots = self.ramp.iter().map(|gain| gain.sqrt()).collect();
        operator.then(Operator::of(Cosine::weighted(count * views, roots)))
    }

    /// An estimate of ‖K‖ for one `slice`.
    fn estimate_norm(&self, slice: usize, threads: &Threads) -> Result<f64> {
        let operator = self.of_slices(slice..slice + 1)?;
        let mut forward = Product::new(&operator)?;
        let mut adjoint = Product::new(&operator.adjoint())?;
        let mut random = Random::new(0);
        let mut x: Vec<f32> =
            (0..operator.columns()).map(|_| 1.0 + random.normal() as f32).collect();
        let length = |x: &[f32]| x.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>().sqrt();
        let mut seen = vec![0.0; operator.rows()];
        for _ in 0..ROUNDS {
            let scale = length(&x).max(1e-30) as f32;
            x.iter_mut().for_each(|x| *x /= scale);
            forward.apply(threads, &mut seen, &x);
            adjoint.apply(threads, &mut x, &seen);
        }
        Ok(SAFETY * length(&x).sqrt())
    }

    fn slices(&self, region: &Region) -> Range<usize> {
        if self.sinogram.slices > 1 { region[0].clone() } else { 0..1 }
    }
}

impl DualBlock for Ramped<'_> {
    fn name(&self) -> &'static str {
        "projections"
    }

    fn operator(&self, region: &Region) -> Result<Operator> {
        self.of_slices(self.slices(region))
    }

    fn read(&self, threads: &Threads, region: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        let Sinogram { views, columns, .. } = *self.sinogram;
        let cosine = Cosine::new(views, &[columns]).in_place::<f64>();
        for (index, f) in self.slices(region).zip(f.chunks_mut(views * columns)) {
            let known = |value: f64| if value.is_nan() { 0.0 } else { value / self.scale };
            let mut values: Vec<f64> = self.sinogram.slice(index)?.into_iter().map(known).collect();
            cosine.apply(threads, &mut values, false);
            for ((f, value), gain) in f.iter_mut().zip(values).zip(self.ramp.iter().cycle()) {
                *f = narrow(value * gain.sqrt());
            }
        }
        w.iter_mut().zip(self.ramp.iter().cycle()).for_each(|(w, gain)| *w = gain.recip() as f32);
        Ok(())
    }

    fn arrangement(&self, region: &Region) -> Arrangement {
        let slices = self.slices(region);
        Arrangement {
            domain: Domain::Sinogram,
            shape: [1, slices.len(), self.sinogram.views, self.sinogram.columns],
            names: [if self.sinogram.slices > 1 { "slice" } else { "" }, "view", "column"],
            origin: [slices.start, 0, 0],
            unit: self.scale,
        }
    }

    fn arrange(&self, threads: &Threads, region: &Region, values: &mut [f32]) -> Result<()> {
        let Sinogram { views, columns, .. } = *self.sinogram;
        let cosine = Cosine::new(views, &[columns]).in_place::<f32>();
        for (index, values) in self.slices(region).zip(values.chunks_mut(views * columns)) {
            cosine.apply(threads, values, true);
            if self.missing[index].all > 0 {
                let slice = self.sinogram.slice(index)?;
                values
                    .iter_mut()
                    .zip(&slice)
                    .filter(|(_, f)| f.is_nan())
                    .for_each(|(value, _)| *value = f32::NAN);
            }
        }
        Ok(())
    }

    fn needs(&self, grid: &Grid) -> Needs {
        let &Sinogram { views, columns, .. } = self.sinogram;
        let holed = self.missing.iter().any(|own| own.all > 0);
        let slices = grid.samples() / (columns * columns) as u64;
        let measurements = slices * (views * columns) as u64;
        let tables = if holed { 16 } else { 4 } * measurements;
        Needs {
            measurements,
            workspace: workspace(slices as usize, columns, views) + tables,
            longest: 2 * grid.samples().max(RealFourier::padding(&[columns]) * measurements),
        }
    }

    fn seconds(&self, grid: &Grid) -> f64 {
        1e-9 * self.sinogram.views as f64 * grid.samples() as f64
    }

    fn norm(&self) -> Option<f64> {
        Some(self.norm)
    }

    fn locality(&self) -> Locality {
        if self.sinogram.slices > 1 { Locality::Layers } else { Locality::Global }
    }

    fn factors(&self, _: f32) -> Factors {
        FACTORS
    }
}
