//! What a model's x stands for.

use crate::data::statistics::Scale;
use crate::imaging::grid::layout::Layout;

/// An image in the user's units.
#[derive(Clone, Copy)]
pub(crate) struct Unknown {
    pub layout: Layout,
    pub scale: Scale,
    pub bounds: [f64; 2],
}

impl Unknown {
    pub fn to_user(self, x: f64) -> f64 {
        self.scale.to_user(x).clamp(self.bounds[0], self.bounds[1])
    }
}
