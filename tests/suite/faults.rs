//! Faults that have been reported against other denoisers, on both devices.

use approx::{abs_diff_eq, assert_abs_diff_eq};
use pdhg::ndarray::{Array2, ArrayD, Axis, s};
use pdhg::{Device, Rof, Settings, Solution, Status, TvL1};

use crate::support::*;

fn both_models(device: &Device, data: &ArrayD<f64>) -> [Solution; 2] {
    [
        Rof::new(data).unwrap().solve(device).unwrap(),
        TvL1::new(data).unwrap().solve(device).unwrap(),
    ]
}

#[test]
fn units_change_neither_the_picture_nor_the_iterations() {
    let data = picture(&[48, 48]);
    for device in devices() {
        let bytes = both_models(device, &data);
        for (scale, shift) in
            [(257.0, 0.0), (1.0 / 255.0, 0.0), (1.0, 1e5), (1e-20, 0.0), (1e20, -1e22)]
        {
            for (other, bytes) in both_models(device, &(&data * scale + shift)).iter().zip(&bytes) {
                assert!(
                    other.report.iterations.abs_diff(bytes.report.iterations) <= 1,
                    "{scale} {shift}"
                );
                assert!(
                    worst(&other.x.mapv(|x| (f64::from(x) - shift) / scale), &bytes.x) < 0.02,
                    "{scale} {shift}"
                );
            }
        }
    }
}

#[test]
fn a_shallow_16_bit_ramp_keeps_its_levels() {
    let desk = Desk::new();
    let ramp = Array2::from_shape_fn((16, 256), |(_, x)| 1000.0 + (x / 4) as f64).into_dyn();
    desk.pnm("ramp.pgm", &ramp, 65535);
    for device in ["cpu", "gpu"] {
        desk.report(&format!("denoise ramp.pgm -o out.png --device {device}"));
        assert_eq!(load(desk.path("out.png")), ramp);
    }
}

#[test]
fn tvl1_removes_specks_from_a_colour_picture() {
    let clean = blocks(&[24, 24, 3]);
    let mut specked = clean.clone();
    specked.slice_mut(s![2..;6, 3..;6, ..]).fill(255.0);
    specked.slice_mut(s![4..;12, 5..;12, 1]).fill(0.0);
    for device in devices() {
        let x = TvL1::new(&specked).unwrap().channel_axis(2).solve(device).unwrap().x;
        assert!(worst(x.slice(s![..10, ..10, ..]), clean.slice(s![..10, ..10, ..])) < 1.0);
    }
}

#[test]
fn one_wild_pixel_changes_neither_distant_ones_nor_the_weight() {
    let data = picture(&[64, 64]);
    for device in devices() {
        let usual = both_models(device, &data);
        for wild in [f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 6e4, 1e7, 1e9, -1e30] {
            let mut spoilt = data.clone();
            spoilt[[5, 5]] = wild;
            for (found, usual) in both_models(device, &spoilt).iter().zip(&usual) {
                assert_eq!(found.report.status, Status::Converged, "{wild}");
                assert!(
                    abs_diff_eq!(
                        found.report.mu.unwrap() / usual.report.mu.unwrap(),
                        1.0,
                        epsilon = 0.03
                    ),
                    "{wild}"
                );
                assert!(found.x.iter().all(|x| x.is_finite()));
                let distance = rms(found.x.slice(s![32.., ..]), usual.x.slice(s![32.., ..]));
                assert!(distance < 0.2, "{wild}: {distance}");
            }
        }
    }
}

#[test]
fn transposes_and_axes_of_length_one_change_nothing() {
    let volume = picture(&[3, 5, 7]);
    for device in devices() {
        let denoise = |data: ArrayD<f64>| Rof::new(data).unwrap().solve(device).unwrap().x;
        let plain = denoise(volume.clone());
        for order in [[0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            assert!(
                worst(
                    &denoise(volume.clone().permuted_axes(&order[..])),
                    &plain.clone().permuted_axes(&order[..])
                ) < 1e-2
            );
        }
        (0..4).for_each(|axis| {
            assert_eq!(worst(&denoise(volume.clone().insert_axis(Axis(axis))), &plain), 0.0)
        });
    }
}

#[test]
fn the_first_and_last_slices_do_not_leak_into_each_other() {
    let volume = ArrayD::from_shape_fn(vec![10, 4, 4], |at| if at[0] < 9 { 0.0 } else { 100.0 });
    for device in devices() {
        let x =
            solve(device, &Settings::default().tol(1e-6), &Rof::new(&volume).unwrap().mu(0.1)).x;
        // With wrapped edges both would move twice as far.
        assert_abs_diff_eq!(x[[0, 1, 1]], 10.0 / 9.0, epsilon = 0.02);
        assert_abs_diff_eq!(x[[9, 1, 1]], 90.0, epsilon = 0.02);
    }
}

#[test]
fn a_small_weight_does_not_stop_early() {
    for device in devices() {
        for mu in [3e-3, 1e-5] {
            let problem = Rof::new(picture(&[48, 48])).unwrap().mu(mu);
            let (usual, tight) = (
                problem.solve(device).unwrap(),
                solve(device, &Settings::default().tol(2e-6), &problem),
            );
            assert_eq!(usual.report.status, Status::Converged);
            assert!(rms(&usual.x, &tight.x) < 0.1, "{mu}: {}", rms(&usual.x, &tight.x));
        }
    }
}

#[test]
fn a_weight_that_flattens_the_picture_gives_its_mean() {
    let data = scene();
    let x = Rof::new(&data).unwrap().mu(1e-5).solve(&Device::cpu()).unwrap().x;
    assert!(x.iter().all(|&x| (f64::from(x) - data.mean().unwrap()).abs() < 0.5));
}

#[test]
fn an_unreachable_tolerance_stalls() {
    for device in devices() {
        let report = solve(
            device,
            &Settings::default().tol(1e-14),
            &Rof::new(picture(&[24, 24])).unwrap().mu(0.05),
        )
        .report;
        assert_eq!(report.status, Status::Stalled);
        assert!(report.iterations < 20_000 && report.gap.unwrap() < 1e-5);
    }
}

#[test]
fn a_header_that_declares_billions_of_pixels_is_refused() {
    let desk = Desk::new();
    let entry = |tag: u16, value: u32| {
        [&tag.to_le_bytes()[..], &[4, 0, 1, 0, 0, 0], &value.to_le_bytes()].concat()
    };
    let tags = [(256, 3_000_000), (257, 3_000_000), (258, 8), (262, 1), (273, 8), (279, 1)]
        .map(|(tag, value)| entry(tag, value));
    desk.write("huge.tif", [&b"II*\0\x08\0\0\0\x06\0"[..], &tags.concat(), &[0; 4]].concat());
    desk.write("huge.pgm", "P5 4000000000 4000000000 255\nabc");
    desk.write("huge.pfm", "Pf 100000 100000 -1\nabcd");
    desk.write("huge.gif", b"GIF89a\xff\xff\xff\xff\0\0\0,\0\0\0\0\xff\xff\xff\xff\0\x02\0;");
    desk.write("huge.npy", b"\x93NUMPY\x01\x00\x4e\x00{'descr':'<f4','fortran_order':False,'shape':(4294967296,4294967296,16)}      ");
    for device in ["cpu", "gpu"] {
        desk.names().iter().for_each(|name| {
            desk.refuses(&format!("denoise {name} -o out.npy --device {device}"), name)
        });
    }
}
