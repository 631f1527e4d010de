//! Follows the error: when it will reach the tolerance, and whether it has stopped falling.

/// Progress means falling to this share of the error at the last mark.
const PROGRESS: f64 = 0.9;

#[derive(Clone, Copy, Debug)]
pub(crate) struct History {
    /// The iteration and error of the last progress.
    mark: (f64, f64),
    /// The iterations and errors of the last two checks, the older first.
    recent: [(f64, f64); 2],
}

impl Default for History {
    fn default() -> Self {
        Self { mark: (0.0, f64::INFINITY), recent: [(0.0, f64::INFINITY); 2] }
    }
}

impl History {
    pub fn record(&mut self, iteration: u64, error: f64) {
        let point = (iteration as f64, error);
        self.recent = [self.recent[1], point];
        if error < PROGRESS * self.mark.1 {
            self.mark = point;
        }
    }

    /// Whether there was no progress while the count grew `factor`-fold and by `slack` more.
    /// Even at the worst rate, 1/k, doubling the count halves the error.
    fn idle(&self, factor: f64, slack: f64) -> bool {
        self.recent[1].0 > factor * self.mark.0 + slack
    }

    /// Whether an unproven rule should hand over to a proven one. With a very small weight the
    /// relative gap stays near 1 for long, while the objective falls with it.
    pub fn falters(&self) -> bool {
        self.idle(2.0, if self.mark.1 < 0.5 { 200.0 } else { 4000.0 })
    }

    /// Whether rounding has taken over. Far above f32's precision a plateau is likelier than a
    /// floor, so it gets more patience.
    pub fn stalled(&self) -> bool {
        if self.mark.1 < 1e-5 { self.idle(2.0, 1000.0) } else { self.idle(4.0, 5000.0) }
    }

    /// The iterations left until `tol`, by a power law through the last two checks.
    pub fn forecast(&self, tol: f64) -> f64 {
        let [(k0, e0), (k1, e1)] = self.recent;
        let power = (e0 / e1).ln() / (k1 / k0).ln();
        if power > 0.0 { k1 * ((e1 / tol).powf(1.0 / power) - 1.0) } else { f64::INFINITY }
    }
}
