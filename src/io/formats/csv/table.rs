//! Finds the table of numbers in a text.

use super::decimals::{decimal_mark, is_missing, is_number};
use super::lines::{Numbered, SheetLine, cut, find_separator, split};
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
    pub warnings: Vec<String>,
}

/// For each of the first `width` columns, how many of `lines` have a number there, and how many a word.
fn tally(lines: &[SheetLine], width: usize) -> Vec<[usize; 2]> {
    let mut counts = vec![[0; 2]; width];
    for (column, cell) in lines.iter().flat_map(|line| line.cells.iter().take(width).enumerate()) {
        counts[column][usize::from(!is_number(cell))] += usize::from(!is_missing(cell));
    }
    counts
}

/// A few words among numbers are mistakes, and do not make a column one of text.
fn are_numeric(counts: &[[usize; 2]]) -> Vec<bool> {
    counts.iter().map(|&[numbers, words]| 2 * numbers > words).collect()
}

/// Whether a row reads 0, 1, 2 and so on, which is how pandas names columns that have no names.
fn counts_up(cells: &[String]) -> bool {
    (0..).zip(cells).all(|(index, cell): (u32, _)| *cell == index.to_string())
}

impl Sheet {
    pub fn parse(text: &str) -> Coded<Self> {
        let mut lines = split(text);
        // pandas writes a missing value that is alone in its row as two quotes.
        let filled = |line: &str| {
            line == "\"\"" || line.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c))
        };
        let is_comment = |line: &str| {
            let mut cells = line.split([',', ';', '\t']);
            line.starts_with('#')
                && cells.next().is_some_and(|first| {
                    !is_missing(first)
                        && (first.contains(' ') || !cells.any(|cell| is_number(cell.trim())))
                })
        };
        let skipped: Vec<usize> = lines
            .iter()
            .filter(|line| !filled(line.1) || is_comment(line.1))
            .map(|line| line.0)
            .collect();
        lines.retain(|line| filled(line.1));
        let stated = match lines.first().map(|line| line.1.trim_matches('"').as_bytes()) {
            Some(&[b's', b'e', b'p', b'=', separator]) if separator.is_ascii() => Some(separator),
            _ => None,
        };
        lines.drain(..usize::from(stated.is_some()));
        let comments: Vec<Numbered<'_>> =
            lines.iter().copied().take_while(|line| is_comment(line.1)).collect();
        let dropped = lines.iter().filter(|line| is_comment(line.1)).count() > comments.len();
        lines.retain(|line| !is_comment(line.1));
        let (separator, warning) =
            stated.map_or_else(|| find_separator(&lines), |own| Ok((own, None)))?;
        let mut sheet = Self {
            separator,
            stated: stated.is_some(),
            decimal_mark: '.',
            heading: cut(&comments, separator)?,
            body: cut(&lines, separator)?,
            numeric: Vec::new(),
            warnings: Vec::from_iter(warning),
        };
        sheet.find_body()?;
        if let Some((line, fault)) =
            sheet.body.iter().find_map(|line| Some((line.number, sheet.fault(line)?)))
        {
            return Err(format!(
                "line {line} {fault}; correct it, or leave a cell empty where a value is missing"
            )
            .into());
        }
        let cells = sheet.body.iter().flat_map(|line| sheet.numbers(line));
        let cells: Vec<&str> = cells.filter(|cell| !is_missing(cell)).collect();
        require!(!cells.is_empty(), "it holds no numbers; give one row for each sample");
        let whole = cells.iter().all(|cell| !cell.contains(['.', ',']));
        sheet.decimal_mark = decimal_mark(&cells, separator)?;

        let span = sheet.body[0].number..sheet.body[sheet.body.len() - 1].number;
        if dropped || skipped.iter().any(|number| span.contains(number)) {
            sheet
                .warnings
                .push("the empty rows and the comments among its samples are left out".into());
        }
        let first: Vec<f64> = sheet.body[0]
            .cells
            .iter()
            .filter_map(|cell| cell.parse::<u32>().ok().map(f64::from))
            .collect();
        let rising = first.len() > 2
            && first.len() == sheet.body[0].cells.len()
            && first.is_sorted_by(|a, b| a < b);
        if !whole && (rising || counts_up(&sheet.body[0].cells)) {
            sheet.warnings.push(format!(
                "line {} is taken as a sample; if it is a header, give its columns names",
                span.start
            ));
        }
        Ok(sheet)
    }

    /// Moves the titles and the header from the body to the heading, and finds the columns of numbers.
    fn find_body(&mut self) -> Coded<()> {
        // The later half is past any title, so it tells what a row looks like.
        let later = &self.body[self.body.len() / 2..];
        let mut widths: Vec<usize> = later.iter().map(|line| line.width).collect();
        widths.sort_unstable();
        let width = widths.get(widths.len() / 2).copied().unwrap_or(0);
        self.numeric = are_numeric(&tally(later, width));
        let is_row = |line: &SheetLine| {
            let named = match &line.cells[..] {
                [index, rest @ ..] if index.is_empty() => counts_up(rest),
                cells => cells.len() > 2 && counts_up(cells),
            };
            self.fault(line).is_none()
                && self.numbers(line).any(is_number)
                && !(named && line.number == 1 && self.body.len() > 1)
        };
        let start = self
            .body
            .iter()
            .position(is_row)
            .ok_or("it holds no column of numbers; give one row for each sample")?;
        self.heading.extend(self.body.drain(..start));
        let counts = tally(&self.body, width);
        self.numeric = are_numeric(&counts);
        if let Some(column) =
            (0..width).find(|&column| !self.numeric[column] && counts[column][0] > 0)
        {
            self.warnings.push(format!(
                "column {} is mostly text, so its numbers are not solved",
                column + 1
            ));
        }
        if let Some(line) =
            self.heading.last().filter(|line| line.cells.iter().any(|cell| is_number(cell)))
        {
            self.warnings
                .push(format!("line {} has numbers, but is taken as a header", line.number));
        }
        Ok(())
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
