//! A finished solve, for people, for scripts and as an exit status.

use std::process::ExitCode;

use serde_json::{Value, json};

use super::options::Common;
use super::terminal::{self, digits};
use crate::{Report, Result, Status};

/// In rising order of precedence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done,
    Short,
    NoSolution,
    Failed,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from([0, 3, 4, 1][exit as usize])
    }
}

pub struct Outcome {
    pub report: Report,
    /// Further figures: the field in JSON, the words for people, and the value.
    pub figures: Vec<(&'static str, &'static str, f64)>,
}

impl From<Report> for Outcome {
    fn from(report: Report) -> Self {
        Self { report, figures: Vec::new() }
    }
}

/// Solves `count` frames one after another, and gives one report for them all.
pub fn solve_frames(
    count: usize,
    mut solve: impl FnMut(usize) -> Result<Report>,
) -> Result<Report> {
    let first = solve(0)?;
    (1..count).try_fold(first, |all, index| solve(index).map(|report| merge(all, report)))
}

fn merge(a: Report, b: Report) -> Report {
    let worse = |a: Option<f64>, b: Option<f64>| Some(a?.max(b?));
    Report {
        status: if b.status == Status::Converged { a.status } else { b.status },
        iterations: a.iterations + b.iterations,
        objective: a.objective + b.objective,
        gap: worse(a.gap, b.gap),
        rms_bound: worse(a.rms_bound, b.rms_bound),
        primal_residual: a.primal_residual.max(b.primal_residual),
        dual_residual: a.dual_residual.max(b.dual_residual),
        solve_seconds: a.solve_seconds + b.solve_seconds,
        weight_seconds: a.weight_seconds + b.weight_seconds,
        ..a
    }
}

impl Outcome {
    pub fn exit(&self) -> Exit {
        match self.report.status {
            Status::Converged => Exit::Done,
            Status::Infeasible | Status::Unbounded => Exit::NoSolution,
            _ => Exit::Short,
        }
    }

    /// A number that is not finite becomes null.
    pub fn json(&self) -> Value {
        let report = &self.report;
        let mut object = json!({
            "status": report.status.to_string(),
            "iterations": report.iterations,
            "objective": report.objective,
            "gap": report.gap,
            "primal_residual": report.primal_residual,
            "dual_residual": report.dual_residual,
            "mu": report.mu,
            "device": report.device,
            "solve_seconds": report.solve_seconds,
            "weight_seconds": report.weight_seconds,
            "rms_bound": report.rms_bound,
            "noise": report.noise,
            "tau": report.tau,
            "sigma": report.sigma,
            "streamed": report.streamed,
        });
        if !report.levels.is_empty() {
            let level =
                |level: &Vec<f64>| if let [grey] = level[..] { json!(grey) } else { json!(level) };
            object["levels"] = report.levels.iter().map(level).collect();
        }
        self.figures.iter().for_each(|&(field, _, value)| object[field] = json!(value));
        object
    }

    /// Prints the closing line, and a warning if the solve stopped short. `prefix` names the file.
    pub fn announce(&self, common: &Common, prefix: &str) {
        if !common.quiet {
            terminal::note(format_args!("{prefix}{}", self.line()));
        }
        let advice = match self.report.status {
            Status::IterationLimit => "the iteration limit came first; raise --max-iterations",
            Status::TimeLimit => "the time limit came first; raise --time-limit",
            Status::Stalled => "single precision can go no further; loosen --tol",
            Status::Cancelled => "it was cancelled; run it again",
            _ => return,
        };
        terminal::warn(format_args!("{prefix}the result is short of the tolerance: {advice}"));
    }

    fn line(&self) -> String {
        let report = &self.report;
        let mut facts = Vec::new();
        facts.extend(report.mu.map(|mu| format!("mu {}", digits(mu, 3))));
        facts.extend(report.noise.map(|noise| format!("noise {}", digits(noise, 3))));
        if !report.levels.is_empty() {
            let level = |level: &Vec<f64>| {
                level.iter().map(|&value| digits(value, 4)).collect::<Vec<_>>().join(":")
            };
            facts.push(format!(
                "levels {}",
                report.levels.iter().map(level).collect::<Vec<_>>().join(",")
            ));
        }
        if report.objective.is_finite() {
            facts.push(format!("objective {}", digits(report.objective, 7)));
            let residual = report.primal_residual.max(report.dual_residual);
            facts.push(
                report
                    .gap
                    .map_or(format!("residuals {residual:.1e}"), |gap| format!("gap {gap:.1e}")),
            );
        }
        facts.extend(
            report.rms_bound.map(|bound| format!("RMS error at most {}", digits(bound, 2))),
        );
        facts.extend(
            self.figures.iter().map(|&(_, words, value)| words.replace("{}", &digits(value, 4))),
        );
        let Report { status, iterations, device, .. } = report;
        let (seconds, streamed) =
            (digits(report.solve_seconds, 2), if report.streamed { ", streamed" } else { "" });
        let facts =
            if facts.is_empty() { String::new() } else { format!("; {}", facts.join(", ")) };
        format!("{status} on {device}{streamed}: {iterations} iterations in {seconds} s{facts}")
    }
}
