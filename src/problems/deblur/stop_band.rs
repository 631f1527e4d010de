//! Estimates the noise of a blurred image from the frequencies that the blur cannot have passed.

use std::f64::consts::PI;

use ndarray::{Array2, ArrayD, Axis, Dimension, array};

use crate::data::scalar::interleaved;
use crate::device::Device;
use crate::error::Result;
use crate::numerics::{mean, part_of, quantile, ranking, solve_definite};
use crate::operators::lines::Lines;
use crate::operators::operator::Operator;
use crate::operators::transform::Transform;

/// The frequencies are cut into this many equal groups, the best stopped first,
const GROUPS: usize = 32;
/// of which these are fitted.
const FITTED: usize = 8;
/// A group of frequencies is passed above the first of these gains, and stopped up to the second. They were set on
/// blurred photographs.
const PASSED: f64 = 0.1;
const STOPPED: f64 = 0.03;
/// The rounds in which holes are filled.
const FILLS: i32 = 40;

/// The unitary DFT of real arrays of one shape.
struct Dft<'a> {
    forward: Operator,
    inverse: Operator,
    cpu: &'a Device,
}

impl Dft<'_> {
    fn power(&self, values: &[f64]) -> Result<Vec<f64>> {
        let parts = self.forward.apply(self.cpu, values)?;
        Ok(interleaved(&parts, values.len()).iter().map(|z| z.norm_sqr()).collect())
    }

    /// `values` with each frequency multiplied by `gain`.
    fn filter(&self, values: &[f64], gain: &[f64]) -> Result<Vec<f64>> {
        let mut parts = self.forward.apply(self.cpu, values)?;
        parts.iter_mut().zip(gain.iter().cycle()).for_each(|(part, gain)| *part *= gain);
        self.inverse.apply(self.cpu, &parts)
    }
}

/// The deviation of the noise in `image`, or `None` if it has too few samples or no variation.
/// Its first axis holds channels, it is NaN where missing, and `kernel` has its other axes.
pub(super) fn stop_band_noise(
    image: &ArrayD<f64>,
    kernel: &ArrayD<f64>,
    cpu: &Device,
) -> Result<Option<f64>> {
    let shape = &image.shape()[1..];
    let known = image.iter().filter(|value| !value.is_nan()).count();
    if known < 256 || image.len() / image.shape()[0] < 2 * GROUPS {
        return Ok(None);
    }
    let forward = Transform::Fourier.operator(shape, None)?;
    let dft = Dft { inverse: forward.adjoint(), forward, cpu };
    let (gain, mut leak) = response(&dft, shape, kernel)?;
    let channels =
        image.outer_iter().map(|channel| filled(&dft, channel.iter().copied().collect(), &leak));
    let channels = channels.collect::<Result<Vec<_>>>()?;

    // A Hann window hides the edges. It mixes each frequency's power with its neighbours' as 1:4:1.
    // The relative variance of a group's mean power grows by 35/18 for each axis that it covers.
    let mut window = vec![1.0; gain.len()];
    let mut scatter = (2 * GROUPS) as f64 / known as f64;
    for axis in (0..shape.len()).filter(|&axis| kernel.shape()[axis] > 1 && shape[axis] > 2) {
        let Lines { len, inner, .. } = Lines::along(shape, axis);
        scatter *= 35.0 / 18.0;
        let hann = |at: usize| (PI * ((at / inner % len) as f64 + 0.5) / len as f64).sin().powi(2);
        window
            .iter_mut()
            .enumerate()
            .for_each(|(at, weight)| *weight *= hann(at) / 0.375f64.sqrt());
        let beside = |at: usize, step: usize| {
            at - at / inner % len * inner + (at / inner + step) % len * inner
        };
        leak = (0..leak.len())
            .map(|at| (leak[beside(at, 1)] + 4.0 * leak[at] + leak[beside(at, len - 1)]) / 6.0)
            .collect();
    }
    let mut power = vec![0.0; gain.len()];
    for channel in channels {
        let windowed: Vec<f64> =
            channel.iter().zip(&window).map(|(value, weight)| value * weight).collect();
        power
            .iter_mut()
            .zip(dft.power(&windowed)?)
            .for_each(|(sum, own)| *sum += own * gain.len() as f64 / known as f64);
    }
    let order = ranking(leak.iter().copied());
    let grouped = |values: &[f64]| {
        std::array::from_fn(|group| {
            mean(part_of(&order, group, GROUPS).iter().map(|&at| values[at]))
        })
    };
    Ok(variance([&power, &leak, &gain].map(|values| grouped(values)), scatter).map(f64::sqrt))
}

/// At each frequency, the blur's gain in power, and how much of an image's power gets through it.
/// That power falls about as 1/|frequency|².
fn response(dft: &Dft<'_>, shape: &[usize], kernel: &ArrayD<f64>) -> Result<(Vec<f64>, Vec<f64>)> {
    let mut wrapped = ArrayD::<f64>::zeros(shape);
    for (index, tap) in kernel.indexed_iter() {
        let at: Vec<usize> = index.slice().iter().zip(shape).map(|(at, len)| at % len).collect();
        wrapped[&at[..]] += tap;
    }
    let mut gain = dft.power(wrapped.as_slice().unwrap_or_default())?;
    let peak = gain.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    gain.iter_mut().for_each(|gain| *gain /= peak);
    let wave = |at: usize, len: usize| (PI * at as f64 / len as f64).sin().powi(2);
    let lowest = wave(1, shape.iter().copied().max().unwrap_or(2));
    let frequencies = wrapped.indexed_iter().map(|(index, _)| {
        index.slice().iter().zip(shape).map(|(&at, &len)| wave(at, len)).sum::<f64>()
    });
    let leak = frequencies.zip(&gain).map(|(squared, gain)| gain / squared.max(lowest)).collect();
    Ok((gain, leak))
}

/// One channel less its mean. Holes would add power at every frequency, so they are filled from ever
/// more of the pass band (Papoulis and Gerchberg).
fn filled(dft: &Dft<'_>, values: Vec<f64>, leak: &[f64]) -> Result<Vec<f64>> {
    let level = mean(values.iter().copied().filter(|value| !value.is_nan()));
    let mut filled: Vec<f64> =
        values.iter().map(|value| if value.is_nan() { 0.0 } else { value - level }).collect();
    if values.iter().any(|value| value.is_nan()) {
        let [least, most] = [0.5, 1.0].map(|share| quantile(leak.iter().copied(), share));
        for round in 0..FILLS {
            let cut = (most * 0.588f64.powi(round)).max(least);
            let smooth = dft.filter(
                &filled,
                &leak.iter().map(|leak| leak / (leak + cut)).collect::<Vec<_>>(),
            )?;
            (0..values.len())
                .filter(|&at| values[at].is_nan())
                .for_each(|at| filled[at] = smooth[at]);
        }
    }
    Ok(filled)
}

/// The variance of the noise, from each group's mean power, leak and gain. `scatter` is the relative
/// variance of those powers.
fn variance([power, leak, gain]: [[f64; GROUPS]; 3], scatter: f64) -> Option<f64> {
    if !power[..FITTED].iter().all(|&power| power > 0.0) {
        return None;
    }
    // Fit power = variance + a·leak, in relative terms. That also serves a kernel with narrow stop
    // bands or none, but it is trusted only down to a tenth of what was seen.
    let usual = mean(power[..FITTED].iter().copied());
    let design = Array2::from_shape_fn((FITTED, 2), |(group, column)| {
        [1.0, leak[group] / leak[FITTED - 1].max(f64::MIN_POSITIVE)][column] * usual / power[group]
    });
    let normal = design.t().dot(&design) + 1e-9 * Array2::<f64>::eye(2);
    let fit = solve_definite(normal.clone(), design.sum_axis(Axis(0)))[0];
    // Noise that is missed gets amplified, so a fit on few samples is raised by its standard error.
    let error = (scatter * solve_definite(normal, array![1.0, 0.0])[0]).sqrt();
    let fitted = ((fit + error) * usual).max(power[0] / 10.0).min(usual);
    // Correlated noise is stronger near the pass band, where it matters. So in any stopped group,
    // power is noise as far as it exceeds twice what the strongest passed group implies.
    let passed = (0..GROUPS).filter(|&group| gain[group] > PASSED || group == GROUPS - 1);
    let signal = passed.map(|group| power[group] / leak[group]).fold(0.0, f64::max);
    let stopped = (0..GROUPS - 1).filter(|&group| gain[group] <= STOPPED);
    Some(stopped.map(|group| power[group] - 2.0 * signal * leak[group]).fold(fitted, f64::max))
}
