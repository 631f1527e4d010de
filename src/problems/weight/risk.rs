//! Chooses the weight of ROF by Stein's unbiased estimate of the squared error (SURE).
//!
//! For a denoiser x(f) and noise n, the error is ‖x − f‖² + 2 E⟨n, Jn⟩ less a constant, with J the
//! Jacobian of x. One perturbed solve measures ⟨n, Jn⟩ (Ramani, Blu and Unser, 2008).

use ndarray::ArrayView;

use super::chosen::Choice;
use super::noise::Noise;
use super::patches::Patches;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::imaging::regulariser::{Grouping, Regulariser};
use crate::imaging::terms::masked::MASKED;
use crate::platform::threads::Threads;
use crate::problems::options::UNBOUNDED;
use crate::problems::restoration::Restoration;
use crate::problems::scene::Scene;
use crate::problems::solver::{Solver, collect};
use crate::solver::settings::Settings;

/// Both solves of a pair take this many iterations, so that they differ only by the perturbation.
const ITERATIONS: u64 = 24;
/// The perturbation, in deviations of the noise.
const NUDGE: f64 = 0.1;
/// The search moves μ by this factor, at most `MOVES` times.
const FACTOR: f64 = 1.4;
const MOVES: usize = 8;
/// With fewer samples than this the estimate is noisier than a rule of thumb.
const ENOUGH: usize = 1024;

/// The ROF weight with the least estimated error, and the deviation of the noise, which is
/// estimated unless `known`. All are in the user's units.
pub(crate) fn minimise_risk(
    scene: &Scene<'_>,
    known: Option<f64>,
    threads: &Threads,
) -> Result<Choice> {
    let (patches, regulariser) = (&Patches::gather(scene)?, scene.regulariser);
    let scale = patches.scale.scale;
    let noise =
        known.map_or_else(|| Noise::estimate(patches), |deviation| Noise::white(deviation / scale));
    let mut mu = rule_of_thumb(patches, regulariser, noise.deviation);
    if patches.values.len() >= ENOUGH {
        let (data, probe) = (patches.filled(), noise.draw(patches.values.dim()));
        let nudged: Vec<f32> = data
            .iter()
            .zip(&probe)
            .map(|(f, n)| f + (NUDGE * noise.deviation) as f32 * n)
            .collect();
        let risk = |mu: f64| -> Result<f64> {
            let pair = threads.map([&data, &nudged].into_iter(), |values| {
                denoise(patches, values, regulariser, mu, &Threads::new(1))
            });
            let [x, moved] = &pair.into_iter().collect::<Result<Vec<_>>>()?[..] else {
                return Ok(0.0);
            };
            let misfit: f64 = x.iter().zip(&data).map(|(x, f)| f64::from(x - f).powi(2)).sum();
            let response: f64 = moved
                .iter()
                .zip(x)
                .zip(&probe)
                .map(|((moved, x), n)| f64::from((moved - x) * n))
                .sum();
            Ok(misfit + 2.0 * noise.deviation / NUDGE * response)
        };
        mu = minimise(risk, mu)?;
    }
    Ok(Choice { mu: mu / scale, noise: Some(noise.deviation * scale) })
}

/// The patches with their noise firmly removed, in row-major order.
pub(crate) fn smoothed(patches: &Patches, threads: &Threads) -> Result<Vec<f32>> {
    let regulariser = Regulariser::default();
    let mu = 0.5 * rule_of_thumb(patches, &regulariser, Noise::estimate(patches).deviation);
    denoise(patches, &patches.filled(), &regulariser, mu, threads)
}

/// μσ is about 1.5 for a grey picture. It grows with the axes, and falls with tied channels.
fn rule_of_thumb(patches: &Patches, regulariser: &Regulariser, deviation: f64) -> f64 {
    let reach: f64 = patches.spacing[3 - patches.dimensions().max(1)..]
        .iter()
        .map(|spacing| 1.0 / spacing)
        .sum();
    let tied =
        if regulariser.grouping() == Grouping::AxesAndChannels { patches.channels() } else { 1 };
    0.75 * reach / (deviation * (tied as f64).sqrt())
}

/// Denoises `values`, shaped like `patches`, as one mosaic. Its seams are just more edges.
fn denoise(
    patches: &Patches,
    values: &[f32],
    regulariser: &Regulariser,
    mu: f64,
    threads: &Threads,
) -> Result<Vec<f32>> {
    let (count, depth, height, width, channels) = patches.values.dim();
    let mut shape = [depth, height, width, channels];
    shape[3 - patches.dimensions().max(1)] *= count;
    let mosaic =
        ArrayView::from_shape(shape, values).map_err(|error| Error::Invalid(error.to_string()))?;
    let regulariser = Regulariser {
        spacing: Some(patches.spacing.to_vec()),
        channel_axis: Some(3),
        ..regulariser.clone()
    };
    let device = Device { threads: threads.clone(), gpu: None, automatic: false };
    let mut solver =
        Solver::new(&device).settings(Settings::default().tol(0.0).max_iterations(ITERATIONS));
    let scene = Scene::new(&mosaic, &regulariser, threads)?;
    let solution = collect(&shape, |sink| {
        Restoration::new(&scene, UNBOUNDED, &solver.runner.settings).solve(
            &MASKED,
            mu,
            &mut solver,
            sink,
        )
    })?;
    Ok(solution.x.into_raw_vec_and_offset().0)
}

/// Walks downhill from `mu` until the minimum is bracketed, then fits a parabola in log μ.
fn minimise(risk: impl Fn(f64) -> Result<f64>, mut mu: f64) -> Result<f64> {
    let mut risks = [risk(mu / FACTOR)?, risk(mu)?, risk(mu * FACTOR)?];
    for _ in 0..MOVES {
        let [low, middle, high] = risks;
        if middle <= low.min(high) {
            let curvature = low - 2.0 * middle + high;
            return Ok(if curvature > 0.0 {
                mu * FACTOR.powf((low - high) / (2.0 * curvature))
            } else {
                mu
            });
        } else if low < high {
            mu /= FACTOR;
            risks = [risk(mu / FACTOR)?, low, middle];
        } else {
            mu *= FACTOR;
            risks = [middle, high, risk(mu * FACTOR)?];
        }
    }
    Ok(mu)
}
