//! Flat images in closed form, coarse grids, and work near holes alone.

use std::ops::ControlFlow;

use approx::assert_relative_eq;
use pdhg::ndarray::{Array2, ArrayD, Dimension, s};
use pdhg::{
    Channels, Controller, Device, Inpaint, Problem, Report, Rof, Segment, Settings, Solution,
    Solver, Status, Steps, Tv, TvL1, wgpu,
};

use crate::support::*;

/// The CPU, a GPU, and one that cuts every grid into slabs.
fn three_devices() -> [Device; 3] {
    let small =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 48 << 10, ..Default::default() });
    [devices()[0].clone(), devices()[1].clone(), small]
}

/// Asserts that `report` is within its gap of the optimum that backtracking finds without any shortcut.
#[track_caller]
fn assert_certified(report: &Report, plain: &Report) {
    assert_eq!((report.status, plain.status), (Status::Converged, Status::Converged));
    assert!(
        report.objective * (1.0 - report.gap.unwrap()) <= plain.objective * (1.0 + 1e-6),
        "{report:?}"
    );
    assert_relative_eq!(report.objective, plain.objective, max_relative = 1e-4);
}

fn plainly<P: Problem>(problem: &P) -> P::Solution {
    solve(&devices()[0], &Settings::default().steps(Steps::Backtrack), problem)
}

#[test]
fn a_faint_weight_gives_the_mean_or_the_median_at_once() {
    let mut data = picture(&[61, 83]);
    data[[7, 7]] = f64::NAN;
    let mut known: Vec<f64> = data.iter().copied().filter(|value| !value.is_nan()).collect();
    known.sort_by(f64::total_cmp);
    // Every level between the two middle values is a median.
    let [low, high] = [known.len() - 1, known.len()].map(|end| known[end / 2]);
    let (mean, complete) = (known.iter().sum::<f64>() / known.len() as f64, picture(&[9, 30, 21]));
    for (device, controller) in
        [(0, Controller::Host), (1, Controller::Host), (1, Controller::Device)]
    {
        let (device, settings) = (&devices()[device], Settings::default().controller(controller));
        let flat = |Solution { x, report, .. }: Solution, level: f64, slack: f64| {
            assert!(report.status == Status::Converged && report.iterations == 1, "{report:?}");
            assert!(x.iter().all(|&x| (f64::from(x) - level).abs() <= slack), "{level} {x}");
        };
        flat(solve(device, &settings, &Rof::new(&data).unwrap().mu(1e-5)), mean, 1e-3);
        flat(
            solve(device, &settings, &Rof::new(&complete).unwrap().mu(1e-9).curvature(0.5)),
            complete.mean().unwrap(),
            1e-3,
        );
        flat(
            solve(device, &settings, &TvL1::new(&data).unwrap().mu(0.005)),
            low.midpoint(high),
            (high - low) / 2.0,
        );
    }
}

#[test]
fn a_flat_image_is_a_fair_warm_start() {
    let (data, cpu) = (picture(&[40, 50]), &devices()[0]);
    let flat = Rof::new(&data).unwrap().mu(1e-6).solve(cpu).unwrap();
    let warm = || {
        Solver::new(cpu).settings(Settings::default().max_iterations(1500)).warm_start(&flat.state)
    };
    assert_eq!(
        warm().solve(&Rof::new(&data).unwrap().mu(0.05)).unwrap().report.status,
        Status::Converged
    );
    assert_eq!(
        warm().solve(&TvL1::new(&data).unwrap().mu(1.5)).unwrap().report.status,
        Status::Converged
    );
}

#[test]
fn coarse_grids_save_iterations_at_any_size_and_keep_the_certificate() {
    let (grey, volume, colour, signal) =
        (picture(&[101, 67]), picture(&[19, 5, 33]), picture(&[3, 45, 50]), picture(&[777]));
    let problems = [
        Rof::new(&grey).unwrap().mu(0.004),
        Rof::new(&grey)
            .unwrap()
            .mu(0.004)
            .tv(Tv::Anisotropic)
            .spacing(&[1.0, 3.0])
            .bounds(90.0, 200.0),
        Rof::new(&volume).unwrap().mu(0.01),
        Rof::new(&colour).unwrap().mu(0.003).channel_axis(0).channels(Channels::Opponent),
        Rof::new(&signal).unwrap().mu(1e-3),
    ];
    for (problem, devices) in problems.iter().zip(std::iter::repeat(&three_devices())) {
        let (plain, own) = (plainly(problem).report, problem.solve(&devices[0]).unwrap().report);
        assert!(2 * own.iterations < plain.iterations, "{own:?} {plain:?}");
        let early = Settings::default().tol(0.0).max_iterations(33);
        let expected = solve(&devices[0], &early, problem);
        for device in devices {
            assert_certified(&problem.solve(device).unwrap().report, &plain);
            let Solution { x, report, .. } = solve(device, &early, problem);
            assert!(
                report.iterations == 33
                    && report.objective * (1.0 - report.gap.unwrap()) <= plain.objective
            );
            assert!(rms(&x, &expected.x) < 0.1);
        }
        let [one, many] =
            [1, 5].map(|count| problem.solve(&Device::cpu().threads(count)).unwrap().x);
        assert_eq!(one, many);
    }
}

#[test]
fn segmentation_and_tvl1_start_coarse_too() {
    let data = picture(&[70, 91]);
    for device in &three_devices() {
        for levels in [&[70.0, 170.0][..], &[60.0, 120.0, 170.0]] {
            let problem = Segment::new(&data).unwrap().levels(levels).mu(1.5e-5);
            assert_certified(&problem.solve(device).unwrap().report, &plainly(&problem).report);
        }
        let problem = TvL1::new(&data).unwrap().mu(0.3);
        assert_certified(&problem.solve(device).unwrap().report, &plainly(&problem).report);
    }
}

#[test]
fn the_callback_counts_coarse_work_by_its_share_and_can_cancel_it() {
    let problem = Rof::new(picture(&[128, 128])).unwrap().mu(0.003);
    let mut seen = Vec::new();
    let solver = Solver::new(&devices()[0]).on_iteration(|progress| {
        seen.push((progress.iteration, progress.gap.is_some()));
        ControlFlow::Continue(())
    });
    let report = solver.solve(&problem).unwrap().report;
    assert!(seen.iter().map(|seen| seen.0).eq(1..=report.iterations));
    let coarse = seen.iter().take_while(|seen| !seen.1).count();
    assert!(5 < coarse && coarse < seen.len() / 2, "{coarse}");
    assert_eq!(report.iterations, problem.solve(&devices()[0]).unwrap().report.iterations);

    let report = Solver::new(&devices()[0])
        .on_progress(|_| ControlFlow::Break(()))
        .solve(&problem)
        .unwrap()
        .report;
    assert!(report.status == Status::Cancelled && report.iterations <= 4 && report.gap.is_some());
}

#[test]
fn work_near_the_holes_alone_reaches_the_optimum_of_the_whole() {
    // The scratches cross chunks, slabs and edges.
    for (shape, curvature, channels) in [
        (&[90, 150, 1][..], 0.0, Channels::Coupled),
        (&[60, 100, 3], 0.5, Channels::Opponent),
        (&[20, 6, 81, 1], 0.0, Channels::Coupled),
        (&[14, 4, 70, 1], 0.6, Channels::Coupled),
    ] {
        let (data, last) = (picture(shape), shape.len() - 1);
        let holes = ArrayD::from_shape_fn(&shape[..last], |at| {
            let (first, column) = (at[0], at[last - 1]);
            (column / 2 == (first + 6) / 2 && at.slice()[1..last - 1].iter().all(|row| row % 5 < 2))
                || (first == 0 && column + 2 >= shape[last - 1])
        });
        let problem = Inpaint::new(&data, &holes)
            .unwrap()
            .channel_axis(last)
            .channels(channels)
            .curvature(curvature);
        let plain =
            solve(&devices()[0], &Settings::default().steps(Steps::Backtrack).tol(2e-5), &problem);
        for (device, controller) in
            three_devices().iter().zip([Controller::Host, Controller::Device, Controller::Host])
        {
            let Solution { x, report, .. } =
                solve(device, &Settings::default().controller(controller), &problem);
            assert_certified(&report, &plain.report);
            let marks = holes.view().insert_axis(pdhg::ndarray::Axis(last));
            let known = x
                .iter()
                .zip(&data)
                .zip(marks.broadcast(shape).unwrap())
                .filter(|(_, hole)| !**hole);
            assert!(known.into_iter().all(|((&x, &f), _)| f64::from(x) == f));
        }
        let [one, many] =
            [1, 5].map(|count| problem.solve(&Device::cpu().threads(count)).unwrap().x);
        assert_eq!(one, many);
    }
}

#[test]
fn a_large_image_does_not_excuse_an_unfilled_hole() {
    let mut data: Array2<f64> = picture(&[900, 1000]).into_dimensionality().unwrap();
    data.slice_mut(s![20..30, 20..30]).fill(250.0);
    let holes = Array2::from_shape_fn(data.raw_dim(), |(y, x)| {
        (23..26).contains(&y) && (23..26).contains(&x)
    });
    let solution = Inpaint::new(&data, &holes).unwrap().solve(&devices()[0]).unwrap();
    assert!(worst(&solution.x, &data) < 0.5);
}

#[test]
fn curvature_fills_a_wide_hole_with_the_plane_around_it() {
    let plane = Array2::from_shape_fn((64, 80), |(y, x)| 3.0 * y as f64 + 2.0 * x as f64);
    let holes = Array2::from_shape_fn((64, 80), |(y, x)| y.abs_diff(30) < 8 && x.abs_diff(37) < 8);
    for device in &three_devices() {
        let solution = Inpaint::new(&plane, &holes).unwrap().curvature(1.0).solve(device).unwrap();
        assert!(
            solution.report.status == Status::Converged && worst(&solution.x, &plane) < 0.05,
            "{:?}",
            solution.report
        );
    }
}
