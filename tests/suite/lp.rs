//! Linear programs, against optima that are known by construction.

use approx::{abs_diff_eq, assert_abs_diff_eq};
use pdhg::io::Mps;
use pdhg::{Device, LinearProgram, Settings, Solver, Sparse, Status, Steps};

use crate::support::*;

const INF: f64 = f64::INFINITY;

/// A program built around a primal and dual solution, and its optimum.
fn planted(rows: usize, columns: usize, seed: u64, spread: f64) -> (LinearProgram, f64) {
    let draws = noise(rows * columns + rows + columns, seed);
    let unit = |index: usize| (spread * draws[rows * columns + index]).exp();
    let entry = |row: usize, column: usize| {
        Some(draws[row * columns + column]).filter(|a| a.abs() > 0.8).unwrap_or(0.0)
            * unit(row)
            * unit(rows + column)
    };
    let x: Vec<f64> =
        (0..columns).map(|column| (column % 3) as f64 / unit(rows + column)).collect();
    let y: Vec<f64> = (0..rows).map(|row| [1.0, -2.0, 0.0][row % 3] / unit(row)).collect();
    let activity =
        |row: usize| (0..columns).map(|column| entry(row, column) * x[column]).sum::<f64>();
    let bounds: Vec<_> = (0..rows)
        .map(|row| {
            [[activity(row), INF], [activity(row); 2], [-INF, activity(row) + unit(row)]][row % 3]
        })
        .collect();
    let reduced = |column: usize| if x[column] == 0.0 { unit(rows + column) } else { 0.0 };
    let cost: Vec<f64> = (0..columns)
        .map(|column| {
            reduced(column) + (0..rows).map(|row| entry(row, column) * y[row]).sum::<f64>()
        })
        .collect();
    let matrix = Sparse::new(
        [rows, columns],
        (0..rows * columns).map(|k| (k / columns, k % columns, entry(k / columns, k % columns))),
    )
    .unwrap();
    (
        LinearProgram::new(&cost, matrix, &bounds).unwrap().constant(5.0),
        5.0 + cost.iter().zip(x).map(|(c, x)| c * x).sum::<f64>(),
    )
}

#[test]
fn planted_optima_are_found_on_both_devices_under_every_rule() {
    let (program, optimum) = planted(12, 20, 1, 0.0);
    for device in devices() {
        for steps in [Steps::Auto, Steps::Backtrack, Steps::Adaptive, Steps::Constant] {
            let report = solve(device, &Settings::default().steps(steps), &program).report;
            assert!(
                report.status == Status::Converged
                    && abs_diff_eq!(
                        report.objective,
                        optimum,
                        epsilon = 1e-3 * (1.0 + optimum.abs())
                    ),
                "{report:?}"
            );
        }
    }
}

#[test]
fn badly_scaled_programs_reach_eight_digits_and_resume_from_there() {
    for seed in 0..8 {
        let ((program, optimum), cpu) = (planted(30, 45, seed, 3.0), Device::cpu());
        let solution = solve(&cpu, &Settings::default().tol(1e-9), &program);
        assert!(solution.report.status == Status::Converged);
        assert_abs_diff_eq!(
            solution.report.objective,
            optimum,
            epsilon = 1e-8 * (1.0 + optimum.abs())
        );
        assert!(
            Solver::new(&cpu)
                .warm_start(&solution.state)
                .solve(&program)
                .unwrap()
                .report
                .iterations
                < 20
        );
    }
}

#[test]
fn single_precision_stalls_short_of_a_tight_tolerance() {
    let report =
        solve(&devices()[1], &Settings::default().tol(1e-12), &planted(12, 20, 1, 0.0).0).report;
    assert_eq!(report.status, Status::Stalled);
}

#[test]
fn duals_and_reduced_costs_are_those_of_the_textbook() {
    let matrix =
        Sparse::new([3, 3], [(0, 0, 1.0), (1, 1, 2.0), (2, 0, 3.0), (2, 1, 2.0), (2, 2, 4.0)])
            .unwrap();
    let program =
        LinearProgram::new(&[3.0, 5.0, 1.0], matrix, &[[-INF, 4.0], [-1e20, 12.0], [-INF, 18.0]])
            .unwrap()
            .maximise();
    let solution = solve(&Device::cpu(), &Settings::default().tol(1e-9), &program);
    let found = [solution.x, solution.activities, solution.duals, solution.reduced_costs].concat();
    assert!(
        worst(&found, &[2.0, 6.0, 0.0, 2.0, 12.0, 18.0, 0.0, 1.5, 1.0, 0.0, 0.0, -3.0]) < 1e-6,
        "{found:?}"
    );
}

#[test]
fn verdicts_come_with_rays_that_prove_them() {
    let program = |cost: &[f64], rows: &[[f64; 2]]| {
        LinearProgram::new(
            cost,
            Sparse::new([2, 3], [(0, 0, 1.0), (0, 1, -1.0), (1, 0, 1.0), (1, 1, -1.0)]).unwrap(),
            rows,
        )
        .unwrap()
    };
    for device in devices() {
        // The last has a ray of descent too, but no feasible point.
        for cost in [[1.0, 1.0, 0.0], [0.0, 0.0, -1.0]] {
            let solution = program(&cost, &[[2.0, INF], [-INF, 1.0]]).solve(device).unwrap();
            assert_eq!(solution.report.status, Status::Infeasible);
            assert!(worst(&solution.ray.unwrap(), &[1.0, -1.0]) < 1e-7);
        }
        let solution =
            program(&[-1.0, 0.0, 0.0], &[[0.5, INF], [-INF, 1.0]]).solve(device).unwrap();
        assert_eq!(solution.report.status, Status::Unbounded);
        assert!(
            worst(&solution.ray.unwrap(), &[1.0, 1.0, 0.0]) < 1e-7
                && (0.499..1.001).contains(&solution.activities[0])
        );
        assert_eq!(
            program(&[0.0; 3], &[[1.0, 0.0], [0.0, 0.0]]).solve(device).unwrap().report.status,
            Status::Infeasible
        );
    }
}

#[test]
fn huge_solutions_and_tiny_costs_are_no_verdicts() {
    for (cost, entry, side) in [(1.0, 1e-9, [1e3, INF]), (-1e-9, 1e-3, [-INF, 1e9])] {
        let program =
            LinearProgram::new(&[cost], Sparse::new([1, 1], [(0, 0, entry)]).unwrap(), &[side])
                .unwrap();
        let report = program.solve(&Device::cpu()).unwrap().report;
        assert!(
            report.status == Status::Converged
                && abs_diff_eq!(report.objective / (cost * 1e12), 1.0, epsilon = 1e-3),
            "{report:?}"
        );
    }
}

#[test]
fn programs_without_rows_or_columns_are_solved() {
    for device in devices() {
        let rowless =
            LinearProgram::new(&[1.0, -1.0], Sparse::new([0, 2], []).unwrap(), &[]).unwrap();
        assert_eq!(rowless.solve(device).unwrap().report.status, Status::Unbounded);
        assert_eq!(
            rowless.bounds(&[[2.0, 5.0], [0.0, 700.0]]).unwrap().solve(device).unwrap().x,
            [2.0, 700.0]
        );
        let empty = |row| {
            LinearProgram::new(&[], Sparse::new([1, 0], []).unwrap(), &[row])
                .unwrap()
                .solve(device)
                .unwrap()
                .report
                .status
        };
        assert_eq!(
            (empty([-1.0, 1.0]), empty([1.0, 2.0])),
            (Status::Converged, Status::Infeasible)
        );
    }
}

#[test]
fn the_command_reports_optima_warnings_and_verdicts() {
    let desk = Desk::with(data("lp"));
    assert_abs_diff_eq!(
        number(&desk.report("lp own-ranges.mps"), "objective"),
        1.0,
        epsilon = 1e-3
    );
    let released = desk.run("lp own-negative-up.mps --json");
    assert!(released.stderr.contains("negative upper bound"));
    assert_abs_diff_eq!(number(&released.json(), "objective"), -5.0, epsilon = 1e-3);
    let unbounded = desk.run("lp own-unbounded.mps --json -o ray.csv");
    assert_eq!((unbounded.code, &unbounded.json()["status"]), (4, &"unbounded".into()));
    assert!(desk.read("ray.csv").starts_with(b"kind,name,value,dual,ray\n"));
}

#[test]
fn names_stay_text_in_the_csv() {
    let desk = Desk::new();
    desk.write(
        "a.mps",
        "ROWS\n N c\n G @r\nCOLUMNS\n =1+1 c 1 @r 1\n -a,\"b c 2\n +p c 3\nRHS\n @r 0\nENDATA\n",
    );
    let mps = Mps::open(desk.path("a.mps")).unwrap();
    mps.save_solution(&mps.program.solve(&Device::cpu()).unwrap(), desk.path("a.csv")).unwrap();
    let expected = "kind,name,value,dual\ncolumn,'=1+1,0.0,1.0\ncolumn,\"'-a,\"\"b\",0.0,2.0\ncolumn,'+p,0.0,3.0\nrow,'@r,0.0,0.0\n";
    assert_eq!(String::from_utf8(desk.read("a.csv")).unwrap(), expected);
}
