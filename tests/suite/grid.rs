//! The fused kernels, against explicit matrices and closed forms.

use std::ops::ControlFlow;

use approx::assert_abs_diff_eq;
use pdhg::ndarray::{Array1, Array2, ArrayD, Axis, Dimension, IxDyn};
use pdhg::{Device, Inpaint, Rof, Segment, Settings, Solver, Start, Status, Steps, TvL1, wgpu};

use crate::support::*;

/// Forward differences, with one block of rows per axis.
pub fn gradient_matrix(shape: &[usize], spacing: &[f64]) -> Array2<f64> {
    let len: usize = shape.iter().product();
    let mut matrix = Array2::zeros((spacing.len() * len, len));
    for (at, index) in pdhg::ndarray::indices(IxDyn(shape)).into_iter().enumerate() {
        for (block, (axis, step)) in (shape.len() - spacing.len()..).zip(spacing).enumerate() {
            if index.slice()[axis] + 1 < shape[axis] {
                matrix[[block * len + at, at]] = -1.0 / step;
                matrix[[block * len + at, at + shape[axis + 1..].iter().product::<usize>()]] =
                    1.0 / step;
            }
        }
    }
    matrix
}

/// The matrix's transpose stands for the divergence, so this also shows the kernels' to be adjoint.
#[test]
fn three_iterations_match_explicit_matrices_at_odd_sizes() {
    let (mu, tau, sigma) = (0.07, 0.9, 0.02);
    for (shape, spacing) in [
        (&[1, 37][..], &[1.0][..]),
        (&[1, 7, 19], &[1.0, 0.5]),
        (&[3, 5, 17], &[1.0, 1.0]),
        (&[1, 3, 5, 7], &[2.0, 1.0, 0.7]),
        (&[2, 5, 3, 18], &[1.0; 3]),
    ] {
        let (data, matrix) = (picture(shape), gradient_matrix(shape, spacing));
        let (f, pixels) = (Array1::from_iter(data.iter().copied()), data.len() / shape[0]);
        let (mut x, mut y, mut expected) =
            (Array1::zeros(f.len()), Array1::zeros(matrix.nrows()), Vec::new());
        for _ in 0..3 {
            let next: Array1<f64> =
                (&x - tau * matrix.t().dot(&y) + tau * mu * &f) / (1.0 + tau * mu);
            let ascended = (&y + sigma * matrix.dot(&(2.0 * &next - &x)))
                .into_shape_with_order((y.len() / pixels, pixels))
                .unwrap();
            let lengths = ascended.map_axis(Axis(0), |group| group.dot(&group).sqrt().max(1.0));
            let (dx, dy) = (&next - &x, (ascended / lengths).into_flat() - &y);
            let p = (&dx / tau - matrix.t().dot(&dy)).abs().mean().unwrap();
            let d = (&dy / sigma - matrix.dot(&dx)).abs().mean().unwrap();
            expected.push([
                p,
                d,
                2.0 * dy.dot(&matrix.dot(&dx)) / (0.75 * (dx.dot(&dx) / tau + dy.dot(&dy) / sigma)),
            ]);
            (x, y) = (next, y + dy);
        }
        let settings = Settings::default()
            .steps(Steps::Constant)
            .start(Start::Zero)
            .tau(tau)
            .sigma(sigma)
            .max_iterations(3);
        // Bounds that never bind choose the kernel whose residuals do not come late on a GPU.
        for (device, bound) in
            devices().iter().flat_map(|device| [(device, f64::INFINITY), (device, 1e4)])
        {
            let (problem, mut seen) = (
                Rof::new(&data)
                    .unwrap()
                    .mu(mu)
                    .channel_axis(0)
                    .spacing(spacing)
                    .bounds(-bound, bound),
                Vec::new(),
            );
            let solver = Solver::new(device).settings(settings.clone()).on_iteration(|progress| {
                seen.push([
                    progress.primal_residual,
                    progress.dual_residual,
                    progress.backtracking,
                ]);
                ControlFlow::Continue(())
            });
            assert!(worst(&solver.solve(&problem).unwrap().x, &x) < 1e-4, "{shape:?}");
            let late = usize::from(device.as_gpu().is_some() && bound.is_infinite());
            for (k, expected) in expected.iter().enumerate().take(3 - late) {
                let seen = [seen[k + late][0], seen[k + late][1], seen[k][2]];
                assert!(worst(&seen, expected) < 1e-4, "{shape:?}: {seen:?} against {expected:?}");
            }
        }
    }
}

#[test]
fn backtracking_recovers_from_steps_a_thousand_times_too_large() {
    let problem = Rof::new(picture(&[31, 33])).unwrap().mu(0.05);
    for device in devices() {
        let sound = problem.solve(device).unwrap();
        let wild = solve(
            device,
            &Settings::default().steps(Steps::Backtrack).tau(350.0).sigma(350.0),
            &problem,
        );
        assert_eq!(wild.report.status, Status::Converged);
        assert!(wild.report.iterations < 1000 && rms(&wild.x, &sound.x) < 0.1);
    }
}

#[test]
fn single_pixels_and_flat_images_stop_at_once() {
    for device in devices() {
        for shape in [&[1, 1][..], &[1, 40], &[40, 1], &[9, 9], &[3, 3, 3]] {
            let flat = ArrayD::from_elem(shape, 1234.5);
            for solution in [
                Rof::new(&flat).unwrap().solve(device).unwrap(),
                TvL1::new(&flat).unwrap().solve(device).unwrap(),
            ] {
                assert_eq!(
                    (solution.report.status, solution.report.iterations, solution.report.objective),
                    (Status::Converged, 1, 0.0)
                );
                assert_eq!(worst(&solution.x, &flat), 0.0);
            }
        }
    }
}

#[test]
fn each_side_of_a_step_moves_by_one_over_mu_times_its_width() {
    for device in devices() {
        for shape in [[1, 50], [50, 1]] {
            let step = |low: f64, high: f64| {
                Array2::from_shape_fn(shape, |(y, x)| if x + y < 20 { low } else { high })
            };
            let solution = solve(
                device,
                &Settings::default().tol(1e-6),
                &Rof::new(step(0.0, 100.0)).unwrap().mu(0.01),
            );
            assert!(worst(&solution.x, &step(5.0, 100.0 - 10.0 / 3.0)) < 0.02);
        }
    }
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    for (shape, steps) in [
        (&[400, 500][..], Steps::Auto),
        (&[900, 500], Steps::Backtrack),
        (&[130, 40, 50], Steps::Auto),
    ] {
        let (problem, settings) = (
            TvL1::new(picture(shape)).unwrap(),
            Settings::default().steps(steps).max_iterations(30),
        );
        let [one, three] =
            [1, 3].map(|threads| solve(&Device::cpu().threads(threads), &settings, &problem));
        assert_eq!(
            (one.x, one.report.objective, one.report.primal_residual),
            (three.x, three.report.objective, three.report.primal_residual)
        );
    }
}

#[test]
fn an_iteration_is_three_dispatches_one_readback_and_32_bytes_a_pixel() {
    let (device, mut counts) = (gpu_with(wgpu::Limits::default()), Vec::new());
    let solver = Solver::new(&device)
        .settings(Settings::default().steps(Steps::Backtrack).max_iterations(3))
        .on_iteration(|_| {
            counts.push(device.as_gpu().unwrap().counters());
            ControlFlow::Continue(())
        });
    solver.solve(&Rof::new(picture(&[1024, 1024])).unwrap().mu(0.05)).unwrap();
    let (before, after) = (counts[1], counts[2]);
    assert!(after.dispatches - before.dispatches <= 3);
    assert_eq!(
        (after.submissions - before.submissions, after.readbacks - before.readbacks),
        (1, 1)
    );
    assert_eq!(
        (after.allocations, after.readback_bytes - before.readback_bytes),
        (before.allocations, 32)
    );
    assert!((28 << 20..=32 << 20).contains(&(after.traffic_bytes - before.traffic_bytes)));
}

#[test]
fn the_device_controller_reads_back_at_most_once_in_16_iterations() {
    let device = gpu_with(wgpu::Limits::default());
    let settings = Settings::default().steps(Steps::Backtrack).controller(pdhg::Controller::Device);
    let report = solve(&device, &settings, &Rof::new(picture(&[40, 40])).unwrap().mu(0.02)).report;
    assert_eq!(report.status, Status::Converged);
    assert!(16 * device.as_gpu().unwrap().counters().readbacks <= report.iterations);
}

#[test]
fn a_warm_start_after_a_small_change_of_weight_saves_iterations() {
    let data = scene();
    for device in devices() {
        let first = Rof::new(&data).unwrap().mu(0.05).solve(device).unwrap();
        let changed = Rof::new(&data).unwrap().mu(0.055);
        let (cold, warm) = (
            changed.solve(device).unwrap(),
            Solver::new(device).warm_start(&first.state).solve(&changed).unwrap(),
        );
        let (fewer, more) = (warm.report.iterations, cold.report.iterations);
        assert!(4 * fewer < 3 * more && rms(&warm.x, &cold.x) < 0.1, "{fewer} against {more}");
        refused(
            Solver::new(device)
                .warm_start(&first.state)
                .solve(&Rof::new(picture(&[8, 8])).unwrap()),
            "another shape",
        );
    }
}

#[test]
fn a_callback_sees_every_iteration_and_can_cancel() {
    for device in devices() {
        let mut seen = Vec::new();
        let solver = Solver::new(device).on_iteration(|progress| {
            seen.push(progress.iteration);
            if progress.iteration < 5 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        let report = solver.solve(&Rof::new(picture(&[30, 30])).unwrap().mu(0.01)).unwrap().report;
        assert_eq!((report.status, seen), (Status::Cancelled, vec![1, 2, 3, 4, 5]));
    }
}

#[test]
fn bounds_hold_and_clamp_the_scalar_minimiser() {
    let data = picture(&[40]);
    for device in devices() {
        let settings = Settings::default().tol(1e-6);
        let free = solve(device, &settings, &Rof::new(&data).unwrap().mu(0.05)).x;
        let bound = solve(
            device,
            &settings,
            &Rof::new(&data).unwrap().mu(0.05).bounds(f64::NEG_INFINITY, 150.0),
        )
        .x;
        assert!(
            worst(&bound, &free.mapv(|x| x.min(150.0))) < 0.1 && bound.iter().all(|&x| x <= 150.0)
        );
    }
}

#[test]
fn inpainting_keeps_known_pixels_and_continues_an_edge() {
    let clean = Array2::from_shape_fn((20, 20), |(_, x)| if x < 10 { 10.1 } else { 90.7 });
    let holes =
        Array2::from_shape_fn((20, 20), |(y, x)| (9..12).contains(&y) && (4..16).contains(&x));
    let damaged = &clean + &holes.mapv(|hole| 500.0 * f64::from(hole));
    for device in devices() {
        let x =
            solve(device, &Settings::default().tol(1e-6), &Inpaint::new(&damaged, &holes).unwrap())
                .x;
        assert!(worst(&x, &clean) < 0.5);
        assert!(
            x.iter().zip(&clean).zip(&holes).all(|((&x, &clean), &hole)| hole || x == clean as f32)
        );
        refused(
            Inpaint::new(&clean, holes.mapv(|_| false)).unwrap().solve(device),
            "mask is empty",
        );
        refused(
            Inpaint::new(&clean, Array2::<u8>::ones((3, 3))).unwrap().solve(device),
            "give a mask of the image's size",
        );
    }
}

#[test]
fn segmentation_finds_levels_and_regions_whatever_the_units() {
    for device in devices() {
        for (shape, factor) in [(&[40, 44][..], 1.0), (&[40, 44], 1e-3), (&[12, 14, 16], 257.0)] {
            let mut data = picture(shape) * factor;
            data.as_slice_mut().unwrap()[50] = f64::NAN;
            let found = Segment::new(&data).unwrap().solve(device).unwrap();
            assert_eq!(found.labels, blocks(shape).mapv(|level| u8::from(level > 100.0)));
            assert!(
                worst(&found.report.levels.concat(), &[70.0 * factor, 170.0 * factor])
                    < 2.0 * factor
            );
        }
    }
}

#[test]
fn sixteen_colour_regions_are_told_apart() {
    let region = |y: usize, x: usize| y / 8 * 4 + x / 8;
    let colours = pdhg::ndarray::Array3::from_shape_fn((32, 32, 3), |(y, x, c)| {
        [region(y, x) / 4 * 60, region(y, x) % 4 * 13, region(y, x) % 2 * 70][c] as f64
    });
    let noisy =
        colours.into_dyn() + ArrayD::from_shape_vec(vec![32, 32, 3], noise(3072, 2)).unwrap();
    for device in devices() {
        let found = Segment::new(&noisy).unwrap().channel_axis(2).labels(16).solve(device).unwrap();
        let pairs: std::collections::HashSet<_> =
            found.labels.indexed_iter().map(|(at, &label)| (region(at[0], at[1]), label)).collect();
        assert_eq!(pairs.len(), 16);
        assert_eq!(
            pairs.iter().map(|pair| pair.1).collect::<std::collections::HashSet<_>>().len(),
            16
        );
        assert!(found.soft.sum_axis(Axis(2)).iter().all(|sum| (sum - 1.0).abs() < 1e-3));
    }
}

#[test]
fn the_chosen_weight_is_near_the_best_and_follows_strength_and_noise() {
    let (clean, noisy, cpu) = (blocks(&[128, 128]), picture(&[128, 128]), Device::cpu());
    let problem = || Rof::new(&noisy).unwrap();
    let chosen = problem().solve(&cpu).unwrap();
    let mu = chosen.report.mu.unwrap();
    assert_abs_diff_eq!(chosen.report.noise.unwrap(), 10.0, epsilon = 0.5);
    for factor in [0.25, 4.0] {
        assert!(
            rms(&chosen.x, &clean)
                < 1.1 * rms(&problem().mu(factor * mu).solve(&cpu).unwrap().x, &clean)
        );
    }
    assert_eq!(problem().strength(2.0).solve(&cpu).unwrap().report.mu, Some(mu / 2.0));
    assert!(problem().noise(3.0).solve(&cpu).unwrap().report.mu.unwrap() > 3.0 * mu);
}
