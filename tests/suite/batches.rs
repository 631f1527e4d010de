//! Frames, channels and files that share a GPU's dispatches, and results that a GPU finishes.

use std::ops::ControlFlow;

use pdhg::io::{Image, SampleType};
use pdhg::ndarray::{ArrayD, Axis, stack};
use pdhg::{
    Channels, Denoise, DenoiseModel, Device, ImageOptions, Rof, Segment, Settings, Solution,
    Solver, Source, Status, Steps, TvL1, wgpu,
};

use crate::support::*;

/// Frames that differ in contrast, noise and type, so that they stop at different times.
fn film(frames: usize, shape: &[usize]) -> ArrayD<f64> {
    let frame = |index: usize| {
        let noisy = with_noise(
            &(blocks(shape) * (1.0 + 0.05 * index as f64)),
            6.0 + (index % 5) as f64,
            index as u64,
        );
        if index % 3 == 2 { noisy } else { noisy.round() }
    };
    let frames: Vec<_> = (0..frames).map(frame).collect();
    stack(Axis(0), &Vec::from_iter(frames.iter().map(|frame| frame.view()))).unwrap()
}

fn options(mu: Option<f64>, time_series: bool) -> ImageOptions {
    let mut options = ImageOptions::default();
    (options.mu, options.time_series) = (mu, time_series);
    options
}

fn lean(device: &Device, settings: &Settings, problem: &Denoise<'_>) -> Solution {
    Solver::new(device).settings(settings.clone()).without_state().solve(problem).unwrap()
}

#[test]
fn thirty_two_frames_take_at_most_forty_submissions() {
    let data = film(32, &[128, 128]);
    for mu in [None, Some(0.05)] {
        let device = gpu_with(wgpu::Limits::default());
        let problem = Denoise::new(&data, DenoiseModel::Rof).unwrap().options(options(mu, true));
        assert_eq!(lean(&device, &Settings::default(), &problem).report.status, Status::Converged);
        let submissions = device.as_gpu().unwrap().counters().submissions;
        assert!(submissions <= 40, "{submissions} at {mu:?}");
    }
}

#[test]
fn frames_get_exactly_the_results_that_they_get_alone() {
    let device = &devices()[1];
    let plain = Settings::default();
    let cases = [
        // Its first frames take a coarse grid, and the later ones do not.
        (&[70, 75][..], DenoiseModel::Rof, 0.09, 0.0, plain.clone()),
        (&[40, 37], DenoiseModel::Rof, 0.02, 0.0, plain.clone().max_iterations(50)),
        (&[33, 30], DenoiseModel::Rof, 0.1, 0.5, plain.clone()),
        (&[33, 30], DenoiseModel::Rof, 0.1, 0.0, plain.clone().steps(Steps::Backtrack)),
        (&[9, 12, 19], DenoiseModel::Rof, 0.1, 0.0, plain.clone()),
        (&[33, 30], DenoiseModel::TvL1, 1.5, 0.0, plain.clone()),
    ];
    for (shape, model, mu, curvature, settings) in cases {
        let mut data = film(11, shape);
        data.as_slice_mut().unwrap()[50] = f64::NAN;
        let problem = |data: ArrayD<f64>, time_series: bool| {
            let mut options = options(Some(mu), time_series);
            options.curvature = curvature;
            Denoise::new(data, model).unwrap().options(options)
        };
        let together = lean(device, &settings, &problem(data.clone(), true));
        let mut iterations = 0;
        for (frame, x) in data.outer_iter().zip(together.x.outer_iter()) {
            let alone = lean(device, &settings, &problem(frame.to_owned(), false));
            assert_eq!(worst(&alone.x, &x), 0.0, "{shape:?} at {mu}");
            iterations += alone.report.iterations;
        }
        assert_eq!(together.report.iterations, iterations);
    }
}

#[test]
fn separate_channels_keep_their_own_weights_and_states() {
    let data = film(6, &[64, 50]) * ArrayD::from_shape_fn(vec![6, 1, 1], |at| 1.0 + at[0] as f64);
    let problem = Rof::new(&data).unwrap().channel_axis(0).channels(Channels::Separate);
    let device = gpu_with(wgpu::Limits::default());
    let together = problem.solve(&device).unwrap();
    assert!(device.as_gpu().unwrap().counters().submissions < 40);
    for ((channel, x), &mu) in
        data.outer_iter().zip(together.x.outer_iter()).zip(&together.report.mu_list[0])
    {
        assert_eq!(worst(&Rof::new(channel).unwrap().mu(mu).solve(&device).unwrap().x, &x), 0.0);
    }
    let warm = Solver::new(&device).warm_start(&together.state).solve(&problem).unwrap();
    assert!(warm.report.iterations < together.report.iterations);
}

#[test]
fn the_frames_of_a_segmentation_get_the_levels_of_the_first() {
    let data = film(5, &[40, 44]);
    let [on_cpu, on_gpu] = devices().each_ref().map(|device| {
        Segment::new(&data).unwrap().options(options(None, true)).solve(device).unwrap()
    });
    assert_eq!(on_cpu.labels, on_gpu.labels);
    assert!(worst(&on_cpu.report.levels.concat(), &on_gpu.report.levels.concat()) < 0.1);
}

#[test]
fn a_batch_reports_as_one_solve_and_is_cancelled_as_one() {
    let problem = Rof::new(film(9, &[40, 40])).unwrap().options(options(Some(0.05), true));
    for cancels in [false, true] {
        let mut seen = Vec::new();
        let solver = Solver::new(&devices()[1]).on_progress(|progress| {
            seen.push((progress.iteration, progress.share.unwrap()));
            if cancels { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let report = solver.solve(&problem).unwrap().report;
        assert_eq!(report.status, if cancels { Status::Cancelled } else { Status::Converged });
        assert!(seen.windows(2).all(|pair| (1..=9 * 64).contains(&(pair[1].0 - pair[0].0))));
        let &(iterations, share) = seen.last().unwrap();
        assert!(if cancels {
            report.iterations < 9 * 20
        } else {
            iterations.abs_diff(report.iterations) <= 9 && share > 0.8
        });
    }
}

#[test]
fn the_files_of_a_batch_get_their_own_results_and_a_bad_one_harms_no_other() {
    let desk = Desk::new();
    for (index, frame) in film(4, &[40, 50]).outer_iter().enumerate() {
        desk.pnm(&format!("{index}.pgm"), &frame.to_owned(), 255);
    }
    desk.pnm("4.pgm", &picture(&[30, 20]), 255);
    desk.npy("void.npy", &ArrayD::from_elem(vec![40, 50], f64::NAN));
    let ran =
        desk.run("denoise 0.pgm 1.pgm void.npy 4.pgm 2.pgm 3.pgm -o out/ --device gpu --json");
    assert!(
        ran.code == 1 && ran.stderr.contains("void.npy: every sample is missing"),
        "{}",
        ran.stderr
    );
    let files = ran.json()["files"].clone();
    for (index, name) in [(1, "1.pgm"), (3, "4.pgm"), (5, "3.pgm")] {
        let alone = desk.report(&format!("denoise {name} -o alone.pgm --device gpu"));
        assert_eq!(desk.read("alone.pgm"), desk.read(&format!("out/{name}")));
        ["mu", "iterations", "objective"]
            .iter()
            .for_each(|field| assert_eq!(files[index][field], alone[field]));
    }
}

#[test]
fn a_gpu_rounds_and_clamps_to_the_outputs_type_as_the_host_does() {
    let device =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 64 << 10, ..Default::default() });
    let settings = Settings::default().tol(0.0).max_iterations(9);
    let types = [
        (SampleType::U8, 2.0, -150.0),
        (SampleType::U16, 500.0, -3e4),
        (SampleType::I16, 500.0, -6e4),
        (SampleType::F32, 0.01, 1.0),
    ];
    for (sample_type, scale, shift) in types {
        for (shape, axis) in
            [(&[150, 67, 1][..], 2), (&[31, 33, 3], 2), (&[2, 21, 17], 0), (&[5, 23, 9, 1], 3)]
        {
            let data = picture(shape) * scale + shift;
            let problem = Rof::new(&data).unwrap().mu(0.1 / scale).channel_axis(axis);
            let floats = solve(&device, &settings, &problem).x;
            let [own, expected] =
                [(); 2].map(|()| Image::zeros(&[data.len()], sample_type, &settings).unwrap());
            problem.solve_into(Solver::new(&device).settings(settings.clone()), &own).unwrap();
            pdhg::Sink::write(&expected, 0, &Vec::from_iter(floats.iter().map(|&x| f64::from(x))))
                .unwrap();
            let [own, expected] = [own, expected].map(|image| {
                let mut values = vec![0.0; data.len()];
                image.read(0, &mut values).map(|()| values).unwrap()
            });
            // Only a value that is within rounding of a half may go the other way.
            let step = if sample_type == SampleType::F32 { 1e-6 } else { 1.0 };
            let differing = differences(&own, &expected).iter().filter(|&&off| off >= step).count();
            assert!(
                worst(&own, &expected) <= step && 100 * differing < data.len(),
                "{sample_type:?} {shape:?}"
            );
        }
    }
}

#[test]
fn a_gpu_keeps_the_digits_of_untouched_samples_and_its_bound_covers_its_rounding() {
    let device = &devices()[1];
    let data = (picture(&[40, 50]) * 0.37 + 900.0).mapv(|value| value as f32);
    let solver = || Solver::new(device).without_state();
    assert_eq!(solver().solve(&TvL1::new(&data).unwrap().mu(50.0)).unwrap().x, data);

    // Each side of a step moves 1/(μ·width) towards the other.
    let step = ArrayD::from_shape_fn(vec![8], |at| if at[0] < 4 { 3000.1 } else { 3100.7 });
    let exact = step.mapv(|value| value + 0.25f64.copysign(3050.0 - value));
    let settings = Settings::default().tol(0.0).max_iterations(2000);
    let solution = solver().settings(settings).solve(&Rof::new(&step).unwrap().mu(1.0)).unwrap();
    assert!((rms(&solution.x, &exact)..0.01).contains(&solution.report.rms_bound.unwrap()));
}

#[test]
fn the_phases_of_a_command_add_up_to_its_time() {
    let desk = Desk::new();
    desk.npy("in.npy", &picture(&[60, 70]));
    for (line, idle) in [
        ("denoise in.npy --device gpu", &["proving"][..]),
        ("deblur in.npy --gaussian 1 --device cpu", &["compiling"]),
    ] {
        let started = std::time::Instant::now();
        let report = desk.report(&format!("{line} -o out.npy"));
        let phases = report["phases"].as_object().unwrap();
        let names = [
            "reading",
            "opening",
            "compiling",
            "choosing",
            "uploading",
            "iterating",
            "proving",
            "writing",
            "checking",
        ];
        assert!(phases.keys().eq(names));
        for name in names {
            assert_eq!(
                number(&report["phases"], name) == 0.0,
                idle.contains(&name),
                "{line}: {name}"
            );
        }
        assert!(
            phases.values().filter_map(|seconds| seconds.as_f64()).sum::<f64>()
                <= started.elapsed().as_secs_f64()
        );
    }
}
