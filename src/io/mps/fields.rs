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
/// comment. A number may overrun its field. `None` if a name does.
pub(super) fn fixed(line: &str) -> Option<Vec<&str>> {
    let part = |start: usize, end: usize| {
        line.get(start.min(line.len())..end.min(line.len())).map(str::trim_ascii)
    };
    let (mut fields, mut last) = (Vec::new(), 0);
    for (index, (start, end)) in FIXED.into_iter().enumerate() {
        if start > 4
            && part(last, line.len())?.starts_with(['$', '*'])
            && (index != 2 || part(FIXED[3].0, line.len())?.is_empty())
        {
            break;
        }
        let is_number = index == 3 || index == 5;
        // A long number pushes what follows to the right.
        let pushed = last >= start;
        let start = if pushed {
            line.len() - line.get(last.min(line.len())..)?.trim_ascii_start().len()
        } else {
            start
        };
        let mut end = if pushed { start + end - FIXED[index].0 } else { end };
        if is_number && !part(last, end)?.is_empty() {
            let word = line.len() - line.get(last..)?.trim_ascii_start().len();
            end = line[word..].find(' ').map_or(line.len(), |len| word + len);
        } else {
            part(last, start).filter(|gap| gap.is_empty())?;
        }
        fields.extend(Some(part(last, end)?).filter(|field| !field.is_empty()));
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
