//! Cutting a grid, for bindings or for memory, changes nothing.

use pdhg::ndarray::ArrayD;
use pdhg::{
    Controller, Deblur, Device, Reconstruct, Report, Rof, Segment, Settings, Steps, TvL1, wgpu,
};

use crate::support::*;

const SHAPES: [(&[usize], bool); 4] =
    [(&[150, 70], false), (&[30, 9, 21], false), (&[90, 40, 3], true), (&[7, 33, 20, 2], true)];

/// ROF, TV-L1 and three regions.
fn solve_all(
    device: &Device,
    settings: &Settings,
    (shape, colour): (&[usize], bool),
) -> [(ArrayD<f32>, Report); 3] {
    let data = picture(shape)
        .into_shape_with_order([shape, &[1][..usize::from(!colour)]].concat())
        .unwrap();
    let axis = data.ndim() - 1;
    let rof = solve(device, settings, &Rof::new(&data).unwrap().mu(0.05).channel_axis(axis));
    let tvl1 = solve(device, settings, &TvL1::new(&data).unwrap().mu(1.0).channel_axis(axis));
    let regions = solve(
        device,
        settings,
        &Segment::new(&data).unwrap().levels(&[60.0, 80.0, 170.0]).mu(1e-3).channel_axis(axis),
    );
    [(rof.x, rof.report), (tvl1.x, tvl1.report), (regions.soft, regions.report)]
}

fn assert_same(whole: &[(ArrayD<f32>, Report)], cut: &[(ArrayD<f32>, Report)]) {
    for ((x, a), (cut, b)) in whole.iter().zip(cut) {
        assert!(worst(x, cut) < 1e-3, "{:?}: {}", x.shape(), worst(x, cut));
        let ratios = [
            a.objective / b.objective,
            a.gap.unwrap() / b.gap.unwrap(),
            a.primal_residual / b.primal_residual,
        ];
        assert!(worst(&ratios, &[1.0; 3]) < 1e-3, "{:?}: {ratios:?}", x.shape());
    }
}

fn constant() -> Settings {
    Settings::default().steps(Steps::Constant).tol(0.0).max_iterations(21)
}

#[test]
fn slabs_under_tiny_limits_equal_the_whole_run() {
    let limits = wgpu::Limits {
        max_storage_buffer_binding_size: 64 << 10,
        max_compute_workgroups_per_dimension: 4,
        ..Default::default()
    };
    let tiny = gpu_with(limits);
    for case in SHAPES {
        let whole = solve_all(&devices()[1], &constant(), case);
        assert_same(&whole, &solve_all(&tiny, &constant(), case));
        assert_same(&whole, &solve_all(&tiny, &constant().controller(Controller::Device), case));
    }
}

#[test]
fn streamed_runs_equal_the_whole_run_and_leave_no_scratch_file() {
    let desk = Desk::new();
    for device in devices() {
        for case in SHAPES.into_iter().chain([(&[20, 2100][..], false), (&[9000], false)]) {
            let streamed =
                solve_all(device, &constant().memory(100 << 10).scratch(desk.path("")), case);
            assert!(streamed.iter().all(|(_, report)| report.streamed));
            assert_same(&solve_all(device, &constant(), case), &streamed);
        }
    }
    assert!(desk.names().is_empty());
}

#[test]
fn what_cannot_be_streamed_is_refused_with_the_size_that_fits() {
    let image = picture(&[200, 200]);
    let sensing = Reconstruct::fourier(image.view(), &image).unwrap().mu(1.0);
    for device in devices() {
        let solver = |bytes| pdhg::Solver::new(device).settings(Settings::default().memory(bytes));
        refused(solver(1 << 20).solve(&sensing), "at most");
        let proving = solver(0).settings(Settings::default().memory(1 << 20).prove(true));
        refused(
            proving.solve(&Deblur::gaussian(&image, 1.0).unwrap().mu(1.0)),
            "leave out `prove`",
        );
        refused(
            solver(1 << 16).solve(&Deblur::gaussian(&image, 9.0).unwrap().mu(1.0)),
            "needs at least",
        );
        refused(
            solver(100).solve(&Rof::new(picture(&[200, 200])).unwrap().mu(1.0)),
            "needs at least",
        );
    }
    let tiny =
        gpu_with(wgpu::Limits { max_storage_buffer_binding_size: 64 << 10, ..Default::default() });
    refused(sensing.solve(&tiny), "largest GPU buffer");
}

#[test]
fn files_are_streamed_through_scratch_space_and_slices() {
    let desk = Desk::new();
    desk.npy("volume.npy", &picture(&[12, 60, 70]));
    desk.report("denoise volume.npy -o whole.tif --mu 0.05 --tol 1e-5");
    desk.report("denoise volume.npy -o slices --mu 1e9");
    assert_eq!(
        desk.report("denoise slices -o cleaned --mu 0.05 --tol 1e-5 --memory 400K --scratch .")["streamed"],
        true
    );
    assert!(rms(&load(desk.path("cleaned")), &load(desk.path("whole.tif"))) < 0.05);
    assert_eq!(desk.names(), ["cleaned", "slices", "volume.npy", "whole.tif"]);
    desk.refuses("denoise volume.npy -o out.npy --scratch absent", "absent");
}
