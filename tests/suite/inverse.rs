//! Deblurring, reconstruction, ℓ∞ and the paper's experiments.

use approx::assert_abs_diff_eq;
use pdhg::ndarray::{Array2, ArrayD, Axis, array, s};
use pdhg::num_complex::Complex64;
use pdhg::{Deblur, Linf, Operator, Reconstruct, Rof, Settings, Status};

use crate::support::*;

#[test]
fn deblurring_by_a_scaled_delta_is_denoising() {
    let mut data = picture(&[3, 18, 19]);
    data[[1, 4, 4]] = f64::NAN;
    let data = data.permuted_axes(vec![1, 0, 2]);
    for device in devices() {
        let settings = Settings::default().tol(1e-5);
        let denoised = solve(
            device,
            &settings,
            &Rof::new(&data).unwrap().channel_axis(1).mu(0.05).bounds(80.0, 160.0),
        );
        let kernel = array![[0.0, -2.0, 0.0]];
        let deblurred = solve(
            device,
            &settings,
            &Deblur::new(&data, kernel).unwrap().channel_axis(1).mu(0.025).bounds(-80.0, -40.0),
        );
        assert!(rms(&(deblurred.x * -2.0), &denoised.x) < 0.1);
        assert_abs_diff_eq!(
            2.0 * deblurred.report.objective / denoised.report.objective,
            1.0,
            epsilon = 1e-4
        );
    }
}

#[test]
fn a_volume_is_sharpened_through_the_fft_with_the_default_weight() {
    let (shape, clean) = ([10, 14, 16], blocks(&[10, 14, 16]));
    let mut kernel = ArrayD::from_shape_fn(vec![7, 7, 7], |at| {
        (1.0 + (0..3).map(|axis| (at[axis] as f64 - 3.0).powi(2)).sum::<f64>()).powi(-2)
    });
    kernel /= kernel.sum();
    let blurred = Operator::convolution(&shape, kernel.view())
        .unwrap()
        .apply(&devices()[0], clean.as_slice().unwrap())
        .unwrap();
    let blurred = ArrayD::from_shape_vec(
        &shape[..],
        blurred.iter().zip(noise(blurred.len(), 1)).map(|(b, n)| b + n).collect(),
    )
    .unwrap();
    for device in devices() {
        let solution = Deblur::new(&blurred, &kernel).unwrap().solve(device).unwrap();
        assert_eq!(solution.report.status, Status::Converged);
        assert!(rms(&solution.x, &clean) < 0.2 * rms(&blurred, &clean));
    }
}

#[test]
fn flat_data_deblur_and_reconstruct_at_once() {
    for device in devices() {
        let flat = Array2::from_elem((8, 8), 40.0);
        let b = Array2::from_shape_fn((8, 8), |at| if at == (0, 0) { 320.0 } else { 0.0 });
        for solution in [
            Deblur::gaussian(&flat, 1.0).unwrap().solve(device),
            Reconstruct::fourier(b.view(), &flat).unwrap().solve(device),
        ] {
            let solution = solution.unwrap();
            assert!(
                solution.report.status == Status::Converged
                    && solution.report.iterations < 20
                    && worst(&solution.x, &flat) < 1e-4
            );
        }
    }
}

#[test]
fn all_the_coefficients_make_reconstruction_denoising_also_within_bounds() {
    let data = picture(&[9, 17]);
    let transform =
        Operator::complex(153).unwrap().then(Operator::fourier(&[9, 17]).unwrap()).unwrap();
    let parts = transform.apply(&devices()[0], data.as_slice().unwrap()).unwrap();
    let b = Array2::from_shape_fn((9, 17), |(y, x)| {
        Complex64::new(parts[17 * y + x], parts[153 + 17 * y + x])
    });
    for device in devices() {
        for high in [f64::INFINITY, 150.0] {
            let denoised = Rof::new(&data)
                .unwrap()
                .mu(0.05)
                .bounds(f64::NEG_INFINITY, high)
                .solve(device)
                .unwrap();
            let problem = Reconstruct::fourier(b.view(), &data)
                .unwrap()
                .mu(0.05)
                .bounds(f64::NEG_INFINITY, high);
            assert!(rms(&problem.solve(device).unwrap().x, &denoised.x) < 0.1);
        }
    }
}

#[test]
fn bad_kernels_masks_and_orders_get_their_remedy() {
    let (b, ones) = (Array2::<f64>::ones((4, 4)), Array2::<u8>::ones((4, 4)));
    refused(Deblur::new(&b, Array2::<f64>::zeros((3, 3))), "sum to 1");
    refused(Deblur::new(&b, picture(&[3, 3, 3])).unwrap().solve(&devices()[0]), "no more axes");
    refused(Reconstruct::fourier(b.view(), ones.slice(s![1.., ..])), "picture's shape");
    refused(Reconstruct::fourier(b.view(), Array2::<u8>::zeros((4, 4))), "mask is empty");
    refused(Reconstruct::hadamard(b.slice(s![1.., ..]), ones.slice(s![1.., ..])), "crop or pad");
    refused(
        Reconstruct::hadamard(b.view(), &ones).unwrap().order(&[0; 16]),
        "list each of 0 to 15 once",
    );
    refused(Linf::dense(b.row(0), b.slice(s![1.., ..]), 0.1), "one row per entry");
    refused(Linf::dft(b.row(0), &[0, 1, 1, 2], 8, 0.1), "distinct rows");
}

#[test]
fn a_partial_dft_equals_its_dense_matrix_and_lowers_the_peak() {
    let (rows, parts) = ([1, 4, 5, 11, 17, 20], noise(12, 7));
    let signal =
        pdhg::ndarray::Array1::from_shape_fn(6, |i| Complex64::new(parts[i], parts[6 + i]));
    let frame = Array2::from_shape_fn((6, 23), |(i, j)| {
        Complex64::cis(-std::f64::consts::TAU * (rows[i] * j) as f64 / 23.0) / 23f64.sqrt()
    });
    for device in devices() {
        let [fast, dense] = [
            Linf::dft(signal.view(), &rows, 23, 0.1),
            Linf::dense(signal.view(), frame.view(), 0.1),
        ]
        .map(|p| p.unwrap().solve(device).unwrap());
        assert_abs_diff_eq!(fast.report.objective / dense.report.objective, 1.0, epsilon = 1e-3);
        let distance =
            (frame.dot(&fast.x) - &signal).iter().map(|r| r.norm_sqr()).sum::<f64>().sqrt();
        assert!(distance < 0.1005);
        assert_abs_diff_eq!((distance - 0.1).max(0.0), fast.violation, epsilon = 1e-5);
        assert!(fast.par_after < 1.2);
        assert!(fast.par_before > 2.0);
        assert_abs_diff_eq!(fast.par_before, dense.par_before, epsilon = 1e-6);
    }
}

#[test]
fn a_frame_that_cannot_reach_the_signal_is_infeasible() {
    let (signal, frame) = (array![1.0, -1.0], array![[1.0, 2.0, 3.0], [1.0, 2.0, 3.0]]);
    for device in devices() {
        let far = Linf::dense(signal.view(), frame.view(), 1.0).unwrap().solve(device).unwrap();
        assert!(far.report.status == Status::Infeasible);
        assert_abs_diff_eq!(far.violation, (2f64.sqrt() - 1.0), epsilon = 1e-9);
        let near = Linf::dense(signal.view(), frame.view(), 1.5).unwrap().solve(device).unwrap();
        assert_eq!((near.report.status, near.report.objective), (Status::Converged, 0.0));
    }
}

/// The panels of one of the paper's figures.
fn panels(desk: &Desk, name: &str) -> Vec<ArrayD<f64>> {
    load(desk.path(name))
        .axis_chunks_iter(Axis(1), 262)
        .map(|panel| panel.slice(s![.., ..256]).into_dyn().to_owned())
        .collect()
}

#[test]
fn the_phantom_comes_back_from_a_tenth_of_its_coefficients() {
    let desk = Desk::new();
    assert_eq!(
        desk.report("paper --only sensing -o . --device cpu")["rows"].as_array().unwrap().len(),
        3
    );
    desk.npy("phantom.npy", &panels(&desk, "figure4_phantom.png")[0]);
    for (transform, order) in [("hadamard", "--order b_order.npy"), ("fourier", "")] {
        assert_eq!(
            desk.report(&format!("sample phantom.npy -o b.npy --rate 0.1 --transform {transform}"))
                ["measured"],
            6554
        );
        let report = desk.report(&format!("reconstruct b.npy -o x.npy --mask b_mask.npy --transform {transform} {order} --reference phantom.npy"));
        assert!(number(&report, "psnr") >= 35.0, "{report}");
    }
}

fn components(picture: &ArrayD<f64>) -> usize {
    let (mut left, mut count) = (picture.mapv(|value| value > 128.0), 0);
    while let Some((seed, _)) = left.indexed_iter().find(|(_, inside)| **inside) {
        let mut stack = vec![[seed[0], seed[1]]];
        while let Some([y, x]) = stack.pop() {
            if left.get_mut([y, x]).is_some_and(std::mem::take) {
                stack.extend([[y + 1, x], [y - 1, x], [y, x + 1], [y, x - 1]]);
            }
        }
        count += 1;
    }
    count
}

#[test]
fn the_circles_group_at_three_scales() {
    let desk = Desk::new();
    desk.report("paper --only segment -o . --device cpu");
    assert_eq!(
        panels(&desk, "figure3_circles.png").iter().map(components).collect::<Vec<_>>(),
        [9, 9, 3, 1]
    );
}
