//! The weight of the data term: given, or chosen from sample patches.

pub(crate) mod blocks;
pub(crate) mod camera;
pub(crate) mod channels;
pub(crate) mod correlation;
pub(crate) mod evened;
pub(crate) mod fitted;
pub(crate) mod frames;
pub(crate) mod mosaic;
pub(crate) mod noise;
pub(crate) mod patches;
pub(crate) mod poisson;
pub(crate) mod probes;
pub(crate) mod risk;
pub(crate) mod rule;
pub(crate) mod sketch;
pub(crate) mod specks;
pub(crate) mod spectra;
pub(crate) mod trial;
pub(crate) mod weigh;
