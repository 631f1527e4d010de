//! Numbers as spreadsheets write them, with a decimal point or a decimal comma.

use crate::io::failure::Coded;

/// What stands for a missing value, in lower case.
const MISSING: [&str; 8] = ["", "na", "n/a", "#n/a", "#nv", "null", "none", "-"];

pub(super) fn is_missing(cell: &str) -> bool {
    // A spreadsheet's errors look like #DIV/0! or #NAME?.
    MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
        || (cell.starts_with('#') && cell.ends_with(['!', '?']) && !cell.contains(' '))
}

/// The value of `cell` if `mark` is the decimal mark. The other mark may group thousands.
pub(super) fn parse(cell: &str, mark: char) -> Option<f64> {
    let grouping = [if mark == '.' { ',' } else { '.' }, '\u{a0}', '\u{202f}', '’', '\''];
    let cell = cell.replace('−', "-");
    let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
    let mut groups = whole.trim_start_matches(['+', '-']).split(grouping);
    let first = groups.next()?;
    let leads = (1..=3).contains(&first.len()) && !first.starts_with('0');
    let grouped = groups
        .all(|group| leads && group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
    (grouped && !fraction.contains(grouping)).then_some(())?;
    cell.replace(grouping, "").replace(mark, ".").parse().ok()
}

pub(super) fn is_number(cell: &str) -> bool {
    parse(cell, '.').or_else(|| parse(cell, ',')).is_some()
}

/// The decimal mark of `cells`, which are numbers in a file with this `separator`.
pub(super) fn decimal_mark(cells: &[&str], separator: u8) -> Coded<char> {
    let needs = |other: char| cells.iter().find(|cell| parse(cell, other).is_none());
    let has = |mark: char| cells.iter().find(|cell| cell.contains(mark));
    let all_have = |mark: char| cells.iter().all(|cell| cell.contains(mark));
    match (needs(','), needs('.')) {
        (Some(point), Some(comma)) => Err(format!(
            "it has both decimal points and decimal commas, as in {point} and {comma}; use one of them"
        )
        .into()),
        (Some(_), None) => Ok('.'),
        (None, Some(_)) => Ok(','),
        // Every mark is followed by three digits, so it may group thousands.
        (None, None) => match (has('.'), has(',')) {
            (None, None) => Ok(if separator == b';' { ',' } else { '.' }),
            (Some(_), None) if separator != b';' || all_have('.') => Ok('.'),
            (None, Some(_)) if separator == b';' || (separator != b',' && all_have(',')) => Ok(','),
            (Some(cell), _) | (_, Some(cell)) => Err(format!(
                "it is ambiguous whether {cell} has a decimal mark or a thousands separator; save the numbers with a decimal point and without grouping"
            )
            .into()),
        },
    }
}
