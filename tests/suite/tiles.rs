//! Several iterations per pass on a GPU: their arithmetic, their counts, and the choice of their shape.

use pdhg::experiment::tiles;
use pdhg::gpu::{Counters, Gpu};
use pdhg::ndarray::{ArrayD, Axis, Dimension, Slice};
use pdhg::{
    Channels, Controller, Inpaint, Rof, Segment, Settings, Solver, Start, Status, Steps, Tile,
    TvL1, wgpu,
};

use crate::support::*;

fn pinned(tile: &str) -> Settings {
    Settings::default().tile(tile.parse().unwrap())
}

/// The schedule's first `count` steps of ROF from zero, in f64. Channels are the first axis of `f`.
fn scheduled(f: &ArrayD<f64>, mu: f64, count: usize) -> ArrayD<f64> {
    let axes: Vec<Axis> = (1..f.ndim()).map(Axis).collect();
    let (head, tail) = (Slice::from(..-1), Slice::from(1..));
    let mut x = ArrayD::<f64>::zeros(f.shape());
    let mut y = vec![x.clone(); axes.len()];
    for k in 0..count {
        let (t, j) = (|k: f64| 0.15 + 0.11 * k, k.saturating_sub(1) as f64);
        let theta = ((0.46 - 2.0 / (10.0 + j)) / t(j)).min(0.95);
        let (tau, sigma) =
            (theta / ((1.0 - theta) * mu), 2.0 / axes.len() as f64 * t(k as f64) * mu);
        let mut force = mu * f;
        for (y, &axis) in y.iter().zip(&axes) {
            force += y;
            force.slice_axis_mut(axis, tail).scaled_add(-1.0, &y.slice_axis(axis, head));
        }
        let next = (&x + tau * force) / (1.0 + tau * mu);
        let extrapolated = &next + 0.03 * (&next - &x);
        for (y, &axis) in y.iter_mut().zip(&axes) {
            y.slice_axis_mut(axis, head).scaled_add(sigma, &extrapolated.diff(1, axis));
        }
        let squares = y.iter().map(|y| y.pow2().sum_axis(Axis(0))).reduce(|a, b| a + b).unwrap();
        y.iter_mut().for_each(|y| *y /= &squares.mapv(|sum| sum.sqrt().max(1.0)));
        x = next;
    }
    x
}

#[test]
fn every_shape_takes_the_steps_of_a_plain_loop_at_awkward_sizes() {
    // This device has all that the adapter offers, so the shapes beyond the default limits run too.
    let gpu = Gpu::open(None).unwrap();
    for shape in [&[1, 131, 141][..], &[3, 67, 83], &[2, 49, 65], &[1, 35, 33, 70]] {
        let data = picture(shape);
        let expected = scheduled(&data, 0.05, 23);
        let problem = Rof::new(&data).unwrap().mu(0.05).channel_axis(0);
        let all = tiles(&gpu, shape.len() == 4, shape[0]);
        assert!(all.len() >= 5);
        for &tile in &all[..if shape[0] == 2 { 1 } else { all.len() }] {
            let settings =
                Settings::default().tile(tile).start(Start::Zero).tol(0.0).max_iterations(23);
            let solution = solve(&gpu.clone().into(), &settings, &problem);
            assert_eq!(solution.report.tile.unwrap_or(Tile::OFF), tile);
            assert!(worst(&solution.x, &expected) < 2e-3, "{tile} on {shape:?}");
        }
    }
}

#[test]
fn slabs_have_halos_as_deep_as_a_pass() {
    let slabs =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 64 << 10, ..Default::default() });
    // The picture's last slab is thinner than a halo.
    for shape in [&[1, 141, 45][..], &[1, 41, 11, 13]] {
        let data = picture(shape);
        let problem = Rof::new(&data).unwrap().mu(0.05).channel_axis(0);
        for controller in [Controller::Host, Controller::Device] {
            let settings = Settings::default().start(Start::Zero).tol(0.0).max_iterations(40);
            let solution = solve(&slabs, &settings.controller(controller), &problem);
            assert!(solution.report.tile.is_some());
            assert!(worst(&solution.x, &scheduled(&data, 0.05, 40)) < 2e-3, "{shape:?}");
        }
    }
}

#[test]
fn relaxed_steps_and_every_term_give_what_the_plain_kernel_does() {
    let device = &devices()[1];
    for (shape, axis) in [(&[45, 51, 1][..], 2), (&[30, 41, 3], 2), (&[2, 17, 14, 27], 0)] {
        let data = picture(shape);
        let channels = if shape.len() == 4 { Channels::Separate } else { Channels::Coupled };
        let hole =
            |side: usize| ArrayD::from_shape_fn(shape, |at| at.slice().iter().all(|&n| n < side));
        let results = |tile: &str| {
            let settings = pinned(tile).tol(0.0).max_iterations(30);
            let specks = TvL1::new(&data).unwrap().mu(1.2).channel_axis(axis).channels(channels);
            let filled = |side| {
                Inpaint::new(&data, hole(side)).unwrap().channel_axis(axis).channels(channels)
            };
            let regions =
                Segment::new(&data).unwrap().levels(&[70.0, 170.0]).mu(1e-4).channel_axis(axis);
            let [specks, small, large] = [
                solve(device, &settings, &specks),
                solve(device, &settings, &filled(7)),
                solve(device, &settings, &filled(shape[1] - 3)),
            ];
            assert_eq!(specks.report.tile.is_some(), tile != "off");
            [specks.x, small.x, large.x, 100.0 * solve(device, &settings, &regions).soft]
        };
        for (index, (tiled, plain)) in results("20x14x4@35").iter().zip(results("off")).enumerate()
        {
            assert!(worst(tiled, &plain) < 0.01, "{index} of {shape:?}");
        }
    }
}

/// What the solve of `problem` takes, on a device of its own.
fn counted(
    settings: &Settings,
    problem: &impl pdhg::Problem<Solution = pdhg::Solution>,
) -> (pdhg::Report, Counters) {
    let device = gpu_with(wgpu::Limits::default());
    let solver = Solver::new(&device).settings(settings.clone()).without_state();
    (solver.solve(problem).unwrap().report, device.as_gpu().unwrap().counters())
}

#[test]
fn grey_rof_takes_under_half_a_dispatch_and_twelve_bytes_a_pixel_for_each_iteration() {
    let problem = Rof::new(picture(&[512, 512])).unwrap().mu(0.15);
    // Loading and fetching count too.
    let (_, counters) = counted(&Settings::default().tol(0.0).max_iterations(100), &problem);
    let dispatches = counters.dispatches as f64 / 100.0;
    let bytes = counters.traffic_bytes as f64 / (512.0 * 512.0 * 100.0);
    assert!(dispatches <= 0.45 && bytes <= 12.0, "{dispatches} and {bytes}");
}

#[test]
fn a_wide_hole_is_filled_in_the_tiles_that_meet_it() {
    let data = picture(&[300, 300]);
    let hole =
        ArrayD::from_shape_fn(data.shape(), |at| at.slice().iter().all(|n| (100..180).contains(n)));
    let problem = Inpaint::new(&data, &hole).unwrap();
    let [(tiled, few), (plain, many)] =
        [Settings::default(), pinned("off")].map(|own| counted(&own, &problem));
    assert_eq!((tiled.status, tiled.tile.is_some()), (Status::Converged, true));
    assert!((tiled.objective / plain.objective - 1.0).abs() < 1e-4);
    assert!(few.traffic_bytes < many.traffic_bytes && few.dispatches < many.dispatches);
}

#[test]
fn the_papers_rules_measure_every_step_and_take_no_tiles() {
    let problem = Rof::new(picture(&[40, 40])).unwrap().mu(0.1);
    let (report, counters) = counted(&Settings::default().steps(Steps::Backtrack), &problem);
    assert!(report.tile.is_none() && counters.readbacks > report.iterations);
}

#[test]
fn a_bad_tile_is_refused_with_a_remedy() {
    for text in [
        "",
        "64",
        "64x64",
        "64x64x9",
        "64x64x1",
        "0x0x2",
        "63x64x4",
        "8x64x4",
        "64x64x4@0",
        "64x64x4@100",
        "64x999x4",
        "-4x4x2",
    ] {
        refused(text.parse::<Tile>(), "64x64x4@256");
    }
    let problem = Rof::new(picture(&[9, 9, 3])).unwrap().channel_axis(2).mu(1.0);
    refused(Solver::new(&devices()[1]).settings(pinned("64x64x8")).solve(&problem), "48x36x4@216");
}
