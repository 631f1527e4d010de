//! What the checks of all frames and channels have found, as one report tells it.

use std::collections::BTreeMap;

use crate::solver::illustration::View;
use crate::solver::report::Report;
use crate::solver::status::Status;

/// The ways in which a result can disagree with its data, in the order of their warnings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Fault {
    Unmeasured,
    Ringing,
    Outliers,
    Size,
    Specks,
    Stripes,
    Uneven,
    Unchanged,
    /// Under the user's own μ, which makes it a note.
    UnchangedAsAsked,
}

#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub fault: Fault,
    /// It ranks findings of one fault.
    pub severity: f64,
    /// What was seen, where, and the likeliest remedy.
    pub text: String,
}

/// What the check of one part gives.
pub(crate) struct Outcome {
    pub misfit: Option<f64>,
    pub finding: Option<Finding>,
    pub views: Vec<View>,
}

impl Outcome {
    /// For a solve that ended with this `status`. One that stopped short says so, and its residual proves no fault.
    pub fn after(self, status: Status) -> Self {
        let has_ended = matches!(status, Status::Converged | Status::Stalled);
        Self { finding: self.finding.filter(|_| has_ended), ..self }
    }
}

/// A part, as its frame and its channel.
pub(crate) type Place = (usize, Option<usize>);

#[derive(Clone, Default)]
pub(crate) struct Findings {
    misfit: Option<f64>,
    /// For each fault the worst finding and its part, and how many parts have that fault.
    worst: BTreeMap<Fault, (Finding, Place, usize)>,
    /// Those of the first part that has a finding, or else of the first, and which it is of the two.
    views: (Vec<View>, bool),
}

impl Findings {
    fn note(&mut self, place: Place, finding: Finding) {
        let (worst, at, count) =
            self.worst.entry(finding.fault).or_insert((finding.clone(), place, 0));
        *count += 1;
        if finding.severity > worst.severity {
            (*worst, *at) = (finding, place);
        }
    }

    /// Notes the `warning` about a part's values that are no measurements.
    pub fn add_unmeasured(&mut self, place: Place, warning: &str) {
        self.note(place, Finding { fault: Fault::Unmeasured, severity: 0.0, text: warning.into() });
    }

    pub fn add(&mut self, place: Place, Outcome { misfit, finding, views }: Outcome) {
        self.misfit = self.misfit.into_iter().chain(misfit).reduce(f64::max);
        if self.views.0.is_empty() || (finding.is_some() && !self.views.1) {
            self.views = (views, finding.is_some());
        }
        finding.into_iter().for_each(|finding| self.note(place, finding));
    }

    /// Completes the `report` of this many `frames` and `parts`.
    pub fn tell(self, frames: usize, parts: usize, report: &mut Report) {
        report.misfit = self.misfit;
        if report.views.is_empty() {
            report.views = self.views.0;
        }
        for (Finding { fault, text, .. }, (frame, channel), count) in self.worst.into_values() {
            // A blank frame or channel rightly stays as it is.
            match fault {
                Fault::Unchanged | Fault::UnchangedAsAsked if count < parts => continue,
                Fault::UnchangedAsAsked => {
                    report.notes.push(text);
                    continue;
                }
                _ => {}
            }
            let names = (frames > 1)
                .then(|| format!("frame {frame}"))
                .into_iter()
                .chain(channel.map(|channel| format!("channel {channel}")));
            let place = names.collect::<Vec<_>>().join(", ");
            report.warn(match count {
                _ if parts == 1 || fault == Fault::Unchanged => text,
                1 => format!("in {place}, {text}"),
                _ => format!("in {place} and {} more, {text}", count - 1),
            });
        }
    }
}
