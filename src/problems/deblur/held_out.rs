//! Chooses between two models by how well each predicts samples that were held out of a short solve.

use ndarray::{ArrayD, Axis, Slice};

use super::blurred::{Observation, haze};
use super::forms::forms;
use super::window::{read, sides};
use crate::device::Device;
use crate::device::deadline::Deadline;
use crate::error::Result;
use crate::estimate::trial::solve_trial;
use crate::imaging::model::regulariser::Regulariser;
use crate::numerics::{corner, mean};
use crate::operators::convolution::kernels::Kernels;
use crate::operators::operator::Operator;
use crate::pipeline::choice::Choice;
use crate::pipeline::part::Part;
use crate::platform::random::Random;
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

/// The window has about this many pixels, and is the busiest of this many places.
const PIXELS: usize = 20_000;
const PLACES: usize = 16;
/// Its margin, the share of its samples that is held out, and the iterations of a solve.
const MARGIN: usize = 3;
const HELD_OUT: f64 = 0.2;
const ITERATIONS: u64 = 120;
/// The second model must be better by this many standard errors.
const SIGNIFICANT: f64 = 2.0;

/// The window of `part` whose values vary the most.
fn busiest(part: &Part<'_>) -> Result<ArrayD<f64>> {
    let sides = sides(&part.axes, PIXELS);
    let lens: Vec<usize> = part.axes.spatial.iter().map(|axis| axis.len).collect();
    let in_three = |own: &[usize]| {
        std::array::from_fn(|axis| (axis + own.len()).checked_sub(3).map_or(1, |at| own[at]))
    };
    let mut best = (f64::MIN, ArrayD::zeros(Vec::new()));
    for place in 0..if sides == lens { 1 } else { PLACES } {
        let corner = corner(place, PLACES, in_three(&lens), in_three(&sides));
        let window = read(part.source, &part.axes, &corner[3 - sides.len()..], &sides)?;
        let usual = || {
            window.iter().map(|&value| part.statistics.usual(value)).filter(|value| !value.is_nan())
        };
        let variance = mean(usual().map(|value| value * value)) - mean(usual()).powi(2);
        if variance > best.0 {
            best = (variance, window);
        }
    }
    Ok(best.1)
}

/// The first of the `candidates` for `part`, unless a second is clearly better. x is within `bounds`.
///
/// Under haze there is no trial: a window is then mostly light from beyond it.
pub(super) fn best(
    candidates: &[Choice],
    part: &Part<'_>,
    kernel: &ArrayD<f64>,
    bounds: [f64; 2],
    threads: &Threads,
    deadline: &Deadline,
) -> Result<Option<Choice>> {
    let &[first, second] = candidates else { return Ok(candidates.first().copied()) };
    if haze(kernel) > 1.0 || part.sample_weights.is_some() || deadline.has_passed() {
        return Ok(Some(first));
    }
    let window = busiest(part)?;
    let margin = |axis: Axis| if axis.0 > 0 { MARGIN } else { 0 };
    let shape: Vec<usize> =
        (0..window.ndim()).map(|axis| window.shape()[axis] + 2 * margin(Axis(axis))).collect();
    let mut all = ArrayD::from_elem(shape, f64::NAN);
    all.slice_each_axis_mut(|own| Slice::from(margin(own.axis)..own.len - margin(own.axis)))
        .assign(&window);
    let mut random = Random::new(0);
    let kept = all.mapv(|value| if random.uniform() < HELD_OUT { f64::NAN } else { value });
    if !kept.iter().any(|value| value.is_finite()) {
        return Ok(Some(first));
    }

    let cpu = Device { threads: threads.clone(), gpu: None, standby: None };
    let kernels = &Kernels::new(kernel.view().insert_axis(Axis(0)), &all.shape()[1..]);
    let blur = Operator::convolution(all.shape(), kernel.view())?;
    let errors = |choice: &Choice| -> Result<Vec<f64>> {
        let spacing = Some(part.axes.spatial.iter().map(|axis| axis.spacing).collect());
        let regulariser =
            Regulariser { spacing, channel_axis: Some(0), ..choice.regulariser(part.regulariser) };
        let trial = Part::new(&kept, &regulariser, threads)?;
        let settings = Settings::default().tol(0.0).max_iterations(ITERATIONS);
        let observation = Observation { kernels, margin: &[], photons: choice.photons };
        let forms =
            forms(&trial, observation, choice.mu, choice.bounds(bounds), threads, &settings)?;
        let x = solve_trial(forms, all.shape(), &cpu, settings, deadline)?;
        let fitted = blur.apply(&cpu, &Vec::from_iter(x.iter().map(|&x| f64::from(x))))?;
        let held_out = all
            .iter()
            .zip(fitted)
            .zip(&kept)
            .filter(|((f, _), kept)| f.is_finite() && kept.is_nan());
        let error = |((&f, fitted), _): ((&f64, f64), &f64)| {
            choice
                .photons
                .map_or((fitted - f).powi(2), |own| own.weight(f) * (fitted - own.datum(f)).powi(2))
        };
        Ok(held_out.map(error).collect())
    };
    let gains: Vec<f64> = errors(&first)?
        .iter()
        .zip(errors(&second)?)
        .map(|(first, second)| first - second)
        .collect();
    let gain = mean(gains.iter().copied());
    let variance = mean(gains.iter().map(|own| (own - gain).powi(2))) / gains.len() as f64;
    Ok(Some(if gain > SIGNIFICANT * variance.sqrt() && !deadline.has_passed() {
        second
    } else {
        first
    }))
}
