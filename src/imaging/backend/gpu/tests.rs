use approx::abs_diff_eq;

use super::control::{Control, DeviceController};
use super::resident::GpuGrid;
use crate::device::context::Gpu;
use crate::imaging::backend::sums::{GridSums, Units};
use crate::imaging::grid::Grid;
use crate::imaging::model::energy::Energy;
use crate::imaging::model::objective::Objective;
use crate::imaging::model::regulariser::Grouping;
use crate::imaging::model::terms::absolute::ABSOLUTE;
use crate::solver::controller::HostController;
use crate::solver::profile::{Profile, Strategy};
use crate::solver::settings::Settings;
use crate::solver::tests::{cases, profile};

fn tiny_grid(gpu: &Gpu, mu: f64) -> GpuGrid {
    let objective = Objective { term: &ABSOLUTE, energy: Energy::new(Grouping::Axes, mu) };
    GpuGrid::new(gpu, Grid::plain([1; 3]), &objective, &Settings::default()).unwrap()
}

#[test]
fn the_device_controller_follows_the_table() {
    let grid = tiny_grid(&Gpu::open(None).unwrap(), 1.0);
    let gpu = &grid.arrays.gpu;
    for case in cases() {
        let controller = DeviceController::new(&grid, &case.settings, &profile(), &UNITS).unwrap();
        for &seen in &case.seen {
            gpu.write(&grid.totals, 0, &<[f64; 8]>::from(sums(seen)).map(|sum| sum as f32))
                .unwrap();
            pollster::block_on(
                gpu.run(|pass| pass.run([&controller.plan, &controller.observe], 0)),
            )
            .unwrap();
        }
        let mut state = [Control::default()];
        pollster::block_on(gpu.download(&controller.control, 0, &mut state)).unwrap();
        assert_eq!(state[0].done as usize, case.seen.len(), "{}", case.name);
        let status = state[0].snapshot(&case.settings, &UNITS, 0.0).unwrap().status;
        case.assert_reached(status.map_or(Ok([state[0].tau.into(), state[0].sigma.into()]), Err));
    }
}

#[test]
fn both_controllers_plan_the_same_slices() {
    let grid = tiny_grid(&Gpu::open(None).unwrap(), 0.25);
    let settings = Settings::default();
    let gpu = &grid.arrays.gpu;
    for strategy in [Strategy::Scheduled { mu: 0.25 }, Strategy::ABSOLUTE] {
        let profile = Profile { strategy, sweep: Some(20), ..profile() };
        let device = DeviceController::new(&grid, &settings, &profile, &UNITS).unwrap();
        pollster::block_on(gpu.run(|pass| pass.run([&device.plan], 19))).unwrap();
        let mut slots = [[0f32; 64]; 20];
        pollster::block_on(gpu.download(&grid.steps, 0, &mut slots)).unwrap();
        for (slot, step) in
            slots.iter().zip(&HostController::new(&settings, profile, false).command().steps)
        {
            for (&planned, expected) in
                slot.iter().zip([step.tau, step.sigma, step.extrapolation, step.relaxation])
            {
                assert!(
                    abs_diff_eq!(f64::from(planned) / expected, 1.0, epsilon = 1e-5),
                    "{slot:?} against {step:?}"
                );
            }
        }
    }
}

const UNITS: Units =
    Units { scale: 1.0, objective: 1.0, constant: [0.0; 2], floor: 0.0, entries: [1.0; 2] };

fn sums([primal, dual, b, gap]: [f64; 4]) -> GridSums {
    [primal, dual, 0.375 * b, 1.0, gap, 1.0, gap, 1.0].into()
}
