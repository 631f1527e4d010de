//! Tomography in blocks, and k-space that is given to the wrong command.

use approx::assert_relative_eq;
use pdhg::ndarray::Array3;
use pdhg::{Ct, Operator, Settings, wgpu};

use crate::support::*;

#[test]
fn a_stack_takes_the_same_steps_in_blocks_of_slices() {
    let (slices, side, views) = (40, 18, 25);
    let angles: Vec<f64> = (0..views).map(|view| 180.0 * view as f64 / views as f64).collect();
    let projector = Operator::projection(slices, side, &angles, 9.0).unwrap();
    let seen = projector.apply(&devices()[0], picture(&[slices, side, side]).as_slice().unwrap());
    let mut stack = Array3::from_shape_vec((slices, views, side), seen.unwrap())
        .unwrap()
        .permuted_axes([1, 0, 2]);
    stack[[3, 17, 5]] = f64::NAN;
    let (problem, settings) =
        (Ct::new(&stack).unwrap().mu(0.01), Settings::default().max_iterations(12));
    let whole = solve(&devices()[0], &settings, &problem);
    let small =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 64 << 10, ..Default::default() });
    for (device, settings) in
        [(&devices()[0], settings.clone().memory(1 << 20)), (&small, settings)]
    {
        let parts = solve(device, &settings, &problem);
        assert!(parts.report.streamed && worst(&parts.x, &whole.x) < 0.05);
        assert_relative_eq!(parts.report.objective, whole.report.objective, max_relative = 1e-4);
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
