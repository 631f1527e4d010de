//! The problems whose operator is the gradient and whose prox is pointwise.

pub mod chunked;
pub(crate) mod inpaint;
pub(crate) mod levels;
pub(crate) mod regions;
pub(crate) mod restoration;
pub(crate) mod rof;
pub(crate) mod segment;
pub(crate) mod tvl1;
pub(crate) mod warm;

pub use inpaint::Inpaint;
pub use rof::Rof;
pub use segment::{Segment, Segmentation};
pub use tvl1::TvL1;
