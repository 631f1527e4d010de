//! Takes a form through the engine, and writes its result.

use super::check::accuracy::check_accuracy;
use super::check::inspection::Inspection;
use super::form::Form;
use super::result::Writer;
use super::solver::Solver;
use super::state::Ending;
use crate::data::source::Sink;
use crate::error::{Error, Result};
use crate::imaging::backend::output::{LineWriter, Output};
use crate::imaging::grid::Run;
use crate::imaging::grid::runs::Buffers;

impl Form<'_> {
    /// Solves it, and passes the result to `sink` and to `inspection`.
    async fn solve(
        &self,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
        inspection: &Inspection,
    ) -> Result<Ending> {
        let writer = &Writer::new(self.unknown, self.data.map(|(part, _)| part), sink, inspection);
        let converted = writer.conversion().map(|conversion| {
            let write = move |run: &Run, words: &mut [u32], buffers: &mut Buffers| {
                writer.write_converted(conversion.format, run, words, buffers)
            };
            (conversion, write)
        });
        let output = Output {
            cells: &|run, values, buffers| writer.write(run, values, buffers),
            converted: converted.as_ref().map(|(own, write)| (*own, write as &LineWriter<'_>)),
            keeps_state: solver.keeps_state,
        };
        let (mut report, state) = solver.solve_model(&self.model, &self.cold, output).await?;
        // The objective is at least μ/2 ‖x − f‖², wherever there is a bound.
        let modulus = self.data.map_or(0.0, |(_, mu)| mu * self.model.grid.samples() as f64);
        let rounding = writer.rounding((2.0 * report.objective / modulus).sqrt());
        check_accuracy(&self.model, self.data, rounding, &solver.runner.settings, &mut report);
        Ok((report, state))
    }
}

/// Solves the first of `forms` that fits the memory.
pub(crate) async fn solve_first(
    forms: &[Form<'_>],
    solver: &mut Solver<'_>,
    sink: &dyn Sink,
    inspection: &Inspection,
) -> Result<Ending> {
    let mut ending = Err(Error::OutOfMemory);
    for form in forms {
        ending = Box::pin(form.solve(solver, sink, inspection)).await;
        if !matches!(ending, Err(Error::TooLarge(_) | Error::OutOfMemory)) {
            break;
        }
    }
    ending
}
