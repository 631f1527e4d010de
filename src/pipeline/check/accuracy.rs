//! Says how far a result can be trusted: its bound on the error, and the warnings about its accuracy.

use crate::imaging::model::Model;
use crate::numerics::figure;
use crate::pipeline::part::Part;
use crate::pipeline::result::Rounding;
use crate::solver::report::Report;
use crate::solver::settings::{Settings, Stop};
use crate::solver::status::Status;

/// Rounding the result to f32 deserves a warning from this RMS error on, in the solver's units.
const COARSE: f64 = 0.25;
/// A proved gap above this, and above this many tolerances, is far more than small residuals usually leave.
const UNPROVED: f64 = 0.1;
const UNPROVED_TOLERANCES: f64 = 100.0;
/// An effective μ above this asks for more than the precision of any camera.
const EXTREME: f64 = 1e4;
/// A constant image is within this share of the spread of any picture, so a larger bound proves nothing.
const VACUOUS: f64 = 0.5;

/// Completes the `report` of `model`. A pointwise one comes with its `data` and the user's μ.
pub(crate) fn check_accuracy(
    model: &Model<'_>,
    data: Option<(&Part<'_>, f64)>,
    rounding: Rounding,
    settings: &Settings,
    report: &mut Report,
) {
    let Some((part, mu)) = data else {
        return report.warnings.extend(loose_gap_warning(model, report, settings));
    };
    report.rms_bound = model.rms_bound(report, mu, part.levels(), rounding.total);
    let [low, high] = part.statistics.spread;
    if let Some(bound) =
        report.rms_bound.filter(|&bound| low < high && bound > VACUOUS * (high - low))
        && report.status == Status::Converged
    {
        let remedy = if part.statistics.has_outliers() {
            "make the extreme values NaN"
        } else {
            "lower `tol`"
        };
        report.warn(format!(
            "the error is proved only to be below {}, which proves nothing for values that span {}; {remedy}",
            figure(bound),
            figure(high - low)
        ));
    }
    if rounding.result > COARSE * model.scale.scale && !part.statistics.has_outliers() {
        report.warn(format!(
            "values this far from zero are {:.1e} off as float32; subtract an offset from the data first",
            rounding.result
        ));
    }
}

/// The warning for a result that is further from the minimiser than its status suggests, or whose μ is to blame
/// for that.
fn loose_gap_warning(model: &Model<'_>, report: &Report, settings: &Settings) -> Option<String> {
    let loose = report.gap.filter(|&gap| gap > UNPROVED.max(UNPROVED_TOLERANCES * settings.tol))?;
    let has_ended =
        matches!(report.status, Status::Converged | Status::Stalled | Status::IterationLimit);
    if model.effective_mu() > EXTREME && has_ended {
        return Some(
            "a weight this heavy amplifies noise and rounding errors, and is slow; lower `mu`"
                .into(),
        );
    }
    (report.status == Status::Converged && settings.stop == Stop::Certificate).then(|| {
        format!(
            "the residuals are small, but the objective is proved only to {:.0}%; add `prove` to go on",
            100.0 * loose
        )
    })
}
