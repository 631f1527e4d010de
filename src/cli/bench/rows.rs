//! The rows that a benchmark measures: saved as they come, and printed as tables at the end.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use pdhg::{Error, Result};
use serde_json::{Value, json};

use crate::cli::terminal::{self, digits};

#[derive(Default)]
pub struct Rows {
    /// Each table's name and rows, in the order in which they began.
    tables: Vec<(&'static str, Vec<Value>)>,
    file: Option<(File, PathBuf)>,
}

fn unwritable(path: &Path, error: std::io::Error) -> Error {
    Error::file(path, format!("cannot add rows to it ({error}); name another file"))
}

impl Rows {
    /// Rows that are also appended to the file at `path`, if one is named.
    pub fn new(path: Option<&Path>) -> Result<Self> {
        let open = |path: &Path| {
            let file = File::options().create(true).append(true).open(path);
            file.map(|file| (file, path.into())).map_err(|error| unwritable(path, error))
        };
        Ok(Self { tables: Vec::new(), file: path.map(open).transpose()? })
    }

    pub fn add(&mut self, table: &'static str, row: Value) -> Result<()> {
        if let Some((file, path)) = &mut self.file {
            let line = format!("{}\n", joined(json!({"table": table}), row.clone()));
            file.write_all(line.as_bytes()).map_err(|error| unwritable(path, error))?;
        }
        match self.tables.iter_mut().find(|(name, _)| *name == table) {
            Some((_, rows)) => rows.push(row),
            None => self.tables.push((table, vec![row])),
        }
        Ok(())
    }

    /// An object with each table under its name.
    pub fn json(self) -> Value {
        self.tables.into_iter().collect()
    }

    /// Prints each table under its name. It shows the `columns` that are listed for it, or else all its fields.
    pub fn print(&self, columns: impl Fn(&str) -> Option<&'static [Column]>) {
        for (name, rows) in &self.tables {
            let fields = rows[0]
                .as_object()
                .into_iter()
                .flatten()
                .map(|(field, _)| (&**field, &**field, 1.0));
            let columns: Vec<_> = columns(name).map_or_else(|| fields.collect(), <[_]>::to_vec);
            let headings = columns.iter().map(|column| column.0.replace('_', " ")).collect();
            let line = |row: &Value| {
                columns.iter().map(|&(_, field, factor)| cell(&row[field], factor)).collect()
            };
            let words = columns.iter().take_while(|column| rows[0][column.1].is_string()).count();
            terminal::print(format_args!("\n{name}"));
            terminal::table(
                &Vec::from_iter([headings].into_iter().chain(rows.iter().map(line))),
                words,
            );
        }
    }
}

/// A heading, its field in JSON, and the factor that it is shown times.
pub type Column = (&'static str, &'static str, f64);

fn cell(value: &Value, factor: f64) -> String {
    match value {
        Value::Null => "-".into(),
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => {
            digits(factor * number.as_f64().unwrap_or(0.0), 3)
        }
        _ => value.to_string(),
    }
}

/// The fields of `first`, and then those of `second`.
pub fn joined(first: Value, second: Value) -> Value {
    let fields =
        |value: Value| if let Value::Object(fields) = value { fields } else { Default::default() };
    fields(first).into_iter().chain(fields(second)).collect()
}
