//! The gap and the bound are never below the truth, which a plain solver in f64 supplies.

use std::sync::atomic::{AtomicU32, Ordering};

use pdhg::ndarray::{Array3, ArrayD};
use pdhg::{
    Channels, Controller, Denoise, DenoiseModel, Device, ImageOptions, Named, Rof, Settings,
    Solver, Start, Steps, Tv,
};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::*;

/// A denoising of a `[row, column, channel]` array.
#[derive(Clone, Debug)]
struct Case {
    f: Array3<f64>,
    model: DenoiseModel,
    mu: f64,
    tv: Tv,
    channels: Channels,
    spacing: [f64; 2],
    bounds: [f64; 2],
}

impl Case {
    fn problem(&self) -> Denoise<'_> {
        let mut options = ImageOptions::default();
        (options.mu, options.bounds) = (Some(self.mu), Some(self.bounds));
        (options.tv, options.channels) = (self.tv, Some(self.channels));
        (options.spacing, options.channel_axis) = (Some(self.spacing.into()), Some(2));
        Denoise::new(&self.f, self.model).unwrap().options(options)
    }

    /// Every forward difference: its two samples, one over its spacing, and the norm that it is in.
    fn differences(&self) -> Vec<(usize, usize, f64, usize)> {
        let (rows, columns, channels) = self.f.dim();
        let mut all = Vec::new();
        for (at, ((row, column, _), _)) in self.f.indexed_iter().enumerate() {
            for (axis, inside, stride) in
                [(0, row + 1 < rows, columns * channels), (1, column + 1 < columns, channels)]
            {
                let norm = match (self.tv, self.channels) {
                    (Tv::Anisotropic, _) => 2 * at + axis,
                    (_, Channels::Separate) => at,
                    _ => at / channels,
                };
                all.extend(inside.then_some((at, at + stride, 1.0 / self.spacing[axis], norm)));
            }
        }
        all
    }

    fn objective(&self, x: &[f64]) -> f64 {
        let mut squares = vec![0.0; 2 * x.len()];
        for (from, to, reach, norm) in self.differences() {
            squares[norm] += (reach * (x[to] - x[from])).powi(2);
        }
        let misfit = |(x, f): (&f64, &f64)| match self.model {
            _ if f.is_nan() => 0.0,
            DenoiseModel::Rof => 0.5 * (x - f).powi(2),
            _ => (x - f).abs(),
        };
        squares.iter().map(|sum| sum.sqrt()).sum::<f64>()
            + self.mu * x.iter().zip(&self.f).map(misfit).sum::<f64>()
    }

    /// By Chambolle and Pock's iteration with constant steps.
    fn minimiser(&self) -> Vec<f64> {
        let (differences, mu) = (self.differences(), self.mu);
        let (tau, sigma) = (1.0, 1.0 / self.spacing.iter().map(|h| 4.0 / (h * h)).sum::<f64>());
        let known = *self.f.iter().find(|f| !f.is_nan()).unwrap();
        let mut x: Vec<f64> = self.f.iter().map(|&f| if f.is_nan() { known } else { f }).collect();
        let mut y = vec![0.0; differences.len()];
        for _ in 0..20_000 {
            let (before, mut squares) = (x.clone(), vec![0.0; 2 * x.len()]);
            for (&(from, to, reach, _), y) in differences.iter().zip(&y) {
                x[from] += tau * reach * y;
                x[to] -= tau * reach * y;
            }
            for (x, &f) in x.iter_mut().zip(&self.f) {
                let pulled = match self.model {
                    _ if f.is_nan() => *x,
                    DenoiseModel::Rof => f + (*x - f) / (1.0 + tau * mu),
                    _ => f.clamp(*x - tau * mu, *x + tau * mu),
                };
                *x = pulled.clamp(self.bounds[0], self.bounds[1]);
            }
            for (&(from, to, reach, norm), y) in differences.iter().zip(&mut y) {
                *y += sigma * reach * (2.0 * (x[to] - x[from]) - (before[to] - before[from]));
                squares[norm] += *y * *y;
            }
            differences.iter().zip(&mut y).for_each(|(d, y)| *y /= squares[d.3].max(1.0).sqrt());
        }
        x
    }
}

fn cases(shape: (usize, usize, usize)) -> impl Strategy<Value = Case> {
    let norms = (
        select(Tv::ALL),
        select(&[Channels::Coupled, Channels::Separate][..]),
        select(&[[1.0, 1.0], [0.5, 2.0]][..]),
    );
    let data = (
        0..3u64,
        select(&[0.0, 0.0, -300.0, 1e8][..]),
        select(&[0.0, 0.0, 0.0, f64::NAN, 5e4][..]),
    );
    let term = (
        select(&[DenoiseModel::Rof, DenoiseModel::Rof, DenoiseModel::TvL1][..]),
        select(&[0.3, 1.0, 4.0][..]),
        prop::bool::weighted(0.25),
    );
    (norms, data, term).prop_map(
        move |((tv, channels, spacing), (seed, offset, odd), (model, weight, bounded))| {
            let values = noise(shape.0 * shape.1 * shape.2, seed);
            let mut f = 40.0 * Array3::from_shape_vec(shape, values).unwrap() + offset;
            f[[shape.0 / 2, 1, 0]] += odd;
            let mu = if model == DenoiseModel::Rof { 0.05 * weight } else { weight };
            let bounds = if bounded {
                [offset - 20.0, offset + 30.0]
            } else {
                [-f64::INFINITY, f64::INFINITY]
            };
            Case { f, model, mu, tv, channels, spacing, bounds }
        },
    )
}

fn settings() -> impl Strategy<Value = Settings> {
    let ways = (select(Steps::ALL), select(Controller::ALL), prop::bool::weighted(0.1));
    (ways, select(&[1, 1, 2, 3, 9, 40, 2000][..]), select(&[1e-2, 1e-4, 0.0][..])).prop_map(
        |((steps, controller, from_zero), limit, tol)| {
            let settings = Settings::default().steps(steps).controller(controller);
            settings
                .start(if from_zero { Start::Zero } else { Start::Data })
                .max_iterations(limit)
                .tol(tol)
        },
    )
}

/// The result, before it is rounded to f32.
struct Exact(std::sync::Mutex<Vec<f64>>);

impl pdhg::Sink for Exact {
    fn write(&self, start: u64, values: &[f64]) -> pdhg::Result<()> {
        self.0.lock().unwrap()[start as usize..][..values.len()].copy_from_slice(values);
        Ok(())
    }
}

fn never_below_the_truth(device: &Device, count: u32) {
    let pairs =
        (1..5usize, 2..20usize, 1..4usize).prop_flat_map(|shape| (cases(shape), cases(shape)));
    let config = Config {
        cases: count,
        rng_seed: RngSeed::Fixed(13),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    };
    let bounded = AtomicU32::new(0);
    let trial = |((case, other), start, settings): ((Case, Case), u8, Settings)| {
        // Cold, from another problem altogether, or from the same data under other norms.
        let earlier = match start {
            0 => None,
            1 => Some(other),
            _ => Some(Case { tv: other.tv, channels: other.channels, ..case.clone() }),
        };
        let state = earlier
            .map(|case| case.problem().solve(&Device::cpu()).unwrap().state)
            .unwrap_or_default();
        let (solver, x) =
            (Solver::new(device).settings(settings.clone()), Exact(vec![0.0; case.f.len()].into()));
        let report = case.problem().solve_into(solver.warm_start(&state), &x).unwrap();
        let (x, best) = (x.0.into_inner().unwrap(), case.minimiser());
        // From zero the data are not shifted, so a large offset costs them their digits.
        if !(format!("{settings:?}").contains("Zero") && case.f[[0, 0, 0]] > 1e7) {
            let excess = 1.0 - case.objective(&best) / case.objective(&x);
            prop_assert!(
                report.gap.unwrap() + 1e-6 >= excess || excess.is_nan(),
                "{excess} {report:?}"
            );
        }
        if let Some(bound) = report.rms_bound {
            let distance = rms(&x.iter().map(|&x| x as f32).collect::<Vec<_>>(), &best);
            prop_assert!(bound + 1e-4 >= distance, "{distance} {report:?}");
            bounded.fetch_add(1, Ordering::Relaxed);
        }
        Ok(())
    };
    TestRunner::new(config).run(&(pairs, 0..4u8, settings()), trial).unwrap();
    assert!(bounded.into_inner() > count / 3);
}

#[test]
fn the_cpu_never_claims_less_than_the_truth() {
    never_below_the_truth(&devices()[0], 400);
}

#[test]
fn the_gpu_never_claims_less_than_the_truth() {
    never_below_the_truth(&devices()[1], 80);
}

#[test]
fn a_start_from_separate_channels_does_not_pass_for_a_coupled_solution() {
    let data = picture(&[24, 24, 3]);
    let problem = |channels| Rof::new(&data).unwrap().channel_axis(2).mu(0.05).channels(channels);
    for device in devices() {
        let separate = problem(Channels::Separate).solve(device).unwrap();
        let warm = Solver::new(device)
            .warm_start(&separate.state)
            .solve(&problem(Channels::Coupled))
            .unwrap();
        let exact = solve(device, &Settings::default().tol(1e-6), &problem(Channels::Coupled));
        assert!(
            rms(&separate.x, &exact.x) > 1.0
                && rms(&warm.x, &exact.x) <= warm.report.rms_bound.unwrap()
        );
    }
}

#[test]
fn the_bound_covers_the_rounding_of_a_result_far_from_zero() {
    let data = picture(&[32, 32]);
    let denoise =
        |data: &ArrayD<f64>, device| Rof::new(data).unwrap().mu(0.05).solve(device).unwrap();
    for device in devices() {
        let (near, far) = (denoise(&data, device), denoise(&(&data + 1e8), device));
        let (distance, bound) =
            (rms(&far.x.mapv(|x| f64::from(x) - 1e8), &near.x), far.report.rms_bound.unwrap());
        assert!(
            1.0 < distance && distance <= bound && bound < 1.3 * distance,
            "{distance} {bound}"
        );
        assert!(
            near.report.warnings.is_empty()
                && far.report.warnings[0].contains("subtract an offset")
        );
    }
}
