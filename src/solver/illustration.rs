//! What a report keeps so that a person can see the solve for themselves.

use ndarray::Array3;

use super::progress::Progress;

/// A longer history is thinned.
const LONGEST: usize = 2000;

/// How values become shades of grey.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Shading {
    Linear,
    /// As the view of the result does.
    LikeResult,
    /// By their magnitude.
    Logarithmic,
    /// With zero in the middle.
    Signed,
}

#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "io"), allow(dead_code, reason = "only a page shows it"))]
pub(crate) struct View {
    pub name: &'static str,
    /// Rows, columns and one channel or three. NaN is missing.
    pub pixels: Array3<f32>,
    pub shading: Shading,
}

/// Evenly spaced moments of a solve, and its last.
#[derive(Clone, Debug, Default)]
pub(crate) struct History {
    pub moments: Vec<Progress>,
    /// How many there were in all, and how often they have been thinned.
    count: usize,
    halvings: u32,
}

impl History {
    pub fn push(&mut self, progress: &Progress) {
        if self.count > 0 && !(self.count - 1).is_multiple_of(1 << self.halvings) {
            self.moments.pop();
        }
        if self.moments.len() >= LONGEST {
            self.moments = self.moments.iter().step_by(2).copied().collect();
            self.halvings += 1;
        }
        self.moments.push(*progress);
        self.count += 1;
    }
}
