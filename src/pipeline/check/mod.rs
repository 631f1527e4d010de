//! Checks a result. A proof says that the stated problem was solved, and [`accuracy`] reports how well. The rest asks
//! whether it was the right problem, by comparing the result with its data in a few windows.
//!
//! All of that runs on the host, on what passes through the pipeline anyway. So it is the same for every back end.

pub(crate) mod accuracy;
pub(crate) mod excerpt;
pub(crate) mod findings;
pub(crate) mod inspection;
pub(crate) mod residual;
mod verdict;
pub(crate) mod views;
mod windows;
