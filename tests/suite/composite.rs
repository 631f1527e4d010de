//! Users' own problems.

use approx::assert_abs_diff_eq;
use pdhg::{Composite, Error, Function, Operator, Settings, Solver, Status, Steps};

use crate::support::*;

const V: [f64; 4] = [3.0, -1.0, 4.0, 0.0];

/// The prox of `function` at `V`: once as a variable's own, and once conjugated as a term.
fn proxes(device: &pdhg::Device, function: &Function, steps: Steps) -> [Vec<f64>; 2] {
    let near = Function::quadratic(1.0, V.to_vec());
    [(function.clone(), near.clone()), (near, function.clone())].map(|(own, term)| {
        let mut problem = Composite::new();
        let x = problem.variable(&[0.0; 4], own).unwrap();
        problem.term(term, [(Operator::identity(4).unwrap(), x)]).unwrap();
        let solution = solve(device, &Settings::default().steps(steps).tol(1e-5), &problem);
        assert_eq!(
            solution.report.status,
            Status::Converged,
            "{function:?} under {steps:?} on {}",
            device.name()
        );
        solution.x(x).to_vec()
    })
}

#[test]
fn every_function_has_its_closed_form_prox() {
    let cases = [
        (Function::zero(), V),
        (Function::interval(0.0, vec![1.0, 9.0, 9.0, 9.0], 0.5), [1.0, 0.0, 3.5, 0.0]),
        (Function::quadratic(vec![1.0, 0.0, 3.0, 1.0], 2.0), [2.5, -1.0, 2.5, 1.0]),
        (Function::norm(2.0, 1, 0.5), [1.0, 0.5, 2.0, 0.5]),
        (Function::norm(2.5, 2, 0.0), [1.5, 0.0, 2.0, 0.0]),
        (Function::max_norm(3.0, 1, 0.0), [2.0, -1.0, 2.0, 0.0]),
        (Function::max_norm(2.5, 2, 0.0), [1.5, -1.0, 2.0, 0.0]),
        (Function::ball(2.5, vec![0.0, -1.0, 0.0, 0.0]), [1.5, -1.0, 2.0, 0.0]),
    ];
    for device in devices() {
        for ((function, expected), steps) in
            cases.iter().flat_map(|case| [(case, Steps::Auto), (case, Steps::Backtrack)])
        {
            for found in proxes(device, function, steps) {
                assert!(worst(&found, expected) < 1e-3, "{function:?}: {found:?}");
            }
        }
    }
}

#[test]
fn a_prox_in_rust_or_wgsl_works_like_a_built_in_one() {
    let rust = Function::rust(
        |v, t| v.iter_mut().for_each(|v| *v -= v.clamp(-2.0 * t, 2.0 * t)),
        |v| v.iter().map(|v| 2.0 * v.abs()).sum(),
    );
    let source = "fn prox(i: u32, t: f32) -> f32 { return input(i) - clamp(input(i), -t * data(0u), t * data(0u)); }
                  fn value(i: u32) -> f32 { return data(0u) * abs(input(i)); }";
    let functions = [rust, Function::wgsl(source, &[2.0])];
    for (index, device) in devices().iter().enumerate() {
        proxes(device, &functions[index], Steps::Auto)
            .iter()
            .for_each(|found| assert!(worst(found, &[1.0, 0.0, 2.0, 0.0]) < 1e-3));
        let mut problem = Composite::new();
        problem.variable(&V, functions[1 - index].clone()).unwrap();
        refused(problem.solve(device), ["needs a GPU", "needs the CPU"][index]);
    }
}

#[test]
fn backtracking_needs_no_norm_and_a_warm_start_resumes() {
    for device in devices() {
        let mut problem = Composite::new();
        let x = problem.variable(&[0.0; 4], Function::quadratic(1.0, V.to_vec())).unwrap();
        problem
            .term(
                Function::norm(2e-3, 1, 0.0),
                [(Operator::identity(4).unwrap().scaled(1e3).unwrap(), x)],
            )
            .unwrap();
        let settings = Settings::default().steps(Steps::Backtrack);
        let cold = solve(device, &settings.clone().tau(10.0).sigma(10.0), &problem);
        assert!(worst(cold.x(x), &[1.0, 0.0, 2.0, 0.0]) < 1e-2);
        assert_abs_diff_eq!(cold.report.objective, 10.5, epsilon = 1e-2);
        let warm =
            Solver::new(device).settings(settings).warm_start(&cold.state).solve(&problem).unwrap();
        assert!(warm.report.iterations < cold.report.iterations);
    }
}

#[test]
fn the_adjoint_check_catches_a_wrong_adjoint() {
    let shift = |x: &[f64], y: &mut [f64]| y[1..].copy_from_slice(&x[..8]);
    assert!(
        Operator::rust([9, 9], shift, shift).unwrap().adjoint_error(&devices()[0]).unwrap() > 0.1
    );
    let source = "fn forward(i: u32) -> f32 { return input(i); } fn adjoint(i: u32) -> f32 { return 1.1 * input(i); }";
    assert!(
        Operator::wgsl([9, 9], source, &[]).unwrap().adjoint_error(&devices()[1]).unwrap() > 0.01
    );
}

#[test]
fn a_wgsl_error_comes_with_its_line() {
    let forward = "fn forward(i: u32) -> f32 {\n  return input(i);\n}\n";
    let cases = [
        ("fn adjoint(i: u32) -> f32 {\n  return inptu(i);\n}", 5),
        ("fn adjoint(i: u32) -> f32 {\n\n  return input(i) + i;\n}", 6),
        ("", 0),
    ];
    for (adjoint, expected) in cases {
        let result = Operator::wgsl([2, 2], &format!("{forward}{adjoint}"), &[])
            .unwrap()
            .apply(&devices()[1], &[1.0, 2.0]);
        assert!(
            matches!(result, Err(Error::Shader { line, .. }) if line == expected),
            "{result:?}"
        );
    }
}

#[test]
fn parts_that_do_not_fit_are_refused() {
    let mut problem = Composite::new();
    refused(problem.solve(&devices()[0]), "no variables");
    refused(
        problem.variable(&V, Function::quadratic(1.0, vec![1.0; 3])),
        "3 values for a vector of 4",
    );
    refused(problem.variable(&V, Function::norm(-1.0, 1, 0.0)), "out of range");
    refused(problem.variable(&V, Function::norm(1.0, 3, 0.0)), "does not divide");
    refused(problem.variable(&V, Function::interval(1.0, 0.0, 0.0)), "exceeds");
    let x = problem.variable(&V, Function::zero()).unwrap();
    refused(
        problem.term(Function::zero(), [(Operator::identity(5).unwrap(), x)]),
        "its variable has 4",
    );
    refused(
        Composite::new().term(Function::zero(), [(Operator::identity(4).unwrap(), x)]),
        "another problem",
    );
}
