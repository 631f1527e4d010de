//! What must not depend on the way that a problem takes through the solver.

use std::ops::ControlFlow;
use std::time::Duration;

use pdhg::ndarray::{ArrayD, array};
use pdhg::{
    Argument, Ct, Deblur, Device, ImageOptions, Inpaint, Operator, Rof, Settings, Solver, Status,
};

use crate::support::*;

#[test]
fn threads_change_nothing_near_the_memory_budget() {
    let noisy = picture(&[400, 400]);
    let problem = Rof::new(&noisy).unwrap().mu(0.03);
    let mut ways = Vec::new();
    for kib in [1200, 2400, 2700, 2900, 3300] {
        let settings = Settings::default().memory(kib << 10);
        let [one, many] =
            [1, 12].map(|threads| solve(&Device::cpu().threads(threads), &settings, &problem));
        assert_eq!((one.report.iterations, one.x), (many.report.iterations, many.x), "{kib} KiB");
        ways.push(one.report.streamed);
    }
    assert_eq!(ways, [true, true, false, false, false]);
}

/// The callback makes every slice slow, so the count of its calls stands for the time.
#[test]
fn frames_share_one_time_limit() {
    let film = picture(&[40, 16, 16]);
    let mut options = ImageOptions::default();
    (options.mu, options.time_series) = (Some(0.01), true);
    let problem = Rof::new(&film).unwrap().options(options);
    let settings = Settings::default().tol(0.0).time_limit(Duration::from_millis(100));
    for device in devices() {
        let mut calls = 0;
        let slow = |_: &_| {
            calls += 1;
            std::thread::sleep(Duration::from_millis(10));
            ControlFlow::Continue(())
        };
        let solution = Solver::new(device)
            .settings(settings.clone())
            .on_progress(slow)
            .solve(&problem)
            .unwrap();
        assert_eq!(solution.report.status, Status::TimeLimit);
        // Ten calls use up the time. After that a frame needs one for each of its grids, and one to certify.
        assert!(calls <= 10 + 3 * 40, "{calls} calls on {}", device.name());
    }
}

#[test]
fn a_streamed_deblurring_reaches_the_picture_of_the_cosine_form() {
    let kernel = ArrayD::from_shape_fn(vec![7], |at| (-(at[0] as f64 - 3.0).powi(2) / 4.0).exp());
    let kernel = &kernel / kernel.sum();
    let clean = blocks(&[600]);
    let blur = Operator::convolution(&[600], kernel.view()).unwrap();
    let blurred = blur.apply(&Device::cpu(), clean.as_slice().unwrap()).unwrap();
    let noisy = with_noise(&ArrayD::from_shape_vec(vec![600], blurred).unwrap(), 3.0, 1);
    let problem = Deblur::new(&noisy, &kernel).unwrap().mu(2000.0);
    let cpu = Device::cpu().threads(1);
    let exact = solve(&cpu, &Settings::default().tol(1e-6), &problem);
    let streamed = solve(&cpu, &Settings::default().memory(24 << 10), &problem);
    assert!(streamed.report.streamed && streamed.report.status == Status::Converged);
    assert!(rms(&streamed.x, &exact.x) < 1.0, "{}", rms(&streamed.x, &exact.x));
}

#[test]
fn an_error_names_the_argument_that_it_is_about() {
    let cpu = Device::cpu();
    let image = array![[1.0, 2.0], [3.0, 4.0]];
    let scan = || Ct::new(&image).unwrap();
    let errors = [
        (Inpaint::new(&image, array![1, 1, 1]).unwrap().solve(&cpu), Some(Argument::Mask)),
        (Rof::new(&image).unwrap().weights(-&image).solve(&cpu), Some(Argument::Weights)),
        (Deblur::new(&image, array![0.0]).and_then(|own| own.solve(&cpu)), Some(Argument::Kernel)),
        (scan().angles(&[0.0]).solve(&cpu), Some(Argument::Angles)),
        (scan().flats(array![1, 1, 1]).solve(&cpu), Some(Argument::Flats)),
        (scan().darks(&image).solve(&cpu), Some(Argument::Darks)),
        (scan().mu(-1.0).solve(&cpu), None),
    ];
    for (result, argument) in errors {
        let error = result.unwrap_err();
        assert_eq!(error.argument(), argument, "{error}");
    }
}
