//! What a problem tells the pipeline.

use super::choice::{Choice, Choices};
use super::form::Form;
use super::options::ImageOptions;
use super::part::Part;
use super::series::Series;
use super::unmeasured::Unmeasured;
use crate::data::source::Source;
use crate::data::statistics::Statistics;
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

    /// The extreme values of `source`, which has these `statistics`, that seem to be no measurements.
    fn unmeasured(
        &self,
        _source: &dyn Source,
        statistics: &Statistics,
        _threads: &Threads,
    ) -> Result<Option<Unmeasured>> {
        Ok(Unmeasured::plateaus(statistics, false))
    }

    /// The positions in `part`, in order, of the samples that seem to be no measurements.
    fn screen(&self, _part: &Part<'_>, _threads: &Threads) -> Result<Vec<u64>> {
        Ok(Vec::new())
    }

    /// Takes the spatial indices of those samples, and tells whether to leave them out.
    fn leaves_out(&self, _pixels: Vec<Vec<usize>>) -> bool {
        false
    }

    /// The samples without data that each axis of a part gets at both ends. They are cropped from the result.
    fn margin(&self) -> Option<&[usize]> {
        None
    }

    /// Equivalent forms of the problem for one `part`, which has that margin, the fastest first. The first that fits the memory is
    /// solved, and the last is the one that can be streamed. If μ depends on work that belongs to this part alone,
    /// this completes its `choice`.
    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>>;

    /// Adds what the problem has to say to the `report` of all parts, which had these `choices`.
    fn conclude(&self, _choices: &Choices, _report: &mut Report) {}
}
