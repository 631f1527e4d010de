//! Measured blurs, extreme weights, the proved gap, and deblurring in blocks.

use std::ops::ControlFlow;
use std::time::Duration;

use approx::assert_relative_eq;
use pdhg::ndarray::{Array2, ArrayD, Axis, Dimension, stack};
use pdhg::{
    Blur, Channels, Deblur, Device, HotPixels, Operator, Reconstruct, Settings, Solver, Status,
    Steps, Tv, Width, wgpu,
};
use serde_json::Value;

use crate::support::*;

fn psnr(result: &ArrayD<f64>, truth: &ArrayD<f64>) -> f64 {
    20.0 * (255.0 / rms(result, truth)).log10()
}

fn bell(shape: &[usize], centre: &[f64], width: f64) -> ArrayD<f64> {
    let bell = ArrayD::from_shape_fn(shape, |at| {
        let squares = at.slice().iter().zip(centre).map(|(&at, c)| (at as f64 - c).powi(2));
        (-squares.sum::<f64>() / (2.0 * width * width)).exp()
    });
    &bell / bell.sum()
}

fn blur(clean: &ArrayD<f64>, kernel: &ArrayD<f64>) -> ArrayD<f64> {
    let operator = Operator::convolution(clean.shape(), kernel.view()).unwrap();
    let values = operator.apply(&Device::cpu(), &Vec::from_iter(clean.iter().copied())).unwrap();
    ArrayD::from_shape_vec(clean.shape(), values).unwrap()
}

fn lopsided(shape: &[usize]) -> ArrayD<f64> {
    let taps =
        ArrayD::from_shape_vec(shape, noise(shape.iter().product(), 9)).unwrap().mapv(f64::abs);
    &taps / taps.sum()
}

#[test]
fn beads_units_and_channels_give_the_right_picture_and_misuse_gets_a_warning() {
    let desk = Desk::with(data("blur"));
    let truth = load(desk.path("shapes_truth.npy"));
    for (line, words) in [
        ("shapes_blurred.npy --psf psf_offset.tif", "background of 100 removed"),
        ("shapes_blurred.npy --psf psf_off_centre.tif", "centred by (-3.00, 0.00)"),
        ("pixel_100nm.tif --psf psf_50nm.tif", "resampled"),
        ("pixel_100nm.tif --gaussian 0.15um", "converged"),
        ("shapes_blurred.npy --gaussian 300,300nm --pixel-size 0.2", "converged"),
        ("hot_pixel.npy --gaussian 1.5", "row 20, column 45"),
        ("hot_pixel.npy --gaussian 1.5 --mu 14 --hot-pixels skip", "left out"),
    ] {
        let ran = desk.run(&format!("deblur {line} -o out.npy"));
        assert!(ran.code == 0 && ran.stderr.contains(words), "{line}: {}", ran.stderr);
        assert_eq!(ran.stderr.contains("warning"), line.starts_with("hot"), "{}", ran.stderr);
        assert!(psnr(&load(desk.path("out.npy")), &truth) > 37.3, "{line}");
    }
    for (line, words) in [
        (
            "shapes_blurred.npy --kernel psf_offset.tif",
            "offset, which counts as blur; give it as --psf",
        ),
        ("shapes_blurred.npy --kernel psf_off_centre.tif", "moves the image; give it as --psf"),
        ("pixel_100nm.tif --kernel psf_50nm.tif", "used as given; give it as --psf"),
        ("pixel_100nm.tif --gaussian 0.15", "--gaussian 0.15um"),
        ("hot_pixel.npy --gaussian 1.5 --mu 14", "--hot-pixels skip"),
    ] {
        let ran = desk.run(&format!("deblur {line} -o out.npy --max-iterations 5"));
        assert!(ran.stderr.contains(words), "{line}: {}", ran.stderr);
    }
    for option in ["kernel", "psf"] {
        desk.report(&format!("deblur two_blurs.tif --{option} two_psfs.tif -o out.npy"));
        for (channel, best) in load(desk.path("out.npy")).axis_iter(Axis(2)).zip([40.6, 34.5]) {
            assert!(psnr(&channel.to_owned(), &truth) > best - 0.5);
        }
    }
    desk.npy("dark.npy", &ArrayD::from_shape_vec(vec![20, 20], noise(400, 1)).unwrap());
    desk.refuses("deblur hot_pixel.npy -o x.npy --psf dark.npy", "dark.npy: the PSF shows no bead");
    desk.refuses("deblur hot_pixel.npy -o x.npy --gaussian 1um", "--pixel-size");
    desk.refuses("deblur hot_pixel.npy -o x.npy --gaussian 1,1,1", "3 deviations for 2");
}

#[test]
fn a_noisy_bead_between_pixels_beside_a_hot_pixel_and_another_bead_gives_its_kernel() {
    let (clean, kernel) = (blocks(&[12, 30, 32]), bell(&[11; 3], &[5.0; 3], 1.3));
    let blurred = with_noise(&blur(&clean, &kernel), 1.0, 1);
    let shape = [21, 40, 44];
    let beads = bell(&shape, &[9.3, 14.5, 25.8], 1.3) + 0.5 * bell(&shape, &[10.0, 30.0, 9.0], 1.3);
    let mut bead = with_noise(&(beads * 1e5 + 400.0), 5.0, 2);
    bead[[3, 5, 5]] = 60_000.0;
    let [given, measured] = [Blur::kernel(&kernel), Blur::psf(&bead)].map(|blur| {
        Deblur::with_blur(&blurred, blur.unwrap()).unwrap().mu(2.0).solve(&Device::cpu()).unwrap()
    });
    assert!(rms(&measured.x, &clean) < 1.3 * rms(&given.x, &clean));
    assert!(
        measured.report.notes[0].contains("(0.70, 5.50, -3.80)"),
        "{:?}",
        measured.report.notes
    );
    assert!(measured.report.warnings.is_empty());
}

#[test]
fn stars_and_single_photons_are_not_hot_pixels() {
    let mut stars = ArrayD::from_elem(vec![60, 60], 10.0);
    (stars[[20, 30]], stars[[0, 9]], stars[[41, 59]]) = (1e6, 1e5, 3e3);
    let kernel = bell(&[7, 7], &[3.0; 2], 0.8);
    for image in
        [counts(&blur(&stars, &kernel), 1), counts(&ArrayD::from_elem(vec![90, 90], 0.02), 1)]
    {
        let problem = Deblur::new(&image, &kernel).unwrap().hot_pixels(HotPixels::Skip).mu(1.0);
        let report = solve(&Device::cpu(), &Settings::default().max_iterations(1), &problem).report;
        assert!(report.warnings.is_empty(), "{:?}", report.warnings);
    }
}

#[test]
fn coupled_channels_each_get_their_own_kernel() {
    let clean = blocks(&[20, 70]);
    for shape in [[3, 5], [17, 17]] {
        let kernels = [lopsided(&shape), bell(&shape, &[1.0, 2.0], 1.0)];
        let both = stack![Axis(0), blur(&clean, &kernels[0]), blur(&clean, &kernels[1])];
        let problem = Deblur::new(&both, stack![Axis(0), kernels[0], kernels[1]]).unwrap();
        let problem = problem.channel_axis(0).tv(Tv::Anisotropic).mu(3.0);
        for device in devices() {
            let solution = solve(device, &Settings::default().max_iterations(30), &problem);
            let x = solution.x.mapv(f64::from);
            let objective = (0..2).map(|channel| {
                let (x, f) = (x.index_axis(Axis(0), channel), both.index_axis(Axis(0), channel));
                let variation: f64 = (0..2).map(|axis| x.diff(1, Axis(axis)).abs().sum()).sum();
                variation + 1.5 * (blur(&x.to_owned(), &kernels[channel]) - f).pow2().sum()
            });
            assert_relative_eq!(solution.report.objective, objective.sum(), max_relative = 1e-5);
        }
    }
}

#[test]
fn a_width_per_axis_blurs_only_the_last_axes() {
    let (image, cpu) = (picture(&[3, 20, 22]), Device::cpu());
    let widths = Blur::gaussian(&[Width::Pixels(1e-3), Width::Microns(0.5)]).unwrap();
    let by_width = Deblur::with_blur(&image, widths).unwrap().pixel_size(&[9.0, 1.0, 0.25]).mu(0.1);
    let by_kernel = Deblur::new(&image, bell(&[17], &[8.0], 2.0)).unwrap().mu(0.1);
    assert!(worst(&by_width.solve(&cpu).unwrap().x, &by_kernel.solve(&cpu).unwrap().x) < 1e-2);
}

#[test]
fn the_gap_is_a_bound_at_any_iteration_and_prove_waits_for_it() {
    let desk = Desk::with(data("reference"));
    let cases = ["cases.json", "models.json"].map(|name| desk.read(name));
    let cases = cases.iter().flat_map(|text| serde_json::from_slice::<Vec<Value>>(text).unwrap());
    let mut count = 0;
    for case in cases {
        let (args, optimum) = (case["args"].as_str().unwrap(), number(&case, "objective"));
        if args.starts_with("denoise")
            || ["curvature", "inpaint", "segment", "linf"].iter().any(|word| args.contains(word))
        {
            continue;
        }
        let limits =
            [1, 2, 5, 20, 70].map(|limit| format!("--device cpu --max-iterations {limit}"));
        let others =
            ["cpu", "gpu", "gpu --max-iterations 9", "cpu --steps backtrack --tau 1e4 --sigma 1e4"];
        let proofs = ["cpu", "gpu"].map(|device| format!("--device {device} --prove --tol 1e-3"));
        for options in
            limits.into_iter().chain(others.map(|d| format!("--device {d}"))).chain(proofs)
        {
            let report = desk.run(&format!("{args} -o out.npy --json {options}")).json();
            let (objective, gap) = (number(&report, "objective"), number(&report, "gap"));
            assert!(
                objective * (1.0 - gap) <= optimum * (1.0 + 1e-7),
                "{args} {options}: {report}"
            );
            if !options.contains("max-iterations") {
                assert_eq!(report["status"], "converged", "{args} {options}");
                assert!(objective < optimum * (1.0 + 1e-3), "{args} {options}: {report}");
                assert!(
                    gap <= if options.contains("prove") { 1e-3 } else { 0.02 },
                    "{args} {options}"
                );
            }
        }
        count += 1;
    }
    assert_eq!(count, 14);
}

#[test]
fn the_gap_holds_with_holes_bounds_channels_and_an_operator_that_misses_the_mean() {
    let mut holed = picture(&[2, 9, 21]);
    holed[[1, 4, 4]] = f64::NAN;
    let (signal, edges) = (picture(&[300]), pdhg::ndarray::array![[1.0, 0.0, -1.0]]);
    let deblurs = [
        Deblur::new(&holed, lopsided(&[3, 4])).unwrap().channel_axis(0).bounds(90.0, 150.0),
        Deblur::new(&holed, lopsided(&[3, 4]))
            .unwrap()
            .channel_axis(0)
            .channels(Channels::Separate),
        Deblur::new(&holed, lopsided(&[2, 3, 4]))
            .unwrap()
            .spacing(&[3.0, 1.0, 0.5])
            .tv(Tv::Anisotropic),
        Deblur::new(&holed, edges).unwrap().bounds(-200.0, 300.0),
        Deblur::new(&signal, lopsided(&[9])).unwrap().bounds(100.0, f64::INFINITY),
    ];
    let (b, mask) = (picture(&[6, 7]), Array2::from_shape_fn((6, 7), |(y, x)| (y + 2 * x) % 3 > 0));
    let sensing = Reconstruct::fourier(b.view(), &mask).unwrap().bounds(-20.0, 30.0).mu(0.3);
    let check = |run: &dyn Fn(Settings) -> pdhg::Report| {
        let best = run(Settings::default().prove(true));
        assert_eq!(best.status, Status::Converged);
        for limit in [1, 3, 10, 30, 100] {
            let early = run(Settings::default().max_iterations(limit));
            assert!(early.objective * (1.0 - early.gap.unwrap()) <= best.objective);
        }
    };
    for problem in deblurs.map(|problem| problem.mu(0.3)) {
        check(&|settings| solve(&Device::cpu(), &settings, &problem).report);
    }
    check(&|settings| solve(&Device::cpu(), &settings, &sensing).report);
}

#[test]
fn a_tiny_weight_gives_the_mean_and_a_huge_one_converges() {
    let blurred = load(data("blur/shapes_blurred.npy"));
    let (mean, corner) = (blurred.mean().unwrap(), blurred.slice_each_axis(|_| (4..27).into()));
    for device in devices() {
        let flat = Deblur::gaussian(&blurred, 1.5).unwrap().mu(1e-6).solve(device).unwrap();
        assert_eq!(flat.report.status, Status::Converged);
        assert!(flat.x.iter().all(|&x| (f64::from(x) - mean).abs() < 1e-4));
        let expected = 0.5e-6 * (&blurred - mean).pow2().sum();
        assert_relative_eq!(flat.report.objective, expected, max_relative = 1e-5);

        let sharp = Deblur::gaussian(&corner, 1.0).unwrap().mu(1e5).solve(device).unwrap();
        let (x, report) = (sharp.x.mapv(f64::from), sharp.report);
        assert!(
            report.status == Status::Converged
                && report.iterations < 2000
                && report.gap < Some(0.01)
        );
        let slopes = Operator::gradient(x.shape(), &[1.0; 2]).unwrap();
        let slopes = slopes.apply(&Device::cpu(), x.as_slice().unwrap()).unwrap();
        let variation: f64 = (0..x.len()).map(|at| slopes[at].hypot(slopes[x.len() + at])).sum();
        let misfit = (blur(&x, &bell(&[9, 9], &[4.0; 2], 1.0)) - &corner).pow2().sum();
        assert_relative_eq!(report.objective, variation + 0.5e5 * misfit, max_relative = 1e-4);
    }
}

#[test]
fn blocks_take_exactly_the_steps_of_the_whole() {
    let mut colour = picture(&[90, 150, 2]);
    colour[[40, 70, 1]] = f64::NAN;
    let (volume, wide) = (picture(&[30, 44, 20]), picture(&[120, 130]));
    let problems = [
        Deblur::gaussian(&colour, 0.7).unwrap().channel_axis(2).bounds(80.0, 170.0),
        Deblur::new(&volume, lopsided(&[3, 4, 2])).unwrap(),
        Deblur::new(&wide, lopsided(&[17, 17])).unwrap(),
    ];
    let small =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 60 << 10, ..Default::default() });
    for (problem, memory) in problems.map(|problem| problem.mu(0.5)).iter().zip([500, 900, 700]) {
        for steps in [Steps::Auto, Steps::Backtrack] {
            let settings = Settings::default().steps(steps).max_iterations(10);
            let whole = solve(&devices()[0], &settings, problem);
            let tight = settings.clone().memory(memory << 10);
            for (device, settings) in [(&devices()[0], &tight), (&small, &settings)] {
                let parts = solve(device, settings, problem);
                assert!(parts.report.streamed && parts.report.gap.is_none());
                assert!(worst(&parts.x, &whole.x) < 0.01, "{}", worst(&parts.x, &whole.x));
                assert_relative_eq!(
                    parts.report.objective,
                    whole.report.objective,
                    max_relative = 1e-5
                );
            }
        }
    }
}

#[test]
fn a_grid_in_several_slabs_gives_the_same_reconstruction() {
    let slabs =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 24 << 10, ..Default::default() });
    for shape in [&[45, 38][..], &[7, 9, 22], &[51], &[17, 1, 6]] {
        let (b, mask) = (picture(shape), picture(shape).mapv(|value| value as u32 % 3));
        let problem = Reconstruct::fourier(b.view(), &mask).unwrap().mu(0.2);
        let [cpu, gpu] = [&devices()[0], &slabs]
            .map(|device| solve(device, &Settings::default().max_iterations(9), &problem));
        assert!(worst(&cpu.x, &gpu.x) < 0.02, "{shape:?}");
    }
}

#[test]
fn a_warm_start_keeps_the_multipliers() {
    let (image, cpu) =
        (with_noise(&blur(&blocks(&[40, 50]), &lopsided(&[5, 5])), 2.0, 1), Device::cpu());
    let problem = |mu: f64| Deblur::new(&image, lopsided(&[5, 5])).unwrap().mu(mu);
    let (first, cold) = (problem(2.0).solve(&cpu).unwrap(), problem(2.02).solve(&cpu).unwrap());
    let warm = Solver::new(&cpu).warm_start(&first.state).solve(&problem(2.02)).unwrap();
    assert!(2 * warm.report.iterations < cold.report.iterations && rms(&warm.x, &cold.x) < 0.1);
}

#[test]
fn an_iteration_takes_few_dispatches() {
    let (image, device) = (picture(&[512, 512]), gpu_with(wgpu::Limits::default()));
    let per_iteration = |run: &dyn Fn(&Settings)| {
        let count = |limit: u64| {
            let before = device.as_gpu().unwrap().counters().dispatches;
            run(&Settings::default().tol(0.0).max_iterations(limit));
            device.as_gpu().unwrap().counters().dispatches - before
        };
        (count(9) - count(1)) as f64 / 8.0
    };
    let gaussian = Deblur::gaussian(&image, 2.0).unwrap().mu(1.0);
    let fourier = Reconstruct::fourier(image.view(), &image).unwrap().mu(1.0);
    assert!(per_iteration(&|settings| drop(solve(&device, settings, &gaussian))) <= 7.0);
    assert!(per_iteration(&|settings| drop(solve(&device, settings, &fourier))) <= 10.0);
    let stack = picture(&[12, 30, 700]);
    let measured = Deblur::new(&stack, lopsided(&[7, 9, 11])).unwrap().curvature(1.0).mu(1.0);
    assert!(per_iteration(&|settings| drop(solve(&device, settings, &measured))) <= 14.0);
    let scan = pdhg::Ct::new(picture(&[20, 64])).unwrap().mu(1.0);
    assert!(per_iteration(&|settings| drop(solve(&device, settings, &scan))) <= 8.0);
}

/// From 65,536 samples on, a GPU proves the gap itself.
#[test]
fn a_gpu_proves_the_gap_of_the_host_and_sends_back_only_x() {
    let mut colour = picture(&[150, 149, 3]);
    colour[[4, 4, 1]] = f64::NAN;
    let volume = picture(&[13, 60, 90]);
    let edges = pdhg::ndarray::array![[1.0, 0.0, -1.0]];
    let in_colour = || Deblur::new(&colour, lopsided(&[3, 4])).unwrap().channel_axis(2);
    let problems = [
        in_colour().channels(Channels::Opponent).curvature(0.5).bounds(90.0, 150.0),
        in_colour().tv(Tv::Anisotropic).margin(&[3]),
        Deblur::new(&volume, lopsided(&[2, 3, 4]))
            .unwrap()
            .spacing(&[3.0, 1.0, 0.5])
            .curvature(0.2),
        Deblur::new(&volume, edges).unwrap().bounds(-200.0, 300.0),
    ];
    // The cells of the volume take two bindings of this size.
    let gpu =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 2 << 20, ..Default::default() });
    let settings = Settings::default().max_iterations(60);
    let mut gaps = Vec::new();
    for problem in problems.map(|problem| problem.mu(0.3)) {
        let received = || gpu.as_gpu().unwrap().counters().readback_bytes;
        let before = received();
        let own =
            Solver::new(&gpu).settings(settings.clone()).without_state().solve(&problem).unwrap();
        assert!(received() - before < 6 * own.x.len() as u64);
        let host = solve(&Device::cpu(), &settings, &problem);
        assert_relative_eq!(own.report.objective, host.report.objective, max_relative = 1e-5);
        assert_relative_eq!(own.report.gap.unwrap(), host.report.gap.unwrap(), max_relative = 0.02);
        gaps.push(host.report.gap.unwrap());
    }
    assert!(gaps.iter().filter(|&&gap| gap < 0.9).count() >= 3, "{gaps:?} prove too little");

    let problem = in_colour().mu(0.3);
    let proved = solve(&gpu, &Settings::default().prove(true).tol(0.01), &problem);
    let best = solve(&Device::cpu(), &Settings::default(), &problem).report.objective;
    assert!(
        proved.report.gap <= Some(0.01)
            && proved.report.objective * (1.0 - proved.report.gap.unwrap()) <= best
    );
    let resumed =
        Solver::new(&gpu).settings(Settings::default().max_iterations(2)).warm_start(&proved.state);
    assert!(resumed.solve(&problem).unwrap().report.objective < 1.02 * best);
}

#[test]
fn a_margin_is_samples_without_data_that_are_cropped() {
    let image = picture(&[5, 2, 9, 11]);
    let mut padded = ArrayD::from_elem(vec![9, 2, 9, 17], f64::NAN);
    let inner = pdhg::ndarray::s![2..7, .., .., 3..14];
    padded.slice_mut(inner).assign(&image);
    let settings = Settings::default().max_iterations(30);
    let weights = picture(&[5, 9, 11]).mapv(f64::abs);
    let mut padded_weights = ArrayD::zeros(vec![9, 9, 17]);
    padded_weights.slice_mut(pdhg::ndarray::s![2..7, .., 3..14]).assign(&weights);
    let problem = |image, weights| {
        Deblur::new(image, lopsided(&[3, 3, 5])).unwrap().channel_axis(1).weights(weights).mu(0.01)
    };
    let given = solve(&Device::cpu(), &settings, &problem(&image, &weights).margin(&[2, 0, 3]));
    let by_hand = solve(&Device::cpu(), &settings, &problem(&padded, &padded_weights));
    assert!(worst(&given.x, by_hand.x.slice(inner)) < 0.01);
    refused(problem(&image, &weights).margin(&[1; 4]).solve(&Device::cpu()), "one per axis");
    refused(problem(&image, &weights).margin(&[usize::MAX]).solve(&Device::cpu()), "at most");
}

#[test]
fn limits_and_cancellation_hold_while_the_weight_is_chosen() {
    let (stack, kernel) = (load(data("blur/small_stack.npy")), lopsided(&[31, 63, 63]));
    let (problem, cpu) = (Deblur::new(&stack, kernel).unwrap(), Device::cpu().threads(1));
    let report = solve(&cpu, &Settings::default().time_limit(Duration::ZERO), &problem).report;
    assert_eq!((report.status, report.iterations), (Status::TimeLimit, 1));
    // It declines only once, whenever that is.
    let mut asked = false;
    let once = |_: &_| {
        if std::mem::replace(&mut asked, true) {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    let report = Solver::new(&cpu).on_progress(once).solve(&problem).unwrap().report;
    assert_eq!((report.status, report.iterations), (Status::Cancelled, 1));
}
