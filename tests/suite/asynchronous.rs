//! `solve_async` takes the steps of `solve`, and leaves its thread free.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::task::{Context, Waker};
use std::time::Duration;

use pdhg::ndarray::{ArrayD, Axis};
use pdhg::{
    Channels, Controller, Ct, Deblur, Device, ImageProblem, Inpaint, Mri, Reconstruct, Report, Rof,
    Segment, Settings, Solution, Solver, Status, TvL1,
};

use crate::support::{blocks, devices, picture, polled, solve, worst};

/// Both ways must agree to the bit, and on a GPU the future must have slept.
fn assert_same<P: ImageProblem, T: PartialEq + std::fmt::Debug>(
    problem: &P,
    settings: &Settings,
    parts: fn(P::Solution) -> (ArrayD<T>, Report),
) -> Report {
    let reports = devices().iter().map(|device| {
        let (expected, blocking) = parts(solve(device, settings, problem));
        let (solution, polls) =
            polled(Solver::new(device).settings(settings.clone()).solve_async(problem));
        let (x, report) = parts(solution.unwrap());
        assert_eq!((x, report.iterations), (expected, blocking.iterations), "{}", device.name());
        assert!(device.as_gpu().is_none() || polls > 1);
        report
    });
    reports.reduce(|_, last| last).unwrap()
}

fn image<T>(solution: Solution<T>) -> (ArrayD<T>, Report) {
    (solution.x, solution.report)
}

#[test]
fn every_image_problem_gives_the_same_result_without_blocking() {
    let (grey, colour) = (picture(&[32, 32]), picture(&[24, 20, 3]));
    let (settings, holes) = (Settings::default().max_iterations(90), grey.mapv(|f| f > 180.0));
    let separate = Rof::new(&colour).unwrap().channel_axis(2).channels(Channels::Separate);
    assert_same(&separate, &settings, image);
    assert_same(&TvL1::new(&grey).unwrap(), &settings, image);
    assert_same(&Inpaint::new(&grey, &holes).unwrap(), &settings, image);
    assert_same(&Deblur::gaussian(&grey, 1.0).unwrap(), &settings, image);
    assert_same(&Segment::new(&grey).unwrap(), &settings, |found| (found.soft, found.report));
    assert_same(&Reconstruct::hadamard(grey.view(), &holes).unwrap().mu(1.0), &settings, image);
    assert_same(&Mri::new(grey.view()).unwrap().mu(1.0), &settings, image);
    let sinogram = blocks(&[32]).insert_axis(Axis(0)).broadcast(grey.shape()).unwrap().to_owned();
    assert_same(&Ct::new(sinogram).unwrap().mu(1.0), &settings, image);
}

#[test]
fn so_do_coarse_grids_the_device_controller_and_streaming() {
    let (data, settings) = (picture(&[200, 160]), Settings::default().max_iterations(60));
    let problem = Rof::new(&data).unwrap().mu(0.003);
    assert_same(&problem, &settings, image);
    assert_same(&problem, &settings.clone().controller(Controller::Device), image);
    assert!(assert_same(&problem, &settings.memory(480 << 10), image).streamed);
}

#[test]
fn a_slow_solve_on_the_cpu_gives_way_at_every_check() {
    let (data, checks) = (picture(&[16, 16]), Cell::new(0));
    let solver = Solver::new(&devices()[0]).settings(Settings::default().tol(0.0));
    let solver = solver.on_progress(|_| {
        std::thread::sleep(Duration::from_millis(30));
        checks.set(checks.get() + 1);
        if checks.get() < 4 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let (solution, polls) = polled(solver.solve_async(&Rof::new(&data).unwrap().mu(0.1)));
    assert_eq!((solution.unwrap().report.status, polls), (Status::Cancelled, 4));
}

#[test]
fn an_abandoned_solve_leaves_its_device_and_its_thread_as_they_were() {
    // Each side of a step moves 1/(μ·width) towards the other.
    let (problem, device): (_, &Device) =
        (Rof::new(pdhg::ndarray::array![0.0, 0.0, 10.0, 10.0]).unwrap().mu(0.5), &devices()[1]);
    let mut future = Box::pin(Solver::new(device).solve_async(&problem));
    assert!(future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
    drop(future);
    assert!(worst(&problem.solve(device).unwrap().x, &[1.0, 1.0, 9.0, 9.0]) < 0.05);
}
