//! Finds the table of numbers in a text.

use super::decimals::{decimal_mark, is_missing, is_number};
use super::lines::{Numbered, SheetLine, cut, find_separator};
use crate::io::failure::{Coded, require};

#[derive(Debug)]
pub(super) struct Sheet {
    pub separator: u8,
    /// Whether a first line such as `sep=;` states it.
    pub stated: bool,
    pub decimal_mark: char,
    /// Titles and headers.
    pub heading: Vec<SheetLine>,
    pub body: Vec<SheetLine>,
    /// Which columns hold numbers.
    pub numeric: Vec<bool>,
    pub warning: Option<String>,
}

impl Sheet {
    pub fn parse(text: &str) -> Coded<Self> {
        let lines = (1..).zip(text.split(if text.contains('\n') { '\n' } else { '\r' }));
        let filled =
            |line: &str| line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c));
        let mut lines: Vec<Numbered<'_>> = lines.filter(|line| filled(line.1)).collect();
        let stated = match lines.first().map(|line| line.1.trim_matches(['"', '\r']).as_bytes()) {
            Some(&[b's', b'e', b'p', b'=', separator]) if separator.is_ascii() => Some(separator),
            _ => None,
        };
        lines.drain(..usize::from(stated.is_some()));
        let is_comment = |line: &str| {
            line.starts_with('#')
                && !is_missing(line.split([',', ';', '\t', '\r']).next().unwrap_or_default())
        };
        let leading = lines.iter().take_while(|line| is_comment(line.1)).count();
        let comments = lines[..leading].to_vec();
        lines.retain(|line| !is_comment(line.1));
        let (separator, warning) =
            stated.map_or_else(|| find_separator(&lines), |own| Ok((own, None)))?;
        let (mut heading, mut lines) = (cut(&comments, separator)?, cut(&lines, separator)?);

        let later = &lines[lines.len() / 2..];
        let mut votes = vec![0isize; later.iter().map(|line| line.cells.len()).max().unwrap_or(0)];
        for (column, cell) in later.iter().flat_map(|line| line.cells.iter().enumerate()) {
            votes[column] += if is_missing(cell) {
                0
            } else if is_number(cell) {
                2
            } else {
                -1
            };
        }
        let numeric: Vec<bool> = votes.iter().map(|&votes| votes > 0).collect();
        let mut sheet = Self {
            separator,
            stated: stated.is_some(),
            decimal_mark: '.',
            heading: Vec::new(),
            body: Vec::new(),
            numeric,
            warning,
        };
        let start = lines
            .iter()
            .position(|line| sheet.fault(line).is_none() && sheet.numbers(line).any(is_number));
        sheet.body = lines
            .split_off(start.ok_or("it holds no column of numbers; give one row for each sample")?);
        heading.extend(lines);
        sheet.heading = heading;
        if let Some((line, fault)) =
            sheet.body.iter().find_map(|line| Some((line.number, sheet.fault(line)?)))
        {
            return Err(format!(
                "line {line} {fault}; correct it, or leave a cell empty where a value is missing"
            )
            .into());
        }
        let cells: Vec<&str> = sheet
            .body
            .iter()
            .flat_map(|line| sheet.numbers(line))
            .filter(|cell| !is_missing(cell))
            .collect();
        require!(!cells.is_empty(), "it holds no numbers; give one row for each sample");
        sheet.decimal_mark = decimal_mark(&cells, separator)?;
        Ok(sheet)
    }

    /// The cells of `line` in the columns of numbers.
    pub fn numbers<'a>(&'a self, line: &'a SheetLine) -> impl Iterator<Item = &'a str> {
        let columns = (0..self.numeric.len()).filter(|&column| self.numeric[column]);
        columns.map(|column| line.cells.get(column).map_or("", String::as_str))
    }

    /// Why `line` is no row of the table.
    fn fault(&self, line: &SheetLine) -> Option<String> {
        let (cells, columns) = (line.cells.len(), self.numeric.len());
        let word = self.numbers(line).find(|cell| !is_missing(cell) && !is_number(cell));
        let word = word.map(|word| {
            format!("has {:?} among numbers", word.chars().take(40).collect::<String>())
        });
        let needed = self.numeric.iter().rposition(|&numeric| numeric).map_or(0, |last| last + 1);
        let ragged = cells > columns || line.width < needed;
        word.or(ragged.then(|| format!("has {cells} cells where the others have {columns}")))
    }
}
