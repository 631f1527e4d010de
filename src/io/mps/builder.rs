//! Builds a linear program from the fields of an MPS file's lines.

use std::collections::HashMap;

use super::bounds::{MpsColumn, MpsRow};
use super::fields::number;
use super::file::{Mps, RELAXED};
use super::repeats::{Entry, Repeats};
use crate::error::{Error, Result};
use crate::operators::matrix::Sparse;
use crate::problems::lp::program::LinearProgram;

pub(super) type Parsed<T> = Result<T, String>;

pub(super) fn is_valueless(bound: &str) -> bool {
    ["FR", "MI", "PL", "BV"].iter().any(|kind| bound.eq_ignore_ascii_case(kind))
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Section {
    #[default]
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    Sides,
    Ranges,
    Bounds,
}

/// What a name in ROWS stands for.
#[derive(Clone, Copy)]
enum Role {
    Objective,
    Ignored,
    Constraint(usize),
}

/// The one or two rows and values of a line of COLUMNS.
pub(super) struct Coefficients([(Role, f64); 2]);

#[derive(Default)]
pub(super) struct MpsBuilder {
    /// The number of the line at hand.
    pub line: u64,
    pub section: Section,
    roles: HashMap<String, Role>,
    indices: HashMap<String, usize>,
    rows: Vec<MpsRow>,
    columns: Vec<MpsColumn>,
    entries: Vec<Entry>,
    /// The name and the index of the column that was named last.
    latest: (String, usize),
    /// The objective's name, once it is known.
    objective: Option<String>,
    constant: Option<f64>,
    maximise: Option<bool>,
    /// Whether a comment asks to maximise.
    pub hinted: bool,
    /// Whether the columns are between integer markers.
    marked: bool,
    /// The first set named in RHS, RANGES and BOUNDS, which is the one that counts.
    sets: [Option<String>; 3],
    warnings: Vec<String>,
    repeats: Repeats,
}

impl MpsBuilder {
    /// Takes the fields of a line, or fails and changes nothing.
    pub fn data(&mut self, fields: &[&str]) -> Parsed<()> {
        match (self.section, fields) {
            (Section::Name, _) => {
                return Err("there is no ROWS section before it; give an MPS file".into());
            }
            (Section::Sense, [sense]) => {
                let maximise = match sense.to_ascii_uppercase().as_str() {
                    "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
                    "MIN" | "MINIMIZE" | "MINIMISE" => false,
                    _ => return Err(format!("{sense:?} is no sense; write MIN or MAX")),
                };
                self.repeats.set(self.line, &mut self.maximise, maximise, || "the sense".into());
            }
            (Section::ObjectiveName, [name]) => {
                self.repeats.set(self.line, &mut self.objective, name.to_string(), || {
                    "the objective's name".into()
                });
            }
            (Section::Rows, [kind, name]) => self.declare_row(kind, name)?,
            (Section::Columns, [_, marker, kind]) if marker.eq_ignore_ascii_case("'MARKER'") => {
                if !kind.to_ascii_uppercase().starts_with("'INT") {
                    return Err(format!(
                        "the marker {kind} is not supported; give a purely linear program"
                    ));
                }
                self.marked = kind.eq_ignore_ascii_case("'INTORG'");
                self.warn(RELAXED);
            }
            (Section::Columns, [name, pairs @ ..]) if matches!(pairs.len(), 2 | 4) => {
                self.add_entries(name, self.coefficients(pairs)?)
            }
            (Section::Sides | Section::Ranges, _) if matches!(fields.len(), 2..=5) => {
                self.add_sides(fields)?
            }
            (Section::Bounds, [kind, rest @ ..]) if matches!(rest.len(), 1..=3) => {
                self.add_bound(kind, rest)?
            }
            _ => {
                return Err(format!(
                    "{} fields do not suit this section; correct the line",
                    fields.len()
                ));
            }
        }
        Ok(())
    }

    pub fn has_rows(&self) -> bool {
        !self.roles.is_empty()
    }

    pub fn has_row(&self, name: &str) -> bool {
        self.roles.contains_key(name)
    }

    fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|known| known == warning) {
            self.warnings.push(warning.into());
        }
    }

    /// Says `what` some columns do, with the first such one's `name`.
    pub fn warn_once(&mut self, what: &str, name: &str) {
        if !self.warnings.iter().any(|known| known.ends_with(what)) {
            self.warnings.push(format!("columns such as {name:?} {what}"));
        }
    }

    /// The index of a column, which exists from its first mention.
    pub fn column(&mut self, name: &str) -> usize {
        if self.latest.0 == name {
            return self.latest.1;
        }
        let index = self.indices.get(name).copied().unwrap_or_else(|| {
            self.indices.insert(name.into(), self.columns.len());
            let binary = self.marked && self.section == Section::Columns;
            self.columns.push(MpsColumn { cost: None, lower: None, upper: None, binary });
            self.columns.len() - 1
        });
        name.clone_into(&mut self.latest.0);
        self.latest.1 = index;
        index
    }

    fn declare_row(&mut self, kind: &str, name: &str) -> Parsed<()> {
        if self.roles.contains_key(name) {
            return Err(format!("the row {name:?} is declared twice; rename one"));
        }
        let role = match kind.to_ascii_uppercase().parse() {
            Ok('N') if self.objective.get_or_insert_with(|| name.into()) == name => Role::Objective,
            Ok('N') => Role::Ignored,
            Ok(kind @ ('L' | 'G' | 'E')) => {
                self.rows.push(MpsRow { kind, side: None, range: None });
                Role::Constraint(self.rows.len() - 1)
            }
            _ => return Err(format!("{kind:?} is no type of row; write N, L, G or E")),
        };
        self.roles.insert(name.into(), role);
        Ok(())
    }

    /// The one or two pairs of a row and a value in `fields`. A missing one is for a row that is ignored.
    fn pairs(&self, fields: &[&str]) -> Parsed<[(Role, f64); 2]> {
        let mut pairs = [(Role::Ignored, 0.0); 2];
        for (pair, &[name, value]) in pairs.iter_mut().zip(fields.as_chunks().0) {
            let unknown = || format!("the row {name:?} is unknown; declare it in ROWS");
            *pair = (*self.roles.get(name).ok_or_else(unknown)?, number(value)?);
        }
        Ok(pairs)
    }

    pub fn coefficients(&self, fields: &[&str]) -> Parsed<Coefficients> {
        let pairs = self.pairs(fields)?;
        if pairs.iter().any(|(_, value)| value.abs() >= 1e100) {
            return Err("a coefficient is infinite; give a finite one".into());
        }
        Ok(Coefficients(pairs))
    }

    pub fn add_entries(&mut self, name: &str, Coefficients(pairs): Coefficients) {
        let column = self.column(name);
        for (role, value) in pairs {
            match role {
                Role::Objective => {
                    let cost = &mut self.columns[column].cost;
                    if cost.is_some() {
                        self.repeats.added(
                            self.line,
                            name,
                            self.objective.as_deref().unwrap_or_default(),
                        );
                    }
                    *cost = Some(cost.unwrap_or(0.0) + value);
                }
                Role::Constraint(row) => {
                    self.entries.push(Entry {
                        row: row as u32,
                        column: column as u32,
                        value,
                        line: self.line,
                    });
                }
                Role::Ignored => {}
            }
        }
    }

    /// Whether a line of the set `name` counts.
    fn counts(&mut self, name: Option<&str>) -> bool {
        let index = self.section as usize - Section::Sides as usize;
        let counts =
            name.is_none_or(|name| self.sets[index].get_or_insert_with(|| name.into()) == name);
        if !counts {
            self.warn(&format!(
                "it has several {} sets; using the first",
                ["RHS", "RANGES", "BOUNDS"][index]
            ));
        }
        counts
    }

    fn add_sides(&mut self, fields: &[&str]) -> Parsed<()> {
        let (set, fields) = fields.split_at(fields.len() % 2);
        let pairs = self.pairs(fields)?;
        if !self.counts(set.first().copied()) {
            return Ok(());
        }
        for ((role, value), name) in pairs.into_iter().zip(fields.iter().step_by(2)) {
            let (place, value, what) = match (role, self.section) {
                (Role::Constraint(row), Section::Sides) => {
                    (&mut self.rows[row].side, value, "right-hand side")
                }
                (Role::Constraint(row), _) => (&mut self.rows[row].range, value, "range"),
                (Role::Objective, Section::Sides) => {
                    (&mut self.constant, -value, "right-hand side")
                }
                _ => continue,
            };
            self.repeats.set(self.line, place, value, || format!("the {what} of {name:?}"));
        }
        Ok(())
    }

    fn add_bound(&mut self, kind: &str, fields: &[&str]) -> Parsed<()> {
        let kind = kind.to_ascii_uppercase();
        let valueless = is_valueless(&kind);
        let (set, name, value) = match *fields {
            [set, name, value] => (Some(set), name, number(value)?),
            [set, name] if valueless && self.indices.contains_key(name) => (Some(set), name, 0.0),
            [set, name] if valueless && number(name).is_err() => (Some(set), name, 0.0),
            [name, value] => (None, name, number(value)?),
            [name] if valueless => (None, name, 0.0),
            _ => {
                return Err(format!(
                    "a bound of type {kind} needs a column and a value; correct the line"
                ));
            }
        };
        let index = *self.indices.get(name).ok_or_else(|| {
            format!("the column {name:?} is unknown; give it an entry in COLUMNS")
        })?;
        let (lower, upper) = match kind.as_str() {
            "LO" | "LI" => (Some(value), None),
            "UP" | "UI" => (None, Some(value)),
            "FX" => (Some(value), Some(value)),
            "FR" => (Some(f64::NEG_INFINITY), Some(f64::INFINITY)),
            "MI" => (Some(f64::NEG_INFINITY), None),
            "PL" => (None, Some(f64::INFINITY)),
            "BV" => (Some(0.0), Some(1.0)),
            "SC" | "SI" => {
                return Err(format!(
                    "semi-continuous bounds ({kind}) are not supported; give a purely linear program"
                ));
            }
            _ => {
                return Err(format!(
                    "{kind:?} is no type of bound; write LO, UP, FX, FR, MI, PL, BV, LI or UI"
                ));
            }
        };
        if self.counts(set) {
            let column = &mut self.columns[index];
            match [lower.and(column.lower), upper.and(column.upper)] {
                [None, None] => {
                    (column.lower, column.upper) = (lower.or(column.lower), upper.or(column.upper))
                }
                [again, _] => {
                    let side = if again.is_some() { "lower" } else { "upper" };
                    self.repeats.ignored(self.line, || format!("the {side} bound of {name:?}"));
                }
            }
            column.binary = false;
            if matches!(kind.as_str(), "LI" | "UI" | "BV") {
                self.warn(RELAXED);
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Mps> {
        if let Some(name) = self
            .objective
            .as_ref()
            .filter(|name| !matches!(self.roles.get(*name), Some(Role::Objective)))
        {
            return Err(Error::Invalid(format!(
                "OBJNAME names {name:?}, which is no N row; declare it in ROWS"
            )));
        }
        let (mut rows, mut columns) =
            (vec![String::new(); self.rows.len()], vec![String::new(); self.columns.len()]);
        for (name, role) in self.roles.drain() {
            if let Role::Constraint(row) = role {
                rows[row] = name;
            }
        }
        std::mem::take(&mut self.indices)
            .into_iter()
            .for_each(|(name, column)| columns[column] = name);
        if let Some(index) = self.columns.iter().position(MpsColumn::is_released) {
            let name = &columns[index];
            self.warn(&format!("a column such as {name:?} has a negative upper bound and no lower one; taking that as minus infinity"));
        }
        if let Some(index) = self.columns.iter().position(|column| column.binary) {
            self.warn_once(
                "are integer and have no bounds, so they run from 0 to 1",
                &columns[index],
            );
        }
        self.repeats.find(&mut self.entries, &rows, &columns);
        if self.hinted && self.maximise.is_none() {
            self.warn("maximising, as its comment *SENSE:Maximize asks");
        }
        self.warnings.extend(self.repeats.warnings());
        let entries = self
            .entries
            .into_iter()
            .map(|entry| (entry.row as usize, entry.column as usize, entry.value));
        let matrix = Sparse::new([rows.len(), columns.len()], entries)?;
        let cost: Vec<f64> = self.columns.iter().map(|column| column.cost.unwrap_or(0.0)).collect();
        let program = LinearProgram::new(
            &cost,
            matrix,
            &self.rows.iter().map(MpsRow::bounds).collect::<Vec<_>>(),
        )?
        .bounds(&self.columns.iter().map(MpsColumn::bounds).collect::<Vec<_>>())?
        .constant(self.constant.unwrap_or(0.0));
        let program =
            if self.maximise.unwrap_or(self.hinted) { program.maximise() } else { program };
        Ok(Mps { program, rows, columns, warnings: self.warnings })
    }
}
