//! What a problem tells the pipeline.

use super::choice::{Choice, Choices};
use super::form::Form;
use super::options::ImageOptions;
use super::part::Part;
use super::series::Series;
use crate::device::runner::Runner;
use crate::error::Result;
use crate::platform::threads::Threads;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

/// A problem whose options have been checked. The methods are in the order in which the pipeline calls them.
pub(crate) trait Formulation {
    fn options(&self) -> &ImageOptions;

    /// Chooses μ for every frame, and so also whether its channels are solved together or apart.
    fn choose(&self, series: &Series<'_>, runner: &mut Runner<'_>) -> Result<Choices>;

    /// Whether [plateaus](crate::data::plateaus) have no data term, and stay in the result as they are.
    fn leaves_out_plateaus(&self) -> bool {
        false
    }

    /// The positions in `part`, in order, of the samples that seem to be no measurements.
    fn screen(&self, _part: &Part<'_>, _threads: &Threads) -> Result<Vec<u64>> {
        Ok(Vec::new())
    }

    /// Takes the spatial indices of those samples, and tells whether to leave them out.
    fn leaves_out(&self, _pixels: Vec<Vec<usize>>) -> bool {
        false
    }

    /// Equivalent forms of the problem for one `part`, the fastest first. The first that fits the memory is
    /// solved, and the last is the one that can be streamed. If μ depends on work that belongs to this part alone,
    /// this completes its `choice`.
    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>>;

    /// Adds what the problem has to say to the `report` of all parts.
    fn conclude(&self, _report: &mut Report) {}
}
