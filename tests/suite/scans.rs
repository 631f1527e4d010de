//! Tomography in blocks and on a GPU, warm starts of MRI, and k-space that is given to the wrong command.

use approx::assert_relative_eq;
use pdhg::ndarray::Array3;
use pdhg::{Ct, Mri, Operator, Settings, Solver, wgpu};

use crate::support::*;

const VIEWS: usize = 25;

fn angles() -> Vec<f64> {
    (0..VIEWS).map(|view| 360.0 * view as f64 / VIEWS as f64).collect()
}

/// A scan of 40 slices from this `distance`, with a missing sample and a stripe.
fn stack(distance: f64) -> Array3<f64> {
    let (slices, side) = (40, 18);
    let projector =
        Operator::cone_projection(slices, side, &angles(), [19.5, 9.0], distance).unwrap();
    let seen = projector.apply(&devices()[0], picture(&[slices, side, side]).as_slice().unwrap());
    let mut stack = Array3::from_shape_vec((slices, VIEWS, side), seen.unwrap())
        .unwrap()
        .permuted_axes([1, 0, 2]);
    stack[[3, 17, 5]] = f64::NAN;
    stack.slice_mut(pdhg::ndarray::s![.., 10..30, 12]).mapv_inplace(|value| value + 500.0);
    stack
}

#[test]
fn a_volume_takes_the_same_steps_in_blocks_of_slices_in_any_beams() {
    let small =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 64 << 10, ..Default::default() });
    for (distance, rings, last) in [
        (f64::INFINITY, f64::INFINITY, 9.0),
        (f64::INFINITY, 2.0, 9.7),
        (30.0, f64::INFINITY, 9.0),
        (30.0, 2.0, 8.5),
    ] {
        let stack = stack(distance);
        let problem = Ct::new(&stack).unwrap().angles(&angles()).source_distance(distance);
        let problem = problem.tilted_centre(9.0, last).rings(rings).mu(0.01);
        let settings = Settings::default().max_iterations(12);
        let whole = solve(&devices()[0], &settings, &problem);
        for (device, settings) in
            [(&devices()[0], settings.clone().memory(700 << 10)), (&small, settings)]
        {
            let parts = solve(device, &settings, &problem);
            assert!(
                parts.report.streamed && worst(&parts.x, &whole.x) < 0.05,
                "{distance} {rings} on {}",
                device.name()
            );
            assert_relative_eq!(
                parts.report.objective,
                whole.report.objective,
                max_relative = 1e-4
            );
        }
    }
}

/// The slices are large enough for the GPU to hold them alone.
#[test]
fn a_gpu_proves_what_the_cpu_does_with_offsets_and_photons() {
    let counts = picture(&[6, 128]).mapv(|value| 1000.0 + value);
    let flat = pdhg::ndarray::array![1500.0];
    let problem =
        Ct::new(&counts).unwrap().size(256).source_distance(400.0).flats(&flat).rings(0.5);
    let settings = Settings::default().max_iterations(40);
    let [cpu, gpu] = devices().each_ref().map(|device| solve(device, &settings, &problem).report);
    assert_relative_eq!(gpu.objective, cpu.objective, max_relative = 1e-3);
    assert_relative_eq!(gpu.gap.unwrap(), cpu.gap.unwrap(), max_relative = 0.02);
    assert!(cpu.gap.unwrap() < 1.0);
}

#[test]
fn an_iteration_takes_eight_dispatches_with_weights_and_eleven_with_offsets() {
    let counts = picture(&[12, 5, 16]).mapv(|value| 1000.0 + value);
    let flat = pdhg::ndarray::array![1500.0];
    let device = gpu_with(wgpu::Limits::default());
    for (distance, rings, most) in
        [(f64::INFINITY, f64::INFINITY, 8), (40.0, f64::INFINITY, 8), (40.0, 1.0, 11)]
    {
        let problem = Ct::new(&counts).unwrap().source_distance(distance).flats(&flat).rings(rings);
        let dispatches = |iterations: u64| {
            let before = device.as_gpu().unwrap().counters().dispatches;
            solve(&device, &Settings::default().tol(0.0).max_iterations(iterations), &problem);
            device.as_gpu().unwrap().counters().dispatches - before
        };
        let [_, few, many] = [1, 17, 81].map(dispatches);
        assert_eq!((many - few) / 64, most, "{distance} {rings}");
    }
}

#[test]
fn steps_that_are_a_little_too_long_are_reported_as_divergence() {
    let image = picture(&[24, 24]);
    let problem = pdhg::Deblur::gaussian(&image, 1.0).unwrap().mu(1e3);
    let settings =
        Settings::default().steps(pdhg::Steps::Constant).tau(1.3).sigma(1.3).max_iterations(40);
    for device in devices() {
        let result = pdhg::Solver::new(device).settings(settings.clone()).solve(&problem);
        assert!(matches!(result, Err(pdhg::Error::Diverged)));
    }
}

#[test]
fn reconstruct_names_mri_for_k_space_that_is_centred_or_has_phase() {
    let desk = Desk::with(data("scans"));
    for name in ["k_phase", "k_centred"] {
        let line =
            format!("reconstruct {name}.npy --mask mask_full.npy --transform fourier -o x.npy");
        assert!(desk.report(&line)["warnings"][0].as_str().unwrap().contains("use mri"), "{name}");
    }
    assert_eq!(desk.report("mri k_centred.npy -o x.npy")["warnings"], serde_json::json!([]));
    desk.refuses(
        "mri k_centred.npy -o y.npy --maps k_centred.npy --coil-axis 2",
        "count axes from 0",
    );
    desk.refuses("ct mask_full.npy -o y.npy --angles mask_full.npy", "give one per view");
}

#[test]
fn mri_starts_from_a_solve_with_other_samples_or_sets_of_maps() {
    let kspace = Array3::from_shape_vec((2, 8, 8), noise(128, 1)).unwrap();
    let problem = Mri::new(kspace.view()).unwrap().coil_axis(0).mu(1.0).map_sets(1);
    let cpu = &devices()[0];
    let cold = problem.solve(cpu).unwrap();
    let lines = pdhg::ndarray::array![0, 1, 1, 1, 1, 1, 1, 1];
    for other in [problem.clone().mask(lines).unwrap(), problem.clone().map_sets(2)] {
        let earlier = other.solve(cpu).unwrap();
        let warm = Solver::new(cpu).warm_start(&earlier.state).solve(&problem).unwrap();
        assert_relative_eq!(warm.report.objective, cold.report.objective, max_relative = 1e-3);
    }
}
