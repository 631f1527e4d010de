//! A finished solve, for people, for scripts and as an exit status.

use std::path::Path;
use std::process::ExitCode;

use pdhg::{Field, LinfSolution, Phases, Report, Status};
use serde_json::{Value, json};

use super::options::Common;
use super::terminal::{self, digits};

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

/// A title and its report.
pub type Section = (String, Report);

pub struct Summary {
    report: Report,
    /// The fields of the JSON.
    fields: Vec<(&'static str, Field)>,
    /// What was said about its files, once they are all written.
    pub file_warnings: Vec<String>,
}

/// The fields beyond a report's that the closing line shows, with their words.
const FIGURES: [(&str, &str); 5] = [
    ("par_before", "peak-to-average ratio {} before"),
    ("par_after", "{} after"),
    ("violation", "violation {}"),
    ("psnr", "PSNR {} dB"),
    ("ssim", "SSIM {}"),
];

impl From<Report> for Summary {
    fn from(report: Report) -> Self {
        Self { fields: report.fields(), report, file_warnings: Vec::new() }
    }
}

impl From<LinfSolution> for Summary {
    fn from(solution: LinfSolution) -> Self {
        Self { fields: solution.fields(), report: solution.report, file_warnings: Vec::new() }
    }
}

/// A number that is not finite becomes null.
fn to_json(field: &Field) -> Value {
    match field {
        Field::Null => Value::Null,
        Field::Flag(flag) => json!(flag),
        Field::Count(count) => json!(count),
        Field::Number(number) => json!(number),
        Field::Text(text) => json!(text),
        Field::List(fields) => fields.iter().map(to_json).collect(),
    }
}

/// The value of an option as the command takes it, with each `number` written so.
fn word(value: &Field, number: fn(f64) -> String) -> String {
    match value {
        Field::Null => String::new(),
        Field::Flag(flag) => flag.to_string(),
        Field::Count(count) => count.to_string(),
        Field::Number(own) => number(*own),
        Field::Text(text) => text.clone(),
        Field::List(values) => {
            values.iter().map(|own| word(own, number)).collect::<Vec<_>>().join(",")
        }
    }
}

/// One figure, those of a few channels, or the range of many.
fn figures(single: f64, list: &[Vec<f64>]) -> String {
    let all = || list.iter().flatten().copied();
    match list {
        [] => digits(single, 3),
        [channels] if channels.len() <= 6 => {
            all().map(|value| digits(value, 3)).collect::<Vec<_>>().join(":")
        }
        _ => [f64::min, f64::max].map(|end| digits(all().fold(single, end), 3)).join(" to "),
    }
}

impl Summary {
    pub fn exit(&self) -> Exit {
        match self.report.status {
            Status::Converged => Exit::Done,
            Status::Infeasible | Status::Unbounded => Exit::NoSolution,
            _ => Exit::Short,
        }
    }

    pub fn with(mut self, figures: impl IntoIterator<Item = (&'static str, f64)>) -> Self {
        self.fields.extend(figures.into_iter().map(|(name, value)| (name, Field::Number(value))));
        self
    }

    /// With the name of the row that is furthest outside its bounds, if any is, and by how much.
    pub fn with_violation(self, worst: Option<(&str, f64)>) -> Self {
        let mut summary = self.with([("violation", worst.map_or(0.0, |worst| worst.1))]);
        summary
            .fields
            .push(("violated_row", worst.map_or(Field::Null, |worst| Field::Text(worst.0.into()))));
        summary
    }

    pub fn phases_mut(&mut self) -> &mut Phases {
        &mut self.report.phases
    }

    /// The report's options, as the words of a command line.
    fn options(&self, number: fn(f64) -> String) -> Vec<String> {
        let words = |(name, value): &(&str, Field)| {
            [terminal::with_flags(&format!("`{name}`")), word(value, number)]
        };
        self.report.options.iter().flat_map(words).collect()
    }

    pub fn json(&self) -> Value {
        let mut object: Value =
            self.fields.iter().map(|(name, field)| (*name, to_json(field))).collect();
        object["phases"] = self.report.phases.named().collect();
        if !self.report.options.is_empty() {
            object["options"] = self.options(|number| number.to_string()).into();
        }
        if !self.report.notes.is_empty() {
            object["notes"] =
                self.report.notes.iter().map(|note| terminal::with_flags(note)).collect();
        }
        object["warnings"] = self
            .report
            .all_warnings()
            .iter()
            .map(|warning| terminal::with_flags(warning))
            .chain(self.file_warnings.iter().cloned())
            .collect();
        object
    }

    /// The section of a page about `input`.
    pub fn into_section(self, input: &Path) -> Section {
        let mut report = self.report;
        report.warnings = report
            .warnings
            .iter()
            .map(|warning| terminal::with_flags(warning))
            .chain(self.file_warnings)
            .collect();
        (input.to_string_lossy().into(), report)
    }

    /// Prints the closing line and the warnings. In a `batch` the line names its input too.
    pub fn announce(&self, common: &Common, input: &Path, batch: bool) {
        if !common.quiet {
            let prefix = if batch { format!("{}: ", input.display()) } else { String::new() };
            let chosen = self.options(|number| digits(number, 4)).join(" ");
            let chosen = (!chosen.is_empty()).then(|| format!("chosen: {chosen}"));
            for line in self
                .report
                .notes
                .iter()
                .map(|note| terminal::with_flags(note))
                .chain(chosen)
                .chain([self.line()])
            {
                terminal::note(format_args!("{prefix}{line}"));
            }
        }
        self.report.all_warnings().iter().for_each(|warning| terminal::warn_about(input, warning));
    }

    fn line(&self) -> String {
        let report = &self.report;
        let mut facts = Vec::new();
        facts.extend(report.mu.map(|mu| format!("mu {}", figures(mu, &report.mu_list))));
        facts.extend(report.noise.map(|noise| match noise {
            0.0 => "no measurable noise".into(),
            _ => format!("noise {}", figures(noise, &report.noise_list)),
        }));
        facts.extend(report.misfit.map(|misfit| format!("misfit {}", digits(misfit, 2))));
        facts.extend(report.gain.zip(report.offset).map(|(gain, offset)| {
            format!("gain {}, offset {}", digits(gain, 3), digits(offset, 4))
        }));
        facts.extend(report.centre.map(|centre| format!("centre {centre:.2}")));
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
        facts.extend(report.rms_bound.map(|bound| {
            format!(
                "RMS error at most {}{}",
                digits(bound, 2),
                if report.gain.is_some() { " of the noise" } else { "" }
            )
        }));
        for (name, field) in &self.fields {
            if let (Some((_, words)), Field::Number(value)) =
                (FIGURES.iter().find(|figure| figure.0 == *name), field)
            {
                facts.push(words.replace("{}", &digits(*value, 4)));
            } else if let ("violated_row", Field::Text(row), Some(fact)) =
                (*name, field, facts.last_mut())
            {
                *fact += &format!(" in row {row}");
            }
        }
        let Report { status, iterations, device, .. } = report;
        let (seconds, streamed) =
            (digits(report.solve_seconds, 2), if report.streamed { ", streamed" } else { "" });
        let facts =
            if facts.is_empty() { String::new() } else { format!("; {}", facts.join(", ")) };
        format!("{status} on {device}{streamed}: {iterations} iterations in {seconds} s{facts}")
    }
}
