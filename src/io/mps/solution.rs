//! A linear program's solution as CSV.

use std::path::Path;

use super::file::Mps;
use crate::error::{Result, ensure};
use crate::io::atomic::write_file;
use crate::io::spreadsheet::as_text;
use crate::problems::lp::program::LpSolution;
use crate::solver::status::Status;

impl Mps {
    /// Writes a line for each column, with its value and reduced cost, and then for each row, with
    /// its activity and dual. A ray adds a field. A name that begins with `=`, `+`, `-` or `@` gets
    /// an apostrophe in front, so that it stays text in a spreadsheet.
    pub fn save_solution(&self, solution: &LpSolution, path: impl AsRef<Path>) -> Result<()> {
        let LpSolution { x, reduced_costs, activities, duals, ray, report, .. } = solution;
        ensure!(
            (x.len(), duals.len()) == (self.columns.len(), self.rows.len()),
            "the solution is that of another program"
        );
        let parts = [
            ("column", &self.columns, x, reduced_costs, Status::Unbounded),
            ("row", &self.rows, activities, duals, Status::Infeasible),
        ];
        write_file(path.as_ref(), |out| {
            let (mut writer, width) =
                (csv::Writer::from_writer(out), 4 + usize::from(ray.is_some()));
            writer.write_record(&["kind", "name", "value", "dual", "ray"][..width])?;
            for (kind, names, values, duals, proved) in parts {
                for (index, ((name, value), dual)) in
                    names.iter().zip(values).zip(duals).enumerate()
                {
                    let ray = ray
                        .as_ref()
                        .filter(|_| report.status == proved)
                        .and_then(|ray| ray.get(index));
                    let [value, dual, ray] = [Some(value), Some(dual), ray]
                        .map(|number| number.map(|n| format!("{n:?}")).unwrap_or_default());
                    writer.write_record(&[kind, &as_text(name), &value, &dual, &ray][..width])?;
                }
            }
            Ok(writer.flush()?)
        })
    }
}
