//! Cuts a line of an MPS file into fields.

use crate::error::Result;

/// Where the six fields of the fixed form begin and end.
const FIXED: [(usize, usize); 6] = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)];

/// The words of the free form.
pub(super) fn free(line: &str) -> Vec<&str> {
    line.split_ascii_whitespace().collect()
}

/// `fields` up to a trailing comment, if they have one after the first `kept`.
pub(super) fn uncommented<'a, 'b>(fields: &'b [&'a str], kept: usize) -> Option<&'b [&'a str]> {
    let start = fields.iter().skip(kept).position(|field| field.starts_with(['$', '*']))?;
    Some(&fields[..kept + start])
}

/// The fields of the fixed form that are not blank, in which names may hold spaces, up to any
/// comment. `None` if the
/// line has anything between them.
pub(super) fn fixed(line: &str) -> Option<Vec<&str>> {
    let part = |start: usize, end: usize| {
        line.get(start.min(line.len())..end.min(line.len())).map(str::trim_ascii)
    };
    let (mut fields, mut last) = (Vec::new(), 0);
    for (start, end) in FIXED {
        if start > 4 && part(last, line.len())?.starts_with(['$', '*']) {
            break;
        }
        part(last, start).filter(|gap| gap.is_empty())?;
        fields.extend(Some(part(start, end)?).filter(|field| !field.is_empty()));
        last = end;
    }
    Some(fields)
}

/// A number, perhaps with Fortran's `D` for its exponent.
pub(super) fn number(field: &str) -> Result<f64, String> {
    let value: Option<f64> = field.parse().or_else(|_| field.replace(['D', 'd'], "e").parse()).ok();
    value
        .filter(|value| !value.is_nan())
        .ok_or_else(|| format!("{field:?} is not a number; correct it"))
}
