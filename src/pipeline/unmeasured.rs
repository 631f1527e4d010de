//! The values at the ends of a part's range that are no measurements.

use crate::data::statistics::Statistics;
use crate::imaging::model::restoration::UNBOUNDED;

pub(crate) struct Unmeasured {
    /// The samples that have a data term lie strictly between these.
    pub measured: [f64; 2],
    /// So do those that are solved for. The others stay in the result as they are.
    pub solved: [f64; 2],
    pub warning: String,
}

/// `value` if it lies strictly `between` two others, and otherwise NaN.
pub(crate) fn within(between: [f64; 2], value: f64) -> f64 {
    if between[0] < value && value < between[1] { value } else { f64::NAN }
}

impl Unmeasured {
    /// Any [plateaus](crate::data::plateaus), which are either `left_out` or only named.
    pub fn plateaus(statistics: &Statistics, left_out: bool) -> Option<Self> {
        let plateaus = statistics.plateaus()?;
        let between = if left_out { plateaus.between } else { UNBOUNDED };
        Some(Self { measured: between, solved: between, warning: plateaus.usual_warning(left_out) })
    }

    pub fn hides_any(&self) -> bool {
        self.measured != UNBOUNDED
    }
}
