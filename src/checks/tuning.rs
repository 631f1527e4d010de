//! What a device learns by timing, and what it does with that.

use std::sync::Arc;
use std::time::Duration;

use ndarray::Array2;

use crate::device::Device;
use crate::device::context::Gpu;
use crate::device::faults::Event;
use crate::device::records::Records;
use crate::device::standby::Standby;
use crate::imaging::backend::gpu::tuning::tiles;
use crate::pipeline::solver::{Solution, Solver};
use crate::problems::rof::Rof;
use crate::solver::settings::Settings;
use crate::solver::status::Status;
use crate::solver::tile::Tile;

fn problem(side: usize) -> Rof<'static> {
    let image = Array2::from_shape_fn((side, side), |(y, x)| {
        (100 * ((x / 20 + y / 30) % 2) + (7 * x + 13 * y) % 23) as u8
    });
    Rof::new(image).unwrap().mu(0.2)
}

#[test]
fn a_timed_tile_is_remembered_and_a_pinned_one_wins() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("tuning.txt");
    let base = Gpu::open(None).unwrap();
    let solve = |retunes: bool, settings: Settings| {
        let mut gpu = base.clone();
        (gpu.records, gpu.retunes) = (Some(Records::at(Some(path.clone()))), retunes);
        let Solution { x, report, .. } =
            Solver::new(&gpu.into()).settings(settings).solve(&problem(80)).unwrap();
        (x, report.tile.unwrap_or(Tile::OFF))
    };
    let default = tiles(&base, false, 1)[0];
    let (expected, first) = solve(false, Settings::default().tile(default));
    let (x, best) = solve(true, Settings::default());
    assert!(first == default && (x - expected).iter().all(|difference| difference.abs() < 1e-3));

    let text = std::fs::read_to_string(&path).unwrap();
    let line = text.lines().find(|line| line.starts_with("tile of")).unwrap();
    let [name, value, _] = line.split('\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
    assert_eq!(value, best.to_string());
    // A record that names no shape, or one too large for the device, is ignored.
    for (written, used) in [
        ("32x32x2@128", "32x32x2@128".parse().unwrap()),
        ("broken", default),
        ("512x512x8@8192", default),
    ] {
        Records::at(Some(path.clone())).set(name, written);
        assert_eq!(solve(false, Settings::default()).1, used);
    }
    assert_eq!(solve(true, Settings::default().tile(Tile::OFF)).1, Tile::OFF);
}

#[test]
fn an_automatic_device_leaves_a_slow_gpu_and_does_not_return_to_it() {
    let slow = Gpu::open(None).unwrap().sabotaged(|event, _| {
        if event == Event::Submission {
            std::thread::sleep(Duration::from_millis(300));
        }
        false
    });
    let device = Device {
        standby: Some(Arc::new(Standby::weighing(slow.clone()))),
        ..Device::cpu().threads(1)
    };
    let settings = Settings::default().tol(0.0).max_iterations(2000);
    let solve =
        || Solver::new(&device).settings(settings.clone()).solve(&problem(300)).unwrap().report;
    let first = solve();
    assert_eq!((&*first.device, first.status), ("cpu", Status::IterationLimit));
    assert!(first.warnings[0].contains("slower than the CPU"));
    let before = slow.counters();
    assert!(solve().warnings.is_empty() && slow.counters() == before);
}

#[test]
fn a_solve_in_the_arrays_of_another_gives_what_it_gives_in_new_ones() {
    let gpu = Gpu::open(None).unwrap();
    let solve = |gpu: &Gpu, mu: f64| {
        let before = gpu.counters().allocated_bytes;
        let x = problem(37).mu(mu).solve(&gpu.clone().into()).unwrap().x;
        (x, gpu.counters().allocated_bytes - before)
    };
    let (expected, allocated) = solve(&gpu, 0.1);
    let sparing = gpu.sparing(1 << 20);
    solve(&sparing, 0.5);
    let (x, less) = solve(&sparing, 0.1);
    assert!(x == expected && less < allocated);
}
