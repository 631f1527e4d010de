//! Tomography in parallel, fan and cone beams.
//!
//! A few [raw] rows are [surveyed](survey) for the geometry and the noise. Then all are screened into [readings],
//! [filtered] back projection gives the start, and the engine gets the data term in a [ramped] form.

mod angles;
mod background;
mod centre;
pub mod chunked;
mod faults;
mod fields;
mod filtered;
mod formulation;
mod geometry;
mod outliers;
mod prepare;
pub(crate) mod problem;
mod ramped;
mod raw;
mod readings;
mod scanner;
mod sinogram;
mod survey;
mod warnings;
