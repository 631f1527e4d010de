//! The scalars of every iteration, as a table and as curves.

use std::path::Path;

use pdhg::io::write_file;
use pdhg::{Progress, Result};

use super::plot::Chart;

/// Several solves follow one another, with their iterations numbered on.
#[derive(Default)]
pub struct Trace {
    rows: Vec<Progress>,
    /// The iterations and seconds of the earlier solves.
    earlier: (u64, f64),
}

type Column = (&'static str, fn(&Progress) -> Option<f64>);

const COLUMNS: [Column; 9] = [
    ("seconds", |row| Some(row.seconds)),
    ("tau", |row| Some(row.tau)),
    ("sigma", |row| Some(row.sigma)),
    ("primal_residual", |row| Some(row.primal_residual)),
    ("dual_residual", |row| Some(row.dual_residual)),
    ("backtracking", |row| Some(row.backtracking)),
    ("objective", |row| row.objective),
    ("gap", |row| row.gap),
    ("error", |row| row.error),
];

impl Trace {
    pub fn begin(&mut self) {
        self.earlier = self.rows.last().map_or((0, 0.0), |last| (last.iteration, last.seconds));
    }

    pub fn push(&mut self, progress: &Progress) {
        let mut row = *progress;
        row.iteration += self.earlier.0;
        row.seconds += self.earlier.1;
        self.rows.push(row);
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        write_file(path, |out| {
            writeln!(out, "iteration,{}", COLUMNS.map(|(name, _)| name).join(","))?;
            for row in &self.rows {
                let cells = COLUMNS.map(|(_, value)| {
                    value(row).filter(|value| value.is_finite()).map(|value| format!("{value:?}"))
                });
                writeln!(
                    out,
                    "{},{}",
                    row.iteration,
                    cells.map(Option::unwrap_or_default).join(",")
                )?;
            }
            Ok(())
        })
    }

    pub fn charts(&self) -> [Chart; 2] {
        let curves = |names: &[&str]| {
            let curve = |(name, value): &Column| {
                (
                    name.replace('_', " "),
                    self.rows
                        .iter()
                        .filter_map(|row| Some((row.iteration as f64, value(row)?)))
                        .collect(),
                )
            };
            COLUMNS.iter().filter(|(name, _)| names.contains(name)).map(curve).collect()
        };
        let stop = if self.rows.iter().any(|row| row.gap.is_some()) { "gap" } else { "error" };
        [
            Chart {
                title: "Convergence",
                curves: curves(&[stop, "primal_residual", "dual_residual"]),
            },
            Chart { title: "Step sizes", curves: curves(&["tau", "sigma"]) },
        ]
    }
}
