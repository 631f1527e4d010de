//! Finds the separator of a text, and cuts its lines into cells.

use super::decimals::{is_missing, is_number, parse};
use crate::io::failure::Coded;

/// Stands for the separator of a file with one column.
const NONE: u8 = 0x1f;

/// A line's number, counted from 1, and its text.
pub(super) type Numbered<'a> = (usize, &'a str);

#[derive(Debug)]
pub(super) struct SheetLine {
    pub number: usize,
    /// Without blanks around them, and without empty ones at the end.
    pub cells: Vec<String>,
    /// The cells, with those empty ones.
    pub width: usize,
}

/// The lines of `text`. One goes on past its end if a cell in quotes does, and soon ends.
pub(super) fn split(text: &str) -> Vec<Numbered<'_>> {
    let end = if text.contains('\n') { '\n' } else { '\r' };
    let (all, mut lines): (Vec<&str>, Vec<Numbered<'_>>) =
        (text.split_inclusive(end).collect(), Vec::new());
    let (mut index, mut start, odd) = (0, 0, |line: &&str| line.matches('"').count() % 2 == 1);
    while index < all.len() {
        let opens = odd(&all[index])
            && all[index]
                .rsplit_once('"')
                .is_some_and(|(before, _)| before.is_empty() || before.ends_with([',', ';', '\t']));
        let more = opens
            .then(|| all[index + 1..].iter().take(16).position(odd))
            .flatten()
            .map_or(0, |at| at + 1);
        let len: usize = all[index..=index + more].iter().map(|line| line.len()).sum();
        lines.push((index + 1, text[start..start + len].trim_end_matches(['\r', '\n'])));
        (index, start) = (index + more + 1, start + len);
    }
    lines
}

/// Each line is cut by itself, so that a stray quote spoils no other.
pub(super) fn cut(lines: &[Numbered<'_>], separator: u8) -> Coded<Vec<SheetLine>> {
    let (mut found, mut record) = (Vec::new(), csv::StringRecord::new());
    for &(number, line) in lines {
        let mut cells: Vec<String> = if line.contains('"') {
            let mut reader = csv::ReaderBuilder::new();
            reader.delimiter(separator).has_headers(false).buffer_capacity(256);
            reader.from_reader(line.as_bytes()).read_record(&mut record)?;
            record.iter().map(|cell| cell.trim().into()).collect()
        } else {
            line.split(char::from(separator)).map(|cell| cell.trim().into()).collect()
        };
        cells.retain(|cell| separator != b' ' || !cell.is_empty());
        let width = cells.len();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        found.push(SheetLine { number, cells, width });
    }
    Ok(found)
}

/// The separator of most lines in the later half, which is past any title, and a warning if it is a guess.
pub(super) fn find_separator(lines: &[Numbered<'_>]) -> Coded<(u8, Option<String>)> {
    let later = &lines[lines.len() / 2..];
    let most = |test: &dyn Fn(&str) -> bool| {
        2 * later.iter().filter(|line| test(line.1)).count() > later.len()
    };
    let parts = |separator: u8| {
        most(&|line| {
            line.split('"').step_by(2).any(|unquoted| unquoted.contains(char::from(separator)))
        })
    };
    // Such a mark may also be part of a text between commas.
    let sample = &later[..later.len().min(100)];
    let numbers = |separator: u8| {
        cut(sample, separator)
            .iter()
            .flatten()
            .flat_map(|line| &line.cells)
            .filter(|cell| is_number(cell))
            .count()
    };
    if let Some(separator) = b";\t|"
        .iter()
        .copied()
        .find(|&separator| parts(separator) && numbers(separator) >= numbers(b','))
    {
        return Ok((separator, None));
    }
    if most(&|line| {
        line.trim().contains(' ')
            && line.split_whitespace().all(|word| is_number(word) && !word.ends_with(','))
    }) {
        return Ok((b' ', None));
    }
    weigh_commas(&lines.iter().map(|&(number, line)| (number, line.trim())).collect::<Vec<_>>())
}

/// Decides whether commas part columns, or belong to the numbers of a single one.
fn weigh_commas(lines: &[Numbered<'_>]) -> Coded<(u8, Option<String>)> {
    let start = lines.iter().position(|line| line.1.split(',').all(|cell| is_number(cell.trim())));
    let (heading, body) = lines.split_at(start.unwrap_or(lines.len()));
    let body: Vec<&str> =
        body.iter().map(|line| line.1).filter(|line| !is_missing(line.trim_matches('"'))).collect();
    let fits = |mark: char| body.iter().all(|line| parse(line, mark).is_some());
    let pairs = body.iter().filter(|line| line.contains(',')).count();
    let names =
        cut(&heading[heading.len().saturating_sub(1)..], b',')?.pop().map(|line| line.cells.len());
    // A title may have a comma too, so two names count only above pairs. The last may be cut short.
    if pairs == 0 || (names == Some(2) && pairs + 1 >= body.len()) {
        return Ok((b',', None));
    }
    if !fits(',') {
        return Ok((if fits('.') && pairs + 1 < body.len() { NONE } else { b',' }, None));
    }
    // Whole numbers have no zero in front, no exponent and no sign on zero.
    let telling = |line: &&str| {
        line.split_once(',').is_none_or(|(whole, fraction)| {
            whole == "-0"
                || (fraction.len() > 1 && fraction.starts_with('0'))
                || fraction.contains(['e', 'E'])
        })
    };
    match names {
        _ if body.iter().any(telling) => Ok((NONE, None)),
        Some(1) => Ok((NONE, Some(format!("{} is read as one number, because the header has one name; for two columns, begin the file with the line sep=,", body[0])))),
        _ => Err(format!(
            "it is ambiguous whether {} is one number with a decimal comma or two columns; begin the file with the line sep=; for one, or sep=, for two",
            body[0]
        )
        .into()),
    }
}
