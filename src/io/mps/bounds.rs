//! What a file says of a row or a column, and the bounds that follow.

pub(super) struct MpsRow {
    /// `L`, `G` or `E`.
    pub kind: char,
    pub side: Option<f64>,
    pub range: Option<f64>,
}

pub(super) struct MpsColumn {
    pub cost: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// Whether it is an integer column that BOUNDS has not named, which runs from 0 to 1.
    pub binary: bool,
}

impl MpsRow {
    pub fn bounds(&self) -> [f64; 2] {
        let side = self.side.unwrap_or(0.0);
        match (self.kind, self.range) {
            ('L', None) => [f64::NEG_INFINITY, side],
            ('G', None) => [side, f64::INFINITY],
            (_, None) => [side, side],
            ('L', Some(range)) => [side - range.abs(), side],
            ('G', Some(range)) => [side, side + range.abs()],
            (_, Some(range)) => [side + range.min(0.0), side + range.max(0.0)],
        }
    }
}

impl MpsColumn {
    pub fn is_released(&self) -> bool {
        self.lower.is_none() && self.upper.is_some_and(|upper| upper < 0.0)
    }

    pub fn bounds(&self) -> [f64; 2] {
        [
            if self.is_released() { f64::NEG_INFINITY } else { self.lower.unwrap_or(0.0) },
            if self.binary { 1.0 } else { self.upper.unwrap_or(f64::INFINITY) },
        ]
    }
}
