//! The problems whose operator is the gradient and whose prox is pointwise.

pub mod chunked;
mod inpaint;
mod layout;
mod levels;
mod regions;
mod restoration;
mod rof;
mod segment;
mod tvl1;
mod warm;

pub use inpaint::Inpaint;
pub use rof::Rof;
pub use segment::{Segment, Segmentation};
pub use tvl1::TvL1;
