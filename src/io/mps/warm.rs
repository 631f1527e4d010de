//! Reads an earlier solution, for a warm start.

use std::collections::HashMap;
use std::path::Path;

use super::file::Mps;
use super::lines::read_lines;
use super::solution::unspaced;
use crate::error::Result;
use crate::io::failure::{Coded, require, unreadable};
use crate::io::spreadsheet::as_text;
use crate::pipeline::state::State;

/// The columns' values and the rows' duals, each under its name in the file.
type Named = [Vec<(String, f64)>; 2];

const HEADER: &str = "kind,name,value,dual";

impl Mps {
    /// Reads a file that [`save_solution`](Self::save_solution) or HiGHS wrote, as a state for
    /// [`Solver::warm_start`](crate::Solver::warm_start). Columns and rows are found by name, so the model may
    /// have changed since. Those that the file lacks start from zero.
    pub fn open_solution(&self, path: impl AsRef<Path>) -> Result<State> {
        self.read_solution(path.as_ref()).map_err(|error| unreadable(path.as_ref(), error))
    }

    fn read_solution(&self, path: &Path) -> Coded<State> {
        let mut text = String::new();
        read_lines(path, &mut |_, lines| {
            text.extend(lines.iter().flat_map(|line| [line, "\n"]));
            require!(
                text.starts_with(HEADER) || text.starts_with("Model status"),
                "it is no solution of a linear program; give a .csv or .sol file that pdhg wrote, or a .sol file of HiGHS"
            );
            Ok(())
        })?;
        let is_csv = text.starts_with(HEADER);
        let named = if is_csv { from_csv(&text)? } else { from_highs(&text)? };
        let spelling = if is_csv { as_text } else { unspaced };
        let [x, duals] =
            [(&self.columns, &named[0]), (&self.rows, &named[1])].map(|(names, named)| {
                // Names may repeat, so each keeps its values in order.
                let mut values = HashMap::<&str, Vec<f64>>::new();
                named
                    .iter()
                    .rev()
                    .for_each(|(name, value)| values.entry(name).or_default().push(*value));
                Vec::from_iter(names.iter().map(|name| values.get_mut(&*spelling(name))?.pop()))
            });
        require!(
            x.is_empty() || x.iter().any(Option::is_some),
            "it has a value for none of the model's columns; give a solution of this model"
        );
        let [x, duals] = [x, duals]
            .map(|values| Vec::from_iter(values.into_iter().map(Option::unwrap_or_default)));
        Ok(self.program.state(&x, &duals)?)
    }
}

fn value(field: &str, line: u64) -> Result<f64, String> {
    let value = field.trim().parse().ok().filter(|value: &f64| value.is_finite());
    value.ok_or_else(|| format!("line {line}: {field:?} is not a finite number; correct it"))
}

fn from_csv(text: &str) -> Coded<Named> {
    let mut named = Named::default();
    for record in csv::Reader::from_reader(text.as_bytes()).records() {
        let record = record?;
        let line = record.position().map_or(0, csv::Position::line);
        let side = ["column", "row"].iter().position(|kind| *kind == &record[0]);
        let side = side.ok_or_else(|| {
            format!("line {line}: {:?} is no kind; write column or row", &record[0])
        })?;
        named[side].push((record[1].into(), value(&record[2 + side], line)?));
    }
    Ok(named)
}

fn from_highs(text: &str) -> Coded<Named> {
    let mut named = Named::default();
    let mut lines = (1..).zip(text.lines());
    let mut part = "";
    while let Some((number, line)) = lines.next() {
        let (table, count) = match *line.split_ascii_whitespace().collect::<Vec<_>>() {
            ["#", "Basis"] => break,
            // The count is negative if zeros are left out.
            ["#", table @ ("Columns" | "Rows"), count] => {
                (table, value(count, number)?.abs() as u64)
            }
            ["#", own, "solution", "values"] => {
                part = own;
                continue;
            }
            _ => continue,
        };
        let side =
            [("Primal", "Columns"), ("Dual", "Rows")].iter().position(|own| *own == (part, table));
        for _ in 0..count {
            let (number, line) = lines.next().ok_or(crate::io::failure::CUT_SHORT)?;
            let mut words = line.split_ascii_whitespace();
            let [name, field] = [(); 2].map(|()| words.next().unwrap_or_default());
            if let Some(side) = side {
                named[side].push((name.into(), value(field, number)?));
            }
        }
    }
    Ok(named)
}
