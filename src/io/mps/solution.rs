//! A linear program's solution as CSV, or in HiGHS's form.

use std::io::Write;
use std::path::Path;

use super::file::Mps;
use crate::error::{Result, ensure};
use crate::io::atomic::write_file;
use crate::io::spreadsheet::as_text;
use crate::problems::lp::program::LpSolution;
use crate::solver::status::Status;

/// A name as it stands in HiGHS's form, whose fields end at a space.
pub(super) fn unspaced(name: &str) -> String {
    name.replace(' ', "_")
}

impl Mps {
    /// Writes a line for each column, with its value and reduced cost, and then for each row, with
    /// its activity and dual. A ray adds a field. A name that begins with `=`, `+`, `-` or `@` gets
    /// an apostrophe in front, so that it stays text in a spreadsheet.
    ///
    /// If `path` ends in `.sol`, the file is in the form that HiGHS reads, which has no place for a ray.
    pub fn save_solution(&self, solution: &LpSolution, path: impl AsRef<Path>) -> Result<()> {
        let LpSolution { x, reduced_costs, activities, duals, ray, report, .. } = solution;
        ensure!(
            (x.len(), duals.len()) == (self.columns.len(), self.rows.len()),
            "the solution is that of another program"
        );
        if path.as_ref().extension().is_some_and(|extension| extension.eq_ignore_ascii_case("sol"))
        {
            return write_file(path.as_ref(), |out| Ok(self.write_for_highs(solution, out)?));
        }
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

    fn write_for_highs(&self, solution: &LpSolution, out: &mut dyn Write) -> std::io::Result<()> {
        let LpSolution { x, reduced_costs, activities, duals, report, .. } = solution;
        let status = match report.status {
            Status::Converged => "Optimal",
            Status::Infeasible => "Infeasible",
            Status::Unbounded => "Unbounded",
            Status::IterationLimit => "Iteration limit reached",
            Status::TimeLimit => "Time limit reached",
            Status::Cancelled => "Interrupted by user",
            Status::Stalled => "Unknown",
        };
        let word = |is_feasible: bool| if is_feasible { "Feasible" } else { "Infeasible" };
        let tables = |out: &mut dyn Write, values: [&[f64]; 2]| -> std::io::Result<()> {
            for ((heading, names), values) in
                [("Columns", &self.columns), ("Rows", &self.rows)].into_iter().zip(values)
            {
                writeln!(out, "# {heading} {}", names.len())?;
                for (name, value) in names.iter().zip(values) {
                    writeln!(out, "{} {value:?}", unspaced(name))?;
                }
            }
            Ok(())
        };
        let is_optimal = report.status == Status::Converged;
        let terms = self.program.cost().into_iter().zip(x).map(|(cost, x)| cost * x);
        let objective = self.program.objective_constant() + terms.sum::<f64>();
        writeln!(out, "Model status\n{status}\n\n# Primal solution values")?;
        writeln!(
            out,
            "{}\nObjective {objective:?}",
            word(is_optimal || report.status == Status::Unbounded)
        )?;
        tables(out, [x, activities])?;
        writeln!(out, "\n# Dual solution values\n{}", word(is_optimal))?;
        tables(out, [reduced_costs, duals])?;
        writeln!(out, "\n# Basis\nHiGHS_basis_file v2\nNone")
    }
}
