//! What crosses the bus, and how work reaches the device.

use pdhg::gpu::Counters;
use pdhg::ndarray::ArrayD;
use pdhg::{
    Controller, Device, LinearProgram, Problem, Rof, Segment, Settings, Solver, Sparse, Start,
    Status, Steps, TvL1, wgpu,
};

use crate::support::*;

fn few_steps() -> Settings {
    Settings::default().steps(Steps::Constant).tol(0.0).max_iterations(3)
}

fn lean<P: Problem>(device: &Device, settings: &Settings, problem: &P) -> P::Solution {
    Solver::new(device).settings(settings.clone()).without_state().solve(problem).unwrap()
}

/// The solution on a new device, and what that took.
fn counted<P: Problem>(settings: &Settings, problem: &P) -> (P::Solution, Counters) {
    let device = gpu_with(wgpu::Limits::default());
    (lean(&device, settings, problem), device.as_gpu().unwrap().counters())
}

#[test]
fn only_the_data_go_up_in_their_own_type_and_only_x_comes_down() {
    // More than one piece each way.
    let whole = picture(&[1100, 1024]);
    let mut late_fraction = whole.clone();
    late_fraction[[1099, 1000]] += 0.5;
    for (data, bytes) in
        [(&whole + 7.0, 1.0), (&whole * 90.0, 2.0), (&whole * 0.37, 4.0), (late_fraction, 1.21)]
    {
        let (problem, pixels) = (Rof::new(&data).unwrap().mu(0.05), data.len() as f64);
        let (solution, counters) = counted(&few_steps(), &problem);
        let moved = [counters.upload_bytes, counters.readback_bytes].map(|n| n as f64 / pixels);
        assert!(worst(&moved, &[bytes, 4.0]) < 0.1, "{moved:?} for {bytes}");
        assert!(worst(&solution.x, &solve(&Device::cpu(), &few_steps(), &problem).x) < 0.01);
    }
}

#[test]
fn the_device_builds_the_start_that_the_host_does() {
    let tiny =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 64 << 10, ..Default::default() });
    let shapes: [(&[usize], usize); 5] = [
        (&[150, 67, 1], 2),
        (&[70, 33, 3], 2),
        (&[2, 70, 33], 0),
        (&[7, 33, 21, 2], 3),
        (&[1, 301], 0),
    ];
    for (shape, axis) in shapes {
        let whole = picture(shape);
        // Missing samples, and outliers alone and in pairs.
        let mut odd: ArrayD<f64> = whole.clone();
        for (index, value) in odd.iter_mut().enumerate() {
            match index % 1013 {
                5 | 40 => *value = f64::NAN,
                0 | 99 | 100 | 102 => *value = 1e6,
                _ => {}
            }
        }
        for (data, start) in [(&whole, Start::Data), (&odd, Start::Data), (&whole, Start::Zero)] {
            let settings = few_steps().start(start);
            let specks = TvL1::new(data).unwrap().mu(1.0).channel_axis(axis);
            let results = |device: &Device| {
                let regions = |levels: &[f64]| {
                    let problem = Segment::new(data).unwrap().levels(levels).mu(1e-4);
                    lean(device, &settings, &problem.channel_axis(axis)).soft
                };
                [
                    lean(device, &settings, &specks).x,
                    regions(&[70.0, 170.0]),
                    regions(&[60.0, 80.0, 170.0]),
                ]
            };
            for (own, expected) in results(&tiny).iter().zip(results(&Device::cpu())) {
                let off = own.iter().zip(&expected).map(|(a, b)| (a - b).abs() / (1.0 + b.abs()));
                assert!(off.fold(0.0, f32::max) < 1e-3, "{shape:?} from {start:?}");
            }
        }
    }
}

#[test]
fn automatic_steps_take_a_pass_per_slice_even_across_slabs() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 32 << 10, ..Default::default() };
    let (device, problem) = (gpu_with(limits), Rof::new(picture(&[64, 64])).unwrap().mu(0.05));
    for controller in [Controller::Host, Controller::Device] {
        let before = device.as_gpu().unwrap().counters();
        lean(
            &device,
            &Settings::default().tol(0.0).max_iterations(300).controller(controller),
            &problem,
        );
        let after = device.as_gpu().unwrap().counters();
        assert_eq!(after.passes - before.passes, after.submissions - before.submissions);
    }
}

#[test]
fn a_linear_program_takes_few_dispatches_and_its_iterates_come_back_at_restarts() {
    // Goods go from 40 depots to 40 shops.
    let (side, len) = (40, 1600);
    let entries = (0..len).flat_map(|way| [(way / side, way, 1.0), (side + way % side, way, 1.0)]);
    let cost: Vec<f64> = noise(len, 1).iter().map(|cost| 6.0 + cost).collect();
    let rows: Vec<_> = noise(side, 2).iter().map(|need| [4.0 + need; 2]).collect();
    let rows = [vec![[0.0, 4.5]; side], rows].concat();
    let problem =
        LinearProgram::new(&cost, Sparse::new([2 * side, len], entries).unwrap(), &rows).unwrap();
    let (device, mut seen) = (gpu_with(wgpu::Limits::default()), Vec::new());
    let solver = Solver::new(&device).on_progress(|progress| {
        seen.push(progress.iteration);
        std::ops::ControlFlow::Continue(())
    });
    let report = solver.solve(&problem).unwrap().report;
    assert_eq!(report.status, Status::Converged);
    assert!(
        (report.objective / problem.solve(&Device::cpu()).unwrap().report.objective - 1.0).abs()
            < 1e-3
    );
    let Counters { readback_bytes, dispatches, .. } = device.as_gpu().unwrap().counters();
    assert!(dispatches <= 3 * report.iterations, "{dispatches} in {}", report.iterations);
    // A cycle begins with a single step. The iterates also come back at the first check and at the last.
    let restarts = seen.windows(2).filter(|pair| pair[1] == pair[0] + 1).count() as u64;
    let returns = readback_bytes / (4 * (len + 2 * side) as u64);
    assert!(returns <= restarts + 2, "{returns} for {restarts} in {seen:?}");
}

#[test]
fn every_adapter_passes_its_check() {
    let report = Desk::new().report("devices --check");
    assert_eq!(report["passed"], true);
    assert_eq!(report["adapters"][0]["trials"].as_array().unwrap().len(), 24);
}

#[test]
fn samples_in_their_own_type_give_what_doubles_do() {
    fn check<T: pdhg::Sample>(data: ArrayD<T>, axis: usize) {
        for device in devices() {
            let doubles = Rof::new(data.mapv(T::to_f64)).unwrap().mu(0.05).channel_axis(axis);
            let own = Rof::new(&data).unwrap().mu(0.05).channel_axis(axis);
            assert_eq!(lean(device, &few_steps(), &own).x, lean(device, &few_steps(), &doubles).x);
        }
    }
    for (shape, axis) in [(&[170, 131, 1][..], 2), (&[61, 43, 3], 2), (&[2, 5, 33, 21], 0)] {
        let data = picture(shape);
        check(data.mapv(|value| value as u8), axis);
        check(data.mapv(|value| 7 * value as u16), axis);
        check(data.mapv(|value| 250 * value as u16), axis);
        check(data.mapv(|value| value as i16 - 100), axis);
        check(data.mapv(|value| value as f32), axis);
        check(data.mapv(|value| if value == 75.0 { f32::NAN } else { 0.3 * value as f32 }), axis);
    }
}
