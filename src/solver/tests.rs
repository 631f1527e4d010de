//! The rules and the stop, without any array. The device controller runs the same table.

use std::ops::ControlFlow;

use approx::{assert_abs_diff_eq, relative_eq};

use super::command::{Certificate, Command, Measures, Prelude};
use super::controller::HostController;
use super::profile::{Profile, Strategy};
use super::settings::{Rules, Settings, Steps};
use super::status::Status;
use crate::error::{Error, Result};

pub struct RuleCase {
    pub name: &'static str,
    pub settings: Settings,
    /// p, d, b and the gap of each iteration.
    pub seen: Vec<[f64; 4]>,
    /// τ and σ after them, or how the solve ends.
    pub expected: Result<[f64; 2], Status>,
}

pub fn profile() -> Profile {
    Profile::new(Strategy::ABSOLUTE, 2.0, 8.0)
}

pub fn cases() -> Vec<RuleCase> {
    let rule = |steps| Settings::default().steps(steps);
    let unit = |steps| rule(steps).tau(1.0).sigma(1.0);
    let case = |name, settings, seen: &[[f64; 4]], expected| RuleCase {
        name,
        settings,
        seen: seen.to_vec(),
        expected,
    };
    let (even, high, low) = ([1.0, 1.0, 0.0, 1.0], [2.0, 1.0, 0.0, 1.0], [1.0, 2.0, 0.0, 1.0]);
    let own = Rules { alpha: 0.2, balance: 10.0, ..Rules::default() };
    vec![
        case(
            "constant starts at 1/‖A‖ and stays",
            rule(Steps::Constant),
            &[high, [1.0, 1.0, 9.0, 1.0]],
            Ok([0.5, 0.5]),
        ),
        case("adaptive starts at 0.95/‖A‖", rule(Steps::Adaptive), &[even], Ok([0.475, 0.475])),
        case("backtrack starts from the probe", rule(Steps::Backtrack), &[even], Ok([0.5, 0.5])),
        case(
            "τ alone keeps the product",
            rule(Steps::Constant).tau(2.0),
            &[even],
            Ok([2.0, 0.125]),
        ),
        case("a large p raises τ", unit(Steps::Adaptive), &[high], Ok([2.0, 0.5])),
        case("a large d raises σ", unit(Steps::Adaptive), &[low], Ok([0.5, 2.0])),
        case(
            "within Δ nothing moves",
            unit(Steps::Adaptive),
            &[[1.4, 1.0, 0.0, 1.0], [1.0, 1.4, 0.0, 1.0]],
            Ok([1.0, 1.0]),
        ),
        case(
            "α decays only when it acts",
            unit(Steps::Adaptive),
            &[high, even, low],
            Ok([1.05, 1.0 / 1.05]),
        ),
        case("adaptive ignores b", unit(Steps::Adaptive), &[[1.0, 1.0, 3.0, 1.0]], Ok([1.0, 1.0])),
        case(
            "b above 1 shrinks both",
            unit(Steps::Backtrack),
            &[[1.0, 1.0, 1.9, 1.0]],
            Ok([0.5, 0.5]),
        ),
        case(
            "b below 1 does not",
            unit(Steps::Backtrack),
            &[[1.0, 1.0, 0.99, 1.0]],
            Ok([1.0, 1.0]),
        ),
        case(
            "backtracking and balancing combine",
            unit(Steps::Backtrack),
            &[[2.0, 1.0, 1.9, 1.0]],
            Ok([1.0, 0.25]),
        ),
        case(
            "the constants are the user's",
            unit(Steps::Adaptive).rules(own),
            &[high],
            Ok([0.8, 1.25]),
        ),
        case(
            "a small gap converges",
            rule(Steps::Adaptive),
            &[even, [1.0, 1.0, 0.0, 9e-5]],
            Err(Status::Converged),
        ),
        case(
            "the paper's stop needs both residuals",
            Settings::paper(Steps::Constant),
            &[[0.01, 1.0, 0.0, 0.0], [1.0, 0.01, 0.0, 0.0], [0.04, 0.04, 0.0, 1.0]],
            Err(Status::Converged),
        ),
        case(
            "tol 0 runs to the limit",
            rule(Steps::Constant).tol(0.0).max_iterations(3),
            &[[0.0; 4]; 3],
            Err(Status::IterationLimit),
        ),
        case(
            "a floor stalls",
            rule(Steps::Constant).tol(1e-9),
            &[[1.0, 1.0, 0.0, 1e-7]; 1003],
            Err(Status::Stalled),
        ),
    ]
}

impl RuleCase {
    pub fn assert_reached(&self, reached: Result<[f64; 2], Status>) {
        match (reached, self.expected) {
            (Ok(a), Ok(b)) => {
                assert!(relative_eq!(a[..], b[..], max_relative = 5e-6), "{}: {a:?}", self.name)
            }
            (reached, expected) => assert_eq!(reached, expected, "{}", self.name),
        }
    }
}

fn observe(controller: &mut HostController, [primal, dual, b, gap]: [f64; 4]) -> Option<Status> {
    let certificate = Some(Certificate { gap: Some(gap), error: gap, ..Certificate::default() });
    let measures =
        Measures { primal, dual, coupling: 0.375 * b, movement: 1.0, drift: [0.0; 2], certificate };
    let outcome = controller.observe(&measures, &mut |_| ControlFlow::Continue(()));
    outcome.unwrap().map(|outcome| outcome.status)
}

#[test]
fn the_host_controller_follows_the_table() {
    for case in cases() {
        let mut controller = HostController::new(&case.settings, profile(), false);
        let statuses: Vec<_> =
            case.seen.iter().map(|&seen| observe(&mut controller, seen)).collect();
        assert!(
            statuses[..statuses.len() - 1].iter().all(Option::is_none),
            "{} stopped early",
            case.name
        );
        let step = controller.command().steps[0];
        case.assert_reached(statuses[statuses.len() - 1].map_or(Ok([step.tau, step.sigma]), Err));
    }
}

#[test]
fn an_unbounded_problem_undoes_a_step_that_was_too_long() {
    let settings = Settings::default().steps(Steps::Backtrack);
    for (rejects, prelude) in [(true, Prelude::Reject), (false, Prelude::Accept)] {
        let mut controller =
            HostController::new(&settings, Profile { rejects, ..profile() }, false);
        observe(&mut controller, [1.0, 1.0, 2.0, 1.0]);
        assert_eq!(controller.command().prelude, prelude);
    }
}

#[test]
fn a_schedule_that_stops_gaining_hands_over_to_stable_steps() {
    let profile = Profile::new(Strategy::Scheduled { mu: 1.0 }, 2.0, 1.0);
    let mut controller = HostController::new(&Settings::default(), profile, false);
    assert_ne!(controller.command().steps[0].extrapolation, 1.0);
    (0..20).for_each(|_| assert_eq!(observe(&mut controller, [1.0, 1.0, 0.0, 0.1]), None));
    let step = controller.command().steps[0];
    assert!(step.extrapolation == 1.0 && 4.0 * step.tau * step.sigma < 1.0);
}

#[test]
fn halpern_restarts_when_the_error_falls_and_moves_its_weight_to_the_drift() {
    let mut controller = HostController::new(
        &Settings::default(),
        Profile::new(Strategy::Restarted, 1.0, 1.0),
        false,
    );
    assert_eq!(controller.command().steps[0].anchor, 0.5);
    for movement in [1.0, 0.01] {
        let measures = Measures { movement, drift: [1.0, 4.0], ..Measures::default() };
        controller.observe(&measures, &mut |_| ControlFlow::Continue(())).unwrap();
    }
    let Command { prelude, steps, .. } = controller.command();
    assert_eq!((*prelude, steps[0].anchor), (Prelude::Restart, 0.5));
    assert_abs_diff_eq!(steps[0].sigma / steps[0].tau, 16.0, epsilon = 1e-9);
}

#[test]
fn overflow_is_an_error() {
    let mut controller = HostController::new(&Settings::default(), profile(), false);
    let measures = Measures { movement: f64::NAN, ..Measures::default() };
    assert!(matches!(
        controller.observe(&measures, &mut |_| ControlFlow::Continue(())),
        Err(Error::Diverged)
    ));
}

#[test]
fn steady_growth_of_an_unstable_mode_is_an_error_long_before_it_overflows() {
    let steps_taken = |growth: f64, stability: f64| {
        let settings = Settings::default().steps(Steps::Constant);
        let mut controller = HostController::new(&settings, profile(), false);
        (0..200).position(|step| {
            let movement = growth.powi(step);
            let measures =
                Measures { movement, coupling: stability * movement, ..Measures::default() };
            controller.observe(&measures, &mut |_| ControlFlow::Continue(())).is_err()
        })
    };
    assert_eq!(steps_taken(1.1, 0.6), Some(97));
    assert_eq!([steps_taken(1.1, 0.4), steps_taken(1.0, 0.6)], [None; 2]);
}
