//! Linear programs, against optima that are known by construction.

use std::ops::ControlFlow;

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
    let entries =
        (0..rows * columns).map(|k| (k / columns, k % columns, entry(k / columns, k % columns)));
    planted_in(Sparse::new([rows, columns], entries).unwrap(), unit)
}

/// The same for a `matrix` whose rows and then columns have these `unit`s.
fn planted_in(matrix: Sparse, unit: impl Fn(usize) -> f64) -> (LinearProgram, f64) {
    let [rows, columns] = matrix.shape();
    let x: Vec<f64> =
        (0..columns).map(|column| (column % 3) as f64 / unit(rows + column)).collect();
    let y: Vec<f64> = (0..rows).map(|row| [1.0, -2.0, 0.0][row % 3] / unit(row)).collect();
    let mut activities = vec![0.0; rows];
    let reduced = |column: usize| if x[column] == 0.0 { unit(rows + column) } else { 0.0 };
    let mut cost: Vec<f64> = (0..columns).map(reduced).collect();
    for (row, column, entry) in matrix.entries() {
        activities[row] += entry * x[column];
        cost[column] += entry * y[row];
    }
    let bounds: Vec<_> = (0..)
        .zip(activities)
        .map(|(row, activity)| {
            [[activity, INF], [activity; 2], [-INF, activity + unit(row)]][row % 3]
        })
        .collect();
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
fn single_precision_reaches_eleven_digits_under_every_rule() {
    let (program, optimum) = planted(12, 20, 1, 0.0);
    for device in devices() {
        for steps in [Steps::Auto, Steps::Backtrack] {
            let report =
                solve(device, &Settings::default().steps(steps).tol(1e-12), &program).report;
            assert_eq!(report.status, Status::Converged, "{steps:?}");
            assert_abs_diff_eq!(report.objective, optimum, epsilon = 1e-11 * (1.0 + optimum.abs()));
        }
    }
}

/// Each of `len` columns has a row of its own, and they all share a first row. A last column is in every row. The
/// rows after those have every length up to 300.
fn arrow(len: usize) -> (LinearProgram, f64) {
    let draws = noise(len, 3);
    let own = (0..len).flat_map(|at| {
        [(0, at, 1.0 + draws[at].abs()), (1 + at, at, 1.0), (1 + at, len, draws[at])]
    });
    let ladder = (0..300)
        .flat_map(|row| (0..=row).map(move |k| (1 + len + row, (97 * row + 13 * k) % len, 1.0)));
    planted_in(Sparse::new([len + 301, len + 1], own.chain(ladder)).unwrap(), |_| 1.0)
}

#[test]
fn lines_of_any_length_give_the_planted_optimum() {
    // Narrow slices, wide ones, and wide ones in pieces.
    for len in [900, 5000, 70_000] {
        let (program, optimum) = arrow(len);
        for device in devices() {
            let report = solve(
                device,
                &Settings::default().max_iterations(5000),
                &program.clone().presolve(false),
            )
            .report;
            assert_eq!(report.status, Status::Converged, "{len}");
            assert_abs_diff_eq!(report.objective, optimum, epsilon = 3e-4 * optimum.abs());
        }
    }
}

#[test]
fn the_number_of_threads_changes_nothing() {
    let program = arrow(40_000).0;
    let [one, three] = [1, 3].map(|count| program.solve(&Device::cpu().threads(count)).unwrap());
    assert!(one.x == three.x && one.duals == three.duals);
}

/// The relaxation of a weighted set cover, whose rows have these `sides`.
fn cover(sides: [f64; 2]) -> LinearProgram {
    let [rows, columns] = [60, 1500];
    let draws: Vec<usize> =
        noise(7 * columns, 5).iter().map(|draw| (1e6 * draw.abs()) as usize).collect();
    let entries = (0..6 * columns).map(|k| (draws[k] % rows, k / 6, 1.0));
    let cost: Vec<f64> = draws[6 * columns..].iter().map(|draw| (1 + draw % 99) as f64).collect();
    LinearProgram::new(&cost, Sparse::new([rows, columns], entries).unwrap(), &vec![sides; rows])
        .unwrap()
}

#[test]
fn bounds_that_are_never_reached_cost_few_iterations() {
    let cpu = Device::cpu();
    let plain = cover([1.0, INF]).solve(&cpu).unwrap().report;
    assert!(plain.iterations < 1500, "{plain:?}");
    for program in [cover([1.0, 1e15]), cover([1.0, INF]).bounds(&[[0.0, 1.0]; 1500]).unwrap()] {
        let report = program.solve(&cpu).unwrap().report;
        assert!(
            report.status == Status::Converged && report.iterations < 2 * plain.iterations,
            "{report:?}"
        );
        assert_abs_diff_eq!(report.objective / plain.objective, 1.0, epsilon = 5e-4);
    }
}

#[test]
fn a_warm_start_after_a_small_change_saves_a_third() {
    let program = cover([1.0, INF]).maximise();
    let program = program
        .clone()
        .with_cost(&program.cost().iter().map(|cost| -cost).collect::<Vec<_>>())
        .unwrap();
    let changes: Vec<f64> = noise(1500, 9).iter().map(|draw| 1.0 + 0.01 * draw).collect();
    let cost: Vec<f64> =
        program.cost().iter().zip(&changes).map(|(cost, change)| cost * change).collect();
    let sides: Vec<_> = changes[..60].iter().map(|&side| [side, INF]).collect();
    let changed = [program.clone().with_cost(&cost), program.clone().with_row_bounds(&sides)]
        .map(Result::unwrap);
    for device in devices() {
        let first = program.solve(device).unwrap();
        for changed in &changed {
            let cold = changed.solve(device).unwrap().report;
            for state in [&first.state, &program.state(&first.x, &first.duals).unwrap()] {
                let warm = Solver::new(device).warm_start(state).solve(changed).unwrap().report;
                assert!(3 * warm.iterations <= 2 * cold.iterations, "{warm:?} {cold:?}");
                assert_abs_diff_eq!(warm.objective / cold.objective, 1.0, epsilon = 5e-4);
            }
        }
    }
    refused(program.state(&[0.0], &[]), "has 1 columns and 0 rows");
    refused(program.with_cost(&[f64::NAN; 1500]), "NaN");
}

#[test]
fn a_warm_start_of_another_magnitude_costs_little() {
    let cpu = Device::cpu();
    let (program, optimum) = planted(12, 20, 1, 0.0);
    let cold = program.solve(&cpu).unwrap();
    for factors in [[1e12, 1.0], [1.0, 1e12], [1e-12, 1.0], [1.0, 1e-12], [1e90, 1e90]] {
        let x: Vec<f64> = cold.x.iter().map(|x| factors[0] * x).collect();
        let duals: Vec<f64> = cold.duals.iter().map(|dual| factors[1] * dual).collect();
        let state = program.state(&x, &duals).unwrap();
        let warm = Solver::new(&cpu).warm_start(&state).solve(&program).unwrap().report;
        assert!(warm.iterations <= 3 * cold.report.iterations, "{factors:?} {warm:?}");
        assert_abs_diff_eq!(warm.objective, optimum, epsilon = 1e-3 * (1.0 + optimum.abs()));
    }
}

#[test]
fn a_far_bound_is_reached_in_few_iterations() {
    let entries = [[3.0, 0.0, -3.0, 0.0], [3.0, 2.0, -2.0, -2.0], [-3.0, 1.0, -3.0, 0.0]];
    let matrix =
        Sparse::new([3, 4], (0..12).map(|k| (k / 4, k % 4, entries[k / 4][k % 4]))).unwrap();
    let program =
        LinearProgram::new(&[-3.0, 2.0, -1.0, -1.0], matrix, &[[0.0, INF], [0.0, INF], [-3.0; 2]])
            .unwrap();
    let program = program.bounds(&[[-INF, INF], [0.0, 3e9], [0.0, INF], [-INF, INF]]).unwrap();
    for device in devices() {
        let report = solve(device, &Settings::default().max_iterations(5000), &program).report;
        assert_eq!(report.status, Status::Converged);
        assert_abs_diff_eq!(report.objective / -1.5e9, 1.0, epsilon = 1e-3);
    }
}

#[test]
fn a_tolerance_that_is_never_met_does_no_harm() {
    for seed in 0..8 {
        let (program, optimum) = planted(6, 10, seed, 1.0);
        let report =
            solve(&Device::cpu(), &Settings::default().tol(0.0).max_iterations(30_000), &program)
                .report;
        assert_abs_diff_eq!(report.objective, optimum, epsilon = 1e-12 * (1.0 + optimum.abs()));
    }
}

/// One request at any check but the last two ends the solve, even while it polishes a ray.
fn assert_stops_wherever_asked(program: &LinearProgram) {
    let device = &Device::cpu();
    let cancelled_at = |check: usize| {
        let mut seen = Vec::new();
        let solver = Solver::new(device).on_progress(|progress| {
            seen.push(progress.iteration);
            if seen.len() == check { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let status = solver.solve(program).unwrap().report.status;
        assert!(seen.is_sorted_by(|a, b| a < b));
        (status, seen.len())
    };
    for check in 1..cancelled_at(0).1 - 2 {
        let (status, seen) = cancelled_at(check);
        assert!(status == Status::Cancelled && seen <= check + 1, "{status} at {seen} for {check}");
    }
}

#[test]
fn a_ray_that_involves_every_row_is_proved_on_both_devices() {
    for seed in 0..4 {
        // The last row asks more than a sum of the others allows.
        let [rows, columns] = [25, 40];
        let draws = noise(rows * columns, seed);
        let share = |row: usize| 1.0 + (row % 4) as f64;
        let entries = (0..rows * columns).flat_map(|k| {
            let [row, column] = [k / columns, k % columns];
            [(row, column, draws[k]), (rows, column, share(row) * draws[k])]
        });
        let matrix = Sparse::new([rows + 1, columns], entries).unwrap();
        let mut sides = vec![[-INF, 1.0]; rows];
        sides.push([1.01 * (0..rows).map(share).sum::<f64>(), INF]);
        let program = LinearProgram::new(&vec![1.0; columns], matrix, &sides).unwrap();
        assert_stops_wherever_asked(&program);
        for device in devices() {
            let solution = solve(device, &Settings::default().max_iterations(20_000), &program);
            assert_eq!(solution.report.status, Status::Infeasible);
            let ray = solution.ray.unwrap();
            let gain: f64 = ray
                .iter()
                .zip(&sides)
                .map(|(y, side)| if *y == 0.0 { 0.0 } else { y * side[usize::from(*y < 0.0)] })
                .sum();
            let mut pulls = vec![0.0; columns];
            program
                .matrix()
                .entries()
                .for_each(|(row, column, entry)| pulls[column] += entry * ray[row]);
            assert!(
                gain > 0.0 && pulls.iter().all(|&pull| pull <= 1e-8 * gain),
                "{gain} {pulls:?}"
            );
        }
    }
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

#[test]
fn the_command_starts_from_either_form_of_its_solution() {
    let desk = Desk::new();
    let model = |more: &str| {
        format!("max\n 3 @x + 5 y\nst\n{more} wood: @x + 2 y <= 80\n hours: 3 @x + 2 y <= 120\nend")
    };
    desk.write("a.lp", model(""));
    desk.write("b.lp", model(" spare: y + z <= 90\n"));
    desk.write("c.lp", "min\n u\nst\n u >= 1\nend");
    let cold = desk.report("lp b.lp --tol 1e-9");
    for name in ["a.csv", "a.sol"] {
        desk.report(&format!("lp a.lp --tol 1e-12 -o {name}"));
        let warm = desk.report(&format!("lp b.lp --tol 1e-9 --warm {name} -o {name}"));
        assert!(
            number(&warm, "iterations") < 20.0 && number(&cold, "iterations") > 40.0,
            "{warm} {cold}"
        );
        assert_abs_diff_eq!(number(&warm, "objective"), 210.0, epsilon = 1e-6);
        desk.refuses(&format!("lp c.lp --warm {name}"), "none of the model's columns");
    }
    desk.refuses("lp a.lp --warm b.lp", "b.lp: it is no solution");
    desk.write("cut.sol", "Model status\nOptimal\n\n# Primal solution values\n# Columns 2\ny 1\n");
    desk.refuses("lp a.lp --warm cut.sol", "cut short");
    desk.write("bad.csv", "kind,name,value,dual\ncolumn,y,many,0\n");
    desk.refuses("lp a.lp --warm bad.csv", "line 2: \"many\" is not a finite number");
}
