//! The command against the optima of an interior-point solver.

use approx::abs_diff_eq;
use serde_json::Value;

use crate::support::*;

const POINTWISE: [&str; 3] = ["denoise", "segment", "inpaint"];

/// Runs the cases whose subcommand `is_chosen`, and returns their reports.
fn reach_optima(options: &str, is_chosen: impl Fn(&str) -> bool) -> Vec<Value> {
    let desk = Desk::with(data("reference"));
    let cases: Vec<Value> = serde_json::from_slice(&desk.read("cases.json")).unwrap();
    let cases = cases
        .iter()
        .filter(|case| is_chosen(case["args"].as_str().unwrap().split(' ').next().unwrap()));
    let reports = cases.map(|case| {
        let line = format!("{} -o out.npy {options}", case["args"].as_str().unwrap());
        let report = desk.report(&line);
        let excess = 1.0 - number(case, "objective") / number(&report, "objective");
        let has_operator = line.starts_with("deblur") || line.starts_with("reconstruct");
        match report["gap"].as_f64().filter(|_| !line.starts_with("linf")) {
            Some(gap) => assert!(
                (gap <= 1e-4 || (has_operator && excess < 1e-3))
                    && (-1e-6..=gap + 1e-6).contains(&excess),
                "{line}: {excess} against {gap}"
            ),
            None => assert!(excess.abs() < 1e-3, "{line}: {excess}"),
        }
        if let Some(solution) = case["solution"].as_str() {
            let distance = rms(&load(desk.path("out.npy")), &load(desk.path(solution)));
            assert!(distance <= number(&report, "rms_bound"), "{line}: {distance}");
        }
        report
    });
    reports.collect()
}

#[test]
fn every_case_reaches_its_optimum_on_the_cpu_under_every_rule() {
    for steps in ["auto", "backtrack", "adaptive", "constant"] {
        assert_eq!(reach_optima(&format!("--device cpu --steps {steps}"), |_| true).len(), 20);
    }
}

#[test]
fn every_case_reaches_its_optimum_on_the_gpu() {
    for steps in ["auto", "backtrack"] {
        let reports = reach_optima(&format!("--device gpu --steps {steps}"), |_| true);
        assert!(reports.iter().all(|report| report["device"].as_str().unwrap().starts_with("gpu")));
    }
}

#[test]
fn every_case_reaches_its_optimum_in_tiles_much_smaller_than_itself() {
    let reports = reach_optima("--device gpu --tile 12x10x3@15", |name| POINTWISE.contains(&name));
    assert!(reports.iter().filter(|report| report["tile"].is_string()).count() >= 10);
}

#[test]
fn the_device_controller_needs_about_the_iterations_of_the_host() {
    for steps in ["auto", "backtrack"] {
        let run = |controller| {
            reach_optima(
                &format!("--device gpu --steps {steps} --controller {controller}"),
                |name| POINTWISE.contains(&name),
            )
        };
        for (host, device) in run("host").iter().zip(run("device")) {
            assert!(
                abs_diff_eq!(
                    number(&device, "iterations") / number(host, "iterations"),
                    1.0,
                    epsilon = 0.25
                ),
                "{host} {device}"
            );
        }
    }
}

#[test]
fn streamed_solves_reach_the_optima() {
    for (device, memory) in [("cpu", "36K"), ("gpu", "64K")] {
        let reports = reach_optima(&format!("--device {device} --memory {memory}"), |name| {
            POINTWISE.contains(&name)
        });
        assert!(reports.iter().filter(|report| report["streamed"] == true).count() >= 10);
    }
}
