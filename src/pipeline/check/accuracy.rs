//! Says how far a result can be trusted: its bound on the error, and the warnings about its accuracy.

use crate::imaging::model::Model;
use crate::imaging::proof::prover::loose_gap;
use crate::numerics::figure;
use crate::pipeline::part::Part;
use crate::pipeline::result::Rounding;
use crate::solver::report::Report;
use crate::solver::settings::Settings;
use crate::solver::status::Status;

/// Rounding the result to f32 deserves a warning from this RMS error on, in the solver's units.
const COARSE: f64 = 0.25;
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

/// The warning for a result that is far from the minimiser, if its μ is to blame.
fn loose_gap_warning(model: &Model<'_>, report: &Report, settings: &Settings) -> Option<String> {
    let is_loose = report.gap.is_some_and(|gap| gap > loose_gap(settings.tol));
    let has_ended = matches!(report.status, Status::Stalled | Status::IterationLimit);
    (is_loose && has_ended && model.effective_mu() > EXTREME).then(|| {
        "a weight this heavy amplifies noise and rounding errors, and is slow; lower `mu`".into()
    })
}
