//! The data term of tomography, in a form that the iteration is fast on.
//!
//! Projection damps the frequency k along the detector as 1/√k, up to where neighbouring views part. With S the
//! samples' gains, C the cosine transform along the detector, which keeps lengths, and D that ramp with its cap,
//! ‖S(Px − f)‖² = Σ (1/D)(√D·C·S·Px − √D·C·S·f)². So the engine gets K = √D·C·S·P, which is well conditioned, and
//! the weights 1/D. That is the same as giving q a step in proportion to D.
//!
//! Offsets r with the penalty λ‖r‖₁ need no unknowns of their own. They act only on each detector pixel's [mean](Means)
//! over the views, and the best one turns that mean's square into Huber's function.

use std::f64::consts::PI;
use std::ops::Range;
use std::sync::Arc;

use super::geometry::Geometry;
use super::readings::Readings;
use super::survey::Survey;
use crate::error::Result;
use crate::imaging::grid::{Grid, Region, narrow};
use crate::imaging::model::block::{
    Arrangement, Banded, Bands, Domain, DualBlock, Factors, Huber, Locality, Needs,
};
use crate::operators::diagonal::Diagonal;
use crate::operators::fourier::cosine::Cosine;
use crate::operators::fourier::real::RealFourier;
use crate::operators::means::Means;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::operators::projection::beams::Beams;
use crate::operators::projection::{Projection, workspace};
use crate::platform::threads::Threads;

/// The constants were chosen for the fewest iterations, on phantoms and real scans. Filtered back projection starts x
/// near its end, so q gets more of the step.
const BLOCK_SCALE: f64 = 1.7;
/// x has about its noise to move, so the first τ is this at an effective μ of 1, and falls with this power of it.
const TAU_SCALE: f64 = 0.25;
const TAU_POWER: f64 = -0.3;
const TAU_RANGE: [f64; 2] = [0.12, 0.45];
/// Uneven gains and offsets slow q down, and so multiply it by this.
const UNEVEN_TAU: f64 = 0.6;
/// The ramp's cap is at most this over the gains' roughness. A higher one would only raise the norm.
const ROUGH_CAP: f64 = 0.4;

/// Rows and layers are counted from the readings' first.
pub(super) struct Ramped<'a> {
    geometry: &'a Geometry,
    readings: &'a Readings,
    survey: &'a Survey,
    beams: Beams,
    /// D, which is at most 1.
    ramp: Vec<f64>,
    /// The factor on the means, if there are offsets, and λ.
    gamma: Option<f64>,
    lambda: f64,
}

impl<'a> Ramped<'a> {
    /// With parallel beams, for only this many `rows`.
    pub fn new(
        geometry: &'a Geometry,
        readings: &'a Readings,
        survey: &'a Survey,
        rows: usize,
        lambda: f64,
    ) -> Self {
        let [views, _, columns] = geometry.shape;
        let cap = (views as f64 / PI).min(ROUGH_CAP / survey.roughness).clamp(1.0, columns as f64);
        let ramp = (0..columns).map(|k| (k as f64).clamp(1.0, cap) / cap).collect();
        // The means then have the step of the lowest frequency.
        let gamma =
            (survey.ring_factor > 0.0).then(|| (survey.mean_weight * views as f64 / cap).sqrt());
        let own = readings.first..readings.first + rows;
        let beams = if geometry.beams.is_parallel() {
            geometry.beams.part(&own, &own)
        } else {
            geometry.beams.clone()
        };
        Self { geometry, readings, survey, beams, ramp, gamma, lambda }
    }

    /// S for some `rows`, unless it is the identity and no mean needs it.
    fn gains(&self, rows: &Range<usize>) -> Result<Option<Diagonal>> {
        if self.gamma.is_none() && !self.readings.are_uneven[rows.clone()].contains(&true) {
            return Ok(None);
        }
        self.readings.rows(rows.clone()).map(|[_, gains]| Some(Diagonal(Arc::new(gains))))
    }

    /// What K does to the line integrals of this many `rows`, with any `gains` that they still lack.
    fn detector(&self, rows: usize, gains: Option<Diagonal>) -> Result<Operator> {
        let [views, _, columns] = self.geometry.shape;
        let cosine =
            Cosine::weighted(rows * views, self.ramp.iter().map(|gain| gain.sqrt()).collect());
        match (gains, self.gamma) {
            (Some(gains), Some(gamma)) => Operator::of(Means::new(gains, views, columns, gamma))
                .then(Operator::of(cosine.passing(rows * columns))),
            (Some(gains), None) => Operator::of(gains).then(Operator::of(cosine)),
            (None, _) => Ok(Operator::of(cosine)),
        }
    }

    fn layers_of(&self, region: &Region) -> Range<usize> {
        if self.beams.layers.len > 1 { region[0].clone() } else { 0..1 }
    }

    /// The rows that see nothing but a `region`.
    fn rows_of(&self, region: &Region) -> Range<usize> {
        let layers = self.layers_of(region);
        let is_within = |row: &usize| {
            let seen = self.layers_seen(&(*row..row + 1));
            layers.start <= seen.start && seen.end <= layers.end
        };
        let first = (0..self.beams.rows.len).find(is_within).unwrap_or(0);
        first..first + (first..self.beams.rows.len).take_while(is_within).count()
    }

    /// The sum over the views of each detector pixel's weights, from the `gains` of some rows.
    fn totals(&self, gains: &[f32]) -> Vec<f32> {
        let [views, _, columns] = self.geometry.shape;
        let mut totals = vec![0.0; gains.len() / views];
        for (line, gains) in gains.chunks(columns).enumerate() {
            totals[line / views * columns..]
                .iter_mut()
                .zip(gains)
                .for_each(|(total, gain)| *total += gain * gain);
        }
        totals
    }

    /// The memory for `depth` layers, and about as many rows.
    pub fn needs_of(&self, depth: usize) -> Needs {
        let [views, _, columns] = self.geometry.shape;
        let rows = if depth == self.beams.layers.len { self.beams.rows.len } else { depth };
        let samples = depth as u64 * self.layers()[1] as u64;
        let measurements = rows as u64 * self.rows()[1] as u64;
        let upright = rows as u64 * (views * self.beams.columns) as u64;
        Needs {
            measurements,
            workspace: workspace(&self.beams.part(&(0..rows), &(0..depth)))
                + 4 * upright.max(measurements),
            longest: (2 * samples)
                .max(upright)
                .max(2 * RealFourier::padding(&[columns]) * measurements),
        }
    }

    /// Roughly those of an iteration on one thread, for this many `samples`.
    pub fn seconds_for(&self, samples: u64) -> f64 {
        let each = if self.beams.is_parallel() { 1e-9 } else { 2e-9 };
        each * self.geometry.shape[0] as f64 * samples as f64
    }
}

impl Banded for Ramped<'_> {
    fn rows(&self) -> [usize; 2] {
        let [views, _, columns] = self.geometry.shape;
        [self.beams.rows.len, (views + usize::from(self.gamma.is_some())) * columns]
    }

    fn layers(&self) -> [usize; 2] {
        [self.beams.layers.len, self.beams.side.pow(2)]
    }

    fn layers_seen(&self, rows: &Range<usize>) -> Range<usize> {
        self.beams.layers_seen(rows)
    }

    fn block(&self, rows: &Range<usize>, layers: &Range<usize>) -> Result<Operator> {
        let first = self.readings.first;
        let shear = self.geometry.shear(&(first + rows.start..first + rows.end));
        let mut gains = self.gains(rows)?;
        // The projector takes the gains if they come next, which spares a pass.
        let fused = gains.take_if(|_| shear.is_none() && self.gamma.is_none());
        let projector = Operator::of(Projection::new(self.beams.part(rows, layers), fused)?);
        shear
            .map(Operator::of)
            .into_iter()
            .try_fold(projector, Operator::then)?
            .then(self.detector(rows.len(), gains)?)
    }
}

impl Bands for Ramped<'_> {
    fn read_rows(
        &self,
        threads: &Threads,
        rows: &Range<usize>,
        f: &mut [f32],
        w: &mut [f32],
    ) -> Result<()> {
        let [mut integrals, gains] = self.readings.rows(rows.clone())?;
        let factor = self.survey.unit() / self.survey.scale;
        integrals.iter_mut().for_each(|own| *own = narrow(factor * f64::from(*own)));
        let (squares, means) = w.split_at_mut(gains.len());
        squares
            .iter_mut()
            .zip(self.ramp.iter().cycle())
            .for_each(|(w, gain)| *w = gain.recip() as f32);
        if let Some(gamma) = self.gamma {
            means
                .iter_mut()
                .zip(self.totals(&gains))
                .for_each(|(w, total)| *w = total / (gamma * gamma) as f32);
        }
        Product::new(&self.detector(rows.len(), Some(Diagonal(Arc::new(gains))))?)?
            .apply(threads, f, &integrals);
        Ok(())
    }
}

impl DualBlock for Ramped<'_> {
    fn name(&self) -> &'static str {
        match (self.beams.is_parallel(), self.gamma) {
            (true, None) => "projections",
            (true, Some(_)) => "projections with offsets",
            (false, None) => "cone projections",
            (false, Some(_)) => "cone projections with offsets",
        }
    }

    fn operator(&self, region: &Region) -> Result<Operator> {
        self.block(&self.rows_of(region), &self.layers_of(region))
    }

    fn read(&self, threads: &Threads, region: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        self.read_rows(threads, &self.rows_of(region), f, w)
    }

    fn huber(&self) -> Option<Huber> {
        let limit = |gamma: f64| (self.lambda / gamma).clamp(1e-30, 1e30) as f32;
        self.gamma.map(|gamma| Huber { others: self.geometry.shape[0], limit: limit(gamma) })
    }

    fn bands(&self) -> Option<&dyn Bands> {
        matches!(self.locality(), Locality::Bands(_)).then_some(self)
    }

    fn arrangement(&self, region: &Region) -> Arrangement {
        let [views, all, columns] = self.geometry.shape;
        let rows = self.rows_of(region);
        Arrangement {
            domain: Domain::Sinogram,
            shape: [1, rows.len(), views, columns],
            names: [if all > 1 { "slice" } else { "" }, "view", "column"],
            origin: [self.readings.first + rows.start, 0, 0],
            unit: self.survey.scale,
        }
    }

    fn arrange(&self, threads: &Threads, region: &Region, values: &mut Vec<f32>) -> Result<()> {
        let [views, _, columns] = self.geometry.shape;
        let [_, gains] = self.readings.rows(self.rows_of(region))?;
        let (values, means) = values.split_at_mut(gains.len());
        Cosine::new(gains.len() / columns, &[columns])
            .in_place::<f32>()
            .apply(threads, values, true);
        means.iter_mut().zip(self.totals(&gains)).for_each(|(mean, total)| *mean /= total.sqrt());
        for (line, (values, gains)) in
            values.chunks_mut(columns).zip(gains.chunks(columns)).enumerate()
        {
            for (column, (value, &gain)) in values.iter_mut().zip(gains).enumerate() {
                let mean = means.get(line / views * columns + column).unwrap_or(&0.0);
                *value = if gain > 0.0 { *value + gain * mean } else { f32::NAN };
            }
        }
        Ok(())
    }

    fn needs(&self, grid: &Grid) -> Needs {
        self.needs_of((grid.samples() / self.layers()[1] as u64) as usize)
    }

    fn seconds(&self, grid: &Grid) -> f64 {
        self.seconds_for(grid.samples())
    }

    fn norm(&self) -> Option<f64> {
        Some(self.survey.norm)
    }

    fn locality(&self) -> Locality {
        let Beams { rows, layers, .. } = self.beams;
        if layers.len == 1 {
            return Locality::Global;
        } else if self.beams.is_parallel() {
            return Locality::Layers;
        }
        let level = ((-rows.first).round() as usize).min(rows.len - 1);
        let thinnest = self.layers_seen(&(level..level + 1));
        Locality::Bands([thinnest.start, thinnest.end])
    }

    fn factors(&self, mu: f32) -> Factors {
        let effective_mu = f64::from(mu) * self.survey.norm.powi(2);
        let usual = (TAU_SCALE * effective_mu.powf(TAU_POWER)).clamp(TAU_RANGE[0], TAU_RANGE[1]);
        let is_uneven = self.gamma.is_some() || self.survey.roughness > 0.0;
        let tau_scale = if is_uneven { UNEVEN_TAU * usual } else { usual };
        Factors { block_scale: BLOCK_SCALE, tau_scale, ..Factors::USUAL }
    }
}
