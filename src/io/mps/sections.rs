//! Tells an MPS file's headings, comments and data apart, and finds the fields of each line in whatever dialect it has.

use super::builder::{Coefficients, MpsBuilder, Parsed, Section, is_valueless};
use super::fields::{self, number};

const UNSUPPORTED: [&str; 14] = [
    "QUADOBJ",
    "QMATRIX",
    "QSECTION",
    "QCMATRIX",
    "CSECTION",
    "SOS",
    "SETS",
    "INDICATORS",
    "GENCONS",
    "PWLOBJ",
    "PWLNAM",
    "PWLCON",
    "USERCUTS",
    "DELAYEDROWS",
];

fn refuse_unsupported(words: &[&str]) -> Parsed<()> {
    let name = words[0].to_ascii_uppercase();
    if words.len() <= 2 && UNSUPPORTED.contains(&name.as_str()) || name == "CSECTION" {
        return Err(format!("the section {name} is not supported; give a purely linear program"));
    }
    Ok(())
}

#[derive(Default)]
pub(super) struct MpsReader {
    pub builder: MpsBuilder,
    /// Whether a name has held a space, so that the file is in the fixed form.
    spaced: bool,
    pub ended: bool,
}

impl MpsReader {
    /// Whether it is in COLUMNS, and in the free form.
    pub fn expects_entries(&self) -> bool {
        self.builder.section == Section::Columns && !self.spaced && !self.ended
    }

    /// What a `line` of COLUMNS gives, if it is nothing but a name and one or two entries.
    pub fn parse_entries(&self, line: &str) -> Option<Coefficients> {
        let mut words = line.strip_prefix([' ', '\t'])?.split_ascii_whitespace().skip(1);
        let pairs: [Option<&str>; 5] = std::array::from_fn(|_| words.next());
        match pairs {
            [Some(a), Some(b), None, ..] => self.builder.coefficients(&[a, b]).ok(),
            [Some(a), Some(b), Some(c), Some(d), None] => {
                self.builder.coefficients(&[a, b, c, d]).ok()
            }
            _ => None,
        }
    }

    /// Takes the line of this `number`, and what [`parse_entries`](Self::parse_entries) may have made of it.
    pub fn read(&mut self, number: u64, line: &str, parsed: Option<Coefficients>) -> Parsed<()> {
        self.builder.line = number;
        let Some(coefficients) = parsed else { return self.parse(line) };
        self.builder
            .add_entries(line.split_ascii_whitespace().next().unwrap_or_default(), coefficients);
        Ok(())
    }

    fn parse(&mut self, line: &str) -> Parsed<()> {
        let words = fields::free(line);
        let Some(first) = words.first() else { return Ok(()) };
        if self.ended {
            // CPLEX puts a quadratic objective in a second part.
            return refuse_unsupported(&words);
        }
        if line.starts_with(['*', '$']) {
            // PuLP states the sense only in a comment.
            self.builder.hinted |= self.builder.section == Section::Name
                && words.concat().to_ascii_uppercase().starts_with("*SENSE:MAX");
            return Ok(());
        }
        let bare = fields::uncommented(&words, 1).unwrap_or(&words);
        // A name may begin like a comment, as Xpress's *OBJ* does.
        let named = words.len() > 1
            && (self.builder.has_row(words[1])
                || (self.builder.section == Section::Rows && first.len() == 1));
        let heads = line.starts_with(first)
            || (bare.len() == 1 && self.builder.section != Section::ObjectiveName);
        if heads && !(named && bare.len() == 1) && self.header(bare)? {
            return Ok(());
        }
        // Once a name has held a space, the free form may succeed and be wrong.
        let columns = || fields::fixed(line).unwrap_or_default();
        if self.spaced && self.builder.data(&columns()).is_ok() {
            return Ok(());
        }
        // A line that fails as free form may have a comment, or names with spaces.
        let Err(cause) = self.builder.data(&words) else { return Ok(()) };
        let mut shortened =
            (1..words.len()).rev().filter_map(|kept| fields::uncommented(&words, kept));
        if shortened.any(|fields| self.builder.data(fields).is_ok()) {
            return Ok(());
        }
        if self.builder.data(&columns()).is_ok() {
            self.spaced |= columns().iter().any(|field| field.contains(' '));
            return Ok(());
        }
        // OR-Tools leaves a column without entries out of COLUMNS.
        let fields = fields::uncommented(&words, 2).unwrap_or(&words);
        if self.builder.section == Section::Bounds && cause.contains("the column") {
            let valued = !is_valueless(first)
                || fields.len() == 4
                || matches!(fields, [_, _, last] if number(last).is_ok());
            let name = fields[fields.len() - 1 - usize::from(valued)];
            self.builder.column(name);
            self.builder.warn_once("appear only in BOUNDS", name);
            return self.builder.data(fields);
        }
        if first.starts_with(['*', '$']) { Ok(()) } else { Err(cause) }
    }

    /// Begins a section if `words` name one, and says whether they do.
    fn header(&mut self, words: &[&str]) -> Parsed<bool> {
        refuse_unsupported(words)?;
        let (name, alone) = (words[0].to_ascii_uppercase(), words.len() == 1);
        self.builder.section = match name.as_str() {
            "NAME" if !self.builder.has_rows() => Section::Name,
            "OBJSENSE" | "OBJSENS" if words.len() <= 2 => Section::Sense,
            "OBJNAME" if words.len() <= 2 => Section::ObjectiveName,
            "ROWS" | "LAZYCONS" if alone => Section::Rows,
            "COLUMNS" if alone => Section::Columns,
            "RHS" if words.len() <= 2 => Section::Sides,
            "RANGES" if words.len() <= 2 => Section::Ranges,
            "BOUNDS" if words.len() <= 2 => Section::Bounds,
            "ENDATA" if alone => {
                self.ended = true;
                return Ok(true);
            }
            _ if alone
                && !matches!(self.builder.section, Section::Sense | Section::ObjectiveName)
                && !name.starts_with(['*', '$']) =>
            {
                return Err(format!(
                    "{:?} is no section of MPS; check that the file is whole and in MPS form",
                    words[0]
                ));
            }
            _ => return Ok(false),
        };
        if !alone && matches!(self.builder.section, Section::Sense | Section::ObjectiveName) {
            self.builder.data(&words[1..])?;
        }
        Ok(true)
    }
}
