//! Everything that the command prints. A closed pipe is no error.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::sync::OnceLock;

/// Why standard output first failed.
static OUTPUT_FAILURE: OnceLock<std::io::Error> = OnceLock::new();

/// A result, on standard output. [`check_output`] tells whether it arrived.
pub fn print(text: impl Display) {
    let mut out = std::io::stdout();
    match writeln!(out, "{text}").and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => drop(OUTPUT_FAILURE.set(error)),
        _ => {}
    }
}

/// Fails if anything that was printed was lost.
pub fn check_output() -> pdhg::Result<()> {
    OUTPUT_FAILURE.get().map_or(Ok(()), |error| {
        let cause = format!("cannot write it ({error}); send it to a file with enough space");
        Err(pdhg::Error::file("standard output", cause))
    })
}

/// One line for people, on standard error. Names from files cannot steer the terminal.
pub fn note(text: impl Display) {
    let line = text.to_string().replace(char::is_control, "\u{fffd}");
    drop(writeln!(std::io::stderr(), "{line}"));
}

pub fn warn(text: impl Display) {
    note(format_args!("warning: {text}"));
}

pub fn warn_about(path: &Path, text: &str) {
    warn(format_args!("{}: {}", path.display(), with_flags(text)));
}

thread_local! {
    /// The warnings about files since this thread's last report.
    static FILE_WARNINGS: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
}

/// Warns of what was left out in reading or writing a file, and keeps that for the report.
pub fn warn_about_file(path: &Path, text: &str) {
    warn_about(path, text);
    let line = format!("{}: {}", path.display(), with_flags(text));
    FILE_WARNINGS.with_borrow_mut(|warnings| warnings.push(line));
}

pub fn take_file_warnings() -> Vec<String> {
    FILE_WARNINGS.take()
}

/// Takes over the `warnings` of another thread.
pub fn keep_file_warnings(warnings: Vec<String>) {
    FILE_WARNINGS.set(warnings);
}

/// A message of the library's with its options as flags: `` `model="rof"` `` becomes `--model rof`.
pub fn with_flags(message: &str) -> String {
    let rewrite = |(index, part): (usize, &str)| match index % 2 {
        0 => part.to_string(),
        _ if part.contains(' ') => format!("`{part}`"),
        _ => format!("--{}", part.replace('_', "-").replace('=', " ").replace('"', "")),
    };
    message.split('`').enumerate().map(rewrite).collect()
}

pub fn error(text: impl Display) {
    note(format_args!("error: {text}"));
}

/// `value` to this many significant digits.
pub fn digits(value: f64, count: usize) -> String {
    let magnitude = if value == 0.0 { 0.0 } else { value.abs().log10().floor() };
    if (-3.0..7.0).contains(&magnitude) {
        format!("{value:.*}", (count as f64 - 1.0 - magnitude).max(0.0) as usize)
    } else {
        format!("{value:.*e}", count - 1)
    }
}

/// Prints rows of cells in aligned columns. The first `left` columns are aligned to the left.
pub fn table(rows: &[Vec<String>], left: usize) {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    for row in rows {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let width = width(column).unwrap_or(0);
            if column < left { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        print(cells.collect::<Vec<_>>().join("  ").trim_end());
    }
}
