//! Chooses the weight of TV-L1 from the specks and the thin detail in sample patches.
//!
//! As a share of [`speck_variation`](crate::imaging::grid::Grid::speck_variation), a feature of a
//! 2-D image goes when the weight is below: 1 for a speck, 0.83 for a diagonal line, 0.79 for two
//! specks side by side, 0.71 for a speck on the top or left edge, 0.59 for a line along an axis, 0.54
//! for 2×2 dust and 0.37 for 3×3 dust.

use super::fitted::SPECK_SHARE;
use super::patches::Patches;
use super::rule::WeightRule;
use crate::error::Result;
use crate::imaging::model::regulariser::Grouping;
use crate::numerics::{folded, ramp};
use crate::operators::lines::Lines;
use crate::pipeline::choice::Choice;
use crate::pipeline::part::Part;
use crate::platform::threads::Threads;

/// The greatest share. Isolated specks still go, and not too slowly.
const GENTLEST: f64 = 0.8;
/// From this energy per sample on, about 1% of salt and pepper, specks clump together.
const CROWDED: f64 = 0.003;
/// So many specks' worth of evidence decides little.
const FEW: f64 = 4.0;

// These were fitted on photographs and drawings with up to 40% of specks.

/// The share falls by this much for each factor e of crowding, but not below the least one.
const CROWDING_SLOPE: f64 = 0.09;
const LEAST_SHARE: f64 = 0.35;
/// Straight lines undo that fall entirely once they have this share of the specks' energy.
const STRAIGHT: f64 = 0.1;
/// Thin detail is at risk only beyond these multiples of the energies of specks and of straight lines.
const THIN_SPECKS: f64 = 1.3;
const THIN_STRAIGHT: f64 = 1.2;
/// It raises the share by at most this, and halfway where it has this multiple of the energy of specks and dust.
const MOST_RAISE: f64 = 0.2;
const HALF_RAISE: f64 = 0.5;
/// The shares that remove dust two and three samples wide,
const DUST_SHARES: [f64; 2] = [0.38, 0.28];
/// which take over while dust grows between these shares of all fine detail.
const DUSTY: [f64; 2] = [0.1, 0.2];
/// What stands out by less than this share of the spread is grain.
const GRAIN: f32 = 0.1;

pub(crate) struct SpeckRule;

impl WeightRule for SpeckRule {
    fn level(&self, part: &Part<'_>) -> Result<f64> {
        let mut part = part.clone();
        // Salt and pepper far from a dim picture's values are plateaus, but here they are what counts.
        if part.statistics.plateaus().is_some() {
            part.statistics.inliers = part.statistics.range;
        }
        let patches = part.patches()?;
        let grouping = part.regulariser.grouping();
        let tied = grouping.tied(patches.channels());
        let share = Features::find(&patches)
            .map_or(SPECK_SHARE, |features| features.share(tied > 1, grouping != Grouping::None));
        // A speck in all of C coupled channels has √C times the variation but C times the misfit.
        Ok(share * part.grid().speck_variation(grouping) / (tied as f64).sqrt())
    }

    fn choose(&self, part: &Part<'_>, _: &Threads) -> Result<Choice> {
        Ok(Choice::new(self.level(part)?, None))
    }

    fn follows_noise(&self) -> bool {
        false
    }
}

/// The energies of the kinds of small feature, summed over the samples.
#[derive(Default)]
struct Features {
    samples: f64,
    specks: f64,
    /// Anything that is one sample wide, the straight part of that, and anything up to three wide.
    thin: f64,
    straight: f64,
    fine: f64,
    /// Isolated blobs that are two and three samples wide.
    dust: [f64; 2],
}

impl Features {
    /// `None` if the patches are too small to tell.
    fn find(patches: &Patches) -> Option<Self> {
        let shape = patches.values.shape();
        let axes: Vec<usize> = (1..4).filter(|&axis| shape[axis] > 3).collect();
        axes.first()?;
        let samples = patches.values.iter().filter(|value| !value.is_nan()).count().max(1) as f64;
        let mut features = Self { samples, ..Self::default() };
        for sign in [1.0, -1.0] {
            let values = patches.values.iter().map(|value| sign * value).collect();
            features.add(&Relief { values, shape }, &axes);
        }
        Some(features)
    }

    /// Adds the features that are brighter than their surroundings.
    fn add<'a>(&mut self, image: &Relief<'a>, axes: &[usize]) {
        let across =
            |axis: usize| axes.iter().copied().filter(|&other| other != axis).collect::<Vec<_>>();
        let highest = |each: &dyn Fn(usize) -> Relief<'a>| {
            axes[1..].iter().fold(each(axes[0]), |most, &axis| most.zip(&each(axis), f32::max))
        };
        // The greatest value on the surface of the cube of this radius about each sample.
        let ring = |radius: isize| {
            highest(&|axis| image.cube(&across(axis), radius, f32::max).sides(axis, radius))
        };
        let ridges = |axis: usize, radius: isize| image.zip(&image.sides(axis, radius), energy);

        let lone = image.zip(&ring(1), energy);
        let ridge = highest(&|axis| ridges(axis, 1));
        let mut line = ridge.zip(&ridge, |_, _| 0.0);
        if axes.len() > 1 {
            line = highest(&|axis| ridges(axis, 1).opened(&across(axis), 2));
            self.dust[1] += image.opened(axes, 1).zip(&ring(3), energy).sum();
        }
        // Only specks without another beside them were seen as lone, so allow for the rest.
        let crooked = ridge.zip(&line, |ridge, line| f32::from(ridge > 0.0 && line == 0.0)).sum()
            / self.samples;
        let seen = (1.0 - crooked).powi(3i32.pow(axes.len() as u32) - 1).max(1e-3);
        // The greatest speck does not count, so that one hot pixel moves nothing.
        let hot = f64::from(lone.values.iter().copied().fold(0.0, f32::max));
        self.specks += ((lone.sum() - hot) / seen).min(ridge.sum() - line.sum() - hot).max(0.0);
        self.thin += ridge.sum() - hot;
        self.straight += line.sum();
        self.dust[0] +=
            image.zip(&ring(2), energy).zip(&lone, |blob, lone| (blob - lone).max(0.0)).sum();
        self.fine += highest(&|axis| ridges(axis, 2)).sum();
    }

    /// The weight, as a share of the variation of a speck.
    fn share(&self, tied: bool, isotropic: bool) -> f64 {
        let Self { samples, specks, thin, straight, fine, dust } = *self;
        // Clumps need a lower weight, but not at the cost of straight lines.
        let mut share = (SPECK_SHARE - CROWDING_SLOPE * (specks / samples / CROWDED).max(1.0).ln())
            .max(LEAST_SHARE);
        share += (SPECK_SHARE - share) * ramp(straight / (specks + FEW), [0.0, STRAIGHT]);
        // Slanted lines and texture need a higher one, if they outweigh the specks. So do coloured
        // straight lines. Under the 1-norm nothing saves a diagonal line.
        let frail =
            (thin - THIN_SPECKS * specks - if tied { 0.0 } else { THIN_STRAIGHT * straight })
                .max(0.0);
        if isotropic {
            share += (GENTLEST - share).min(MOST_RAISE) * frail
                / (frail + HALF_RAISE * (specks + dust[0] + dust[1]) + FEW);
        }
        // Where a fifth of all fine detail is isolated blobs, those are the specks.
        for (dust, removes) in dust.into_iter().zip(DUST_SHARES) {
            share += (removes - share).min(0.0) * ramp(dust / (fine + FEW), DUSTY);
        }
        share
    }
}

/// What a sample counts for by standing above its `surroundings`. No speck counts for more than the spread. NaN counts for nothing.
fn energy(value: f32, surroundings: f32) -> f32 {
    0f32.max((value - surroundings) / 255.0 - GRAIN).min(1.0).powi(2)
}

/// Values shaped like the patches, for grey-level morphology. Maxima and minima pass over NaN.
#[derive(Clone)]
struct Relief<'a> {
    values: Vec<f32>,
    shape: &'a [usize],
}

impl Relief<'_> {
    fn sum(&self) -> f64 {
        self.values.iter().map(|&value| f64::from(value)).sum()
    }

    fn zip(&self, other: &Relief<'_>, combine: impl Fn(f32, f32) -> f32) -> Self {
        Self {
            values: self.values.iter().zip(&other.values).map(|(&a, &b)| combine(a, b)).collect(),
            ..*self
        }
    }

    /// What `pick` leaves of the samples at these offsets along `axis`.
    fn gather(&self, axis: usize, offsets: &[isize], pick: impl Fn(f32, f32) -> f32) -> Self {
        let Lines { len, inner, .. } = Lines::along(self.shape, axis);
        let mut values = vec![f32::NAN; self.values.len()];
        for &offset in offsets {
            let sources: Vec<usize> = (0..len * inner)
                .map(|at| folded(at / inner, offset, len) * inner + at % inner)
                .collect();
            for (to, from) in values.chunks_mut(len * inner).zip(self.values.chunks(len * inner)) {
                to.iter_mut().zip(&sources).for_each(|(to, &source)| *to = pick(*to, from[source]));
            }
        }
        Self { values, ..*self }
    }

    /// The greater of the two samples at this distance along `axis`.
    fn sides(&self, axis: usize, distance: isize) -> Self {
        self.gather(axis, &[-distance, distance], f32::max)
    }

    /// What `pick` leaves of the cube of this radius along `axes`.
    fn cube(&self, axes: &[usize], radius: isize, pick: impl Fn(f32, f32) -> f32 + Copy) -> Self {
        let offsets: Vec<isize> = (-radius..=radius).collect();
        axes.iter().fold(self.clone(), |relief, &axis| relief.gather(axis, &offsets, pick))
    }

    /// What is at least 2·radius + 1 samples long on each of `axes`.
    fn opened(&self, axes: &[usize], radius: isize) -> Self {
        self.cube(axes, radius, f32::min).cube(axes, radius, f32::max)
    }
}
