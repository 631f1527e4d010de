//! How a solve ended.

use std::fmt::{self, Debug};

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The tolerance was met.
    Converged,
    /// The iteration limit came first.
    IterationLimit,
    /// The time limit came first.
    TimeLimit,
    /// Single precision can go no further.
    Stalled,
    /// A callback asked to stop.
    Cancelled,
    /// No point satisfies the constraints.
    Infeasible,
    /// The objective can be improved without limit.
    Unbounded,
}

impl Status {
    /// The warning for a solve that ended short of its tolerance in this way.
    pub(crate) fn shortfall(self) -> Option<String> {
        let advice = match self {
            Self::IterationLimit => "the iteration limit came first; raise `max_iterations`",
            Self::TimeLimit => "the time limit came first; raise `time_limit`",
            Self::Stalled => "single precision can go no further; loosen `tol`",
            Self::Cancelled => "it was cancelled; run it again",
            Self::Converged | Self::Infeasible | Self::Unbounded => return None,
        };
        Some(format!("the result is short of the tolerance: {advice}"))
    }
}

/// Writes the name used in JSON reports, such as `iteration_limit`.
impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::TimeLimit => "time_limit",
            Self::Stalled => "stalled",
            Self::Cancelled => "cancelled",
            Self::Infeasible => "infeasible",
            Self::Unbounded => "unbounded",
        })
    }
}
