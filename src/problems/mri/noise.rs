//! The noise, as the outer samples of k-space show it.

use std::f64::consts::{LN_2, PI};

use ndarray::{Array2, Axis};
use num_complex::{Complex32, Complex64};

use super::dense::{as_real, product};
use super::kspace::{KSpace, widen};
use crate::error::Result;
use crate::numerics::{eigenvalues, median, quantile};
use crate::operators::lines::Lines;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::platform::threads::Threads;

/// A covariance is taken over about this many samples at most, less those whose power is this many times the median.
const SAMPLED: usize = 1 << 13;
const SPIKE: f64 = 30.0;
/// The fourth difference. It keeps what lies at the edge of the field of view that a readout spans.
const DIFFERENCE: [f32; 5] = [1.0, -4.0, 6.0, -4.0, 1.0];

/// The mean of z·zᴴ over columns z of the coils' values, and how many went into it. Each is the sum of the `taps` times
/// samples that are `stride` apart, from one of the `places` on, over the `unit`.
pub(super) fn covariance(
    kspace: &KSpace<'_>,
    places: &[usize],
    taps: &[f32],
    stride: usize,
    unit: f32,
    threads: &Threads,
) -> (Array2<Complex64>, usize) {
    let by_coil = kspace.by_coil();
    let step = places.len().div_ceil(SAMPLED) | 1;
    let values =
        Array2::from_shape_fn((places.len().div_ceil(step), by_coil.nrows()), |(index, coil)| {
            let terms = taps.iter().enumerate().map(|(tap, factor)| {
                by_coil[[coil, places[index * step] + tap * stride]] / unit * factor
            });
            terms.sum::<Complex32>()
        });
    let powers =
        values.map_axis(Axis(1), |z| z.iter().map(|z| f64::from(z.norm_sqr())).sum::<f64>());
    let most = SPIKE * median(powers.iter().copied());
    let values =
        values.select(Axis(0), &Vec::from_iter((0..powers.len()).filter(|&at| powers[at] <= most)));
    let sums = product(values.t(), values.mapv(|z| z.conj()).view(), threads);
    let total =
        values.nrows().max(1) as f64 * taps.iter().map(|&tap| f64::from(tap * tap)).sum::<f64>();
    (sums.mapv(|z| widen(z) / total), values.nrows())
}

/// The `radii` at these `shares` of the measured samples.
pub(super) fn radii_at(kspace: &KSpace<'_>, radii: &[f64], shares: [f64; 2]) -> [f64; 2] {
    let own = Vec::from_iter(kspace.places().map(|at| radii[at]));
    shares.map(|share| quantile(own.iter().copied(), share))
}

/// The deviation on each real number of Cartesian k-space, whose samples are at these `radii`. In the image, the outer
/// samples' signal gathers at the edges while their noise is everywhere, so a median leaves the signal out.
pub(super) fn cartesian(kspace: &KSpace<'_>, radii: &[f64], threads: &Threads) -> Result<f64> {
    let [inner, outer] = radii_at(kspace, radii, [0.5, 0.9]);
    let weight = |radius: f64| {
        let rise =
            if outer > inner { ((radius - inner) / (outer - inner)).clamp(0.0, 1.0) } else { 1.0 };
        (PI / 2.0 * rise).sin().powi(2)
    };
    let window = Vec::from_iter(kspace.places().map(|at| (at, weight(radii[at]))));
    let len = radii.len();
    let gain = window.iter().map(|(_, weight)| weight * weight).sum::<f64>() / len as f64;
    let mut inverse = Product::new(&Operator::fourier(kspace.measured.shape())?.adjoint())?;
    let mut parts = vec![0.0; 2 * len];
    let mut image = vec![0.0; 2 * len];
    let mut variances = 0.0;
    for coil in kspace.by_coil().outer_iter() {
        for &(at, weight) in &window {
            Complex32 { re: parts[at], im: parts[len + at] } = coil[at] * weight as f32;
        }
        inverse.apply(threads, &mut image, &parts);
        let power = |at: usize| f64::from(image[at]).powi(2) + f64::from(image[len + at]).powi(2);
        variances +=
            median((0..len).step_by(len.div_ceil(1 << 16) | 1).map(power)) / (2.0 * LN_2 * gain);
    }
    Ok((variances / kspace.coils() as f64).sqrt())
}

/// The same along a trajectory, where streaks would spread the signal over the image. Differences along a readout hold
/// little signal, and what is left lies in a few mixes of the coils. So this takes the middle eigenvalue of their
/// covariance. Signal can only raise that, so the least over the axes is the readout's.
pub(super) fn along_readouts(kspace: &KSpace<'_>, radii: &[f64], threads: &Threads) -> f64 {
    let [inner, _] = radii_at(kspace, radii, [0.5, 1.0]);
    let unit = kspace.peak();
    let shape = kspace.measured.shape();
    let measured = Vec::from_iter(kspace.measured.iter().copied());
    let variance = |taps: &[f32], Lines { len, inner: stride, .. }: Lines| {
        let is_whole = |at: &usize| {
            radii[*at] >= inner
                && at / stride % len + taps.len() <= len
                && (0..taps.len()).all(|tap| measured[at + tap * stride])
        };
        let places = Vec::from_iter(kspace.places().filter(is_whole));
        (taps.len() == 1 || places.len() >= 16 * kspace.coils()).then_some(())?;
        let (covariance, _) = covariance(kspace, &places, taps, stride, unit, threads);
        // Each comes twice. A coil that is dead, or that repeats others, has no noise to tell of.
        let all = Vec::from_iter(eigenvalues(as_real(&covariance)).step_by(2));
        let live = Vec::from_iter(all.iter().filter(|&&value| value > 1e-6 * all[all.len() - 1]));
        Some(live.get(live.len().saturating_sub(1) / 2).map_or(0.0, |&&value| value))
    };
    let differences =
        (0..shape.len()).filter_map(|axis| variance(&DIFFERENCE, Lines::along(shape, axis)));
    let least = differences
        .chain(variance(&[1.0], Lines::along(&[radii.len()], 0)))
        .fold(f64::INFINITY, f64::min);
    (least / 2.0).sqrt() * f64::from(unit)
}
