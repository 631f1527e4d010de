//! The weight of the data term: given, or chosen from sample patches.

pub(crate) mod chosen;
pub(crate) mod noise;
pub(crate) mod patches;
pub(crate) mod risk;
pub(crate) mod specks;
