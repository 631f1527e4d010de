//! Keeps text in a CSV file from being run as a formula.

/// `cell` with an apostrophe in front, if a spreadsheet would take it for a formula.
pub(crate) fn as_text(cell: &str) -> String {
    let formula = cell.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r']);
    format!("{}{cell}", if formula { "'" } else { "" })
}
