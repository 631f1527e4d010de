//! The lines of a model's file, whatever its compression, encoding and line endings.

use std::borrow::Cow;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::io::failure::{Coded, require};
use crate::io::reading::GZIP;

/// The longest line, in bytes. The LP form may have a whole objective on one.
const LONGEST: usize = 64 << 20;
/// The bytes that are read at a time, and then the rest of their last line.
const BATCH: usize = 1 << 20;

/// UTF-16 as UTF-8.
struct Narrowed<R> {
    wide: R,
    unit: fn([u8; 2]) -> u16,
    /// The first half of a surrogate pair that was cut.
    held: Option<u16>,
    text: std::io::Cursor<Vec<u8>>,
}

impl<R: Read> Read for Narrowed<R> {
    fn read(&mut self, bytes: &mut [u8]) -> std::io::Result<usize> {
        if self.text.fill_buf()?.is_empty() {
            let mut piece = Vec::new();
            (&mut self.wide).take(1 << 16).read_to_end(&mut piece)?;
            let units = piece.as_chunks().0.iter().map(|&pair| (self.unit)(pair));
            let mut units: Vec<u16> = self.held.into_iter().chain(units).collect();
            self.held = units.pop_if(|last| (0xd800..0xdc00).contains(last));
            self.text = std::io::Cursor::new(String::from_utf16_lossy(&units).into());
        }
        self.text.read(bytes)
    }
}

/// Passes `take` the lines in batches, each with the number of its first line, and returns their count.
pub(super) fn read_lines(
    path: &Path,
    take: &mut dyn FnMut(u64, &[&str]) -> Coded<()>,
) -> Coded<u64> {
    let mut reader: Box<dyn BufRead> =
        Box::new(BufReader::with_capacity(1 << 16, File::open(path)?));
    if reader.fill_buf()?.starts_with(&GZIP) {
        reader = Box::new(BufReader::with_capacity(1 << 16, MultiGzDecoder::new(reader)));
    }
    let unit: Option<fn([u8; 2]) -> u16> = match reader.fill_buf()? {
        [0xff, 0xfe, ..] | [1..=255, 0, 1..=255, 0, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, 0, 1..=255, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    if let Some(unit) = unit {
        reader = Box::new(BufReader::new(Narrowed {
            wide: reader,
            unit,
            held: None,
            text: Default::default(),
        }));
    }
    let mut count = 0;
    loop {
        let mut bytes = Vec::with_capacity(BATCH + (1 << 10));
        if (&mut reader).take(BATCH as u64).read_to_end(&mut bytes)? == 0 {
            return Ok(count);
        }
        let last = bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        (&mut reader).take((last + LONGEST - bytes.len()) as u64).read_until(b'\n', &mut bytes)?;
        let is_too_long = bytes.len() == last + LONGEST;
        let text = decoded(&bytes[..if is_too_long { last } else { bytes.len() }]);
        let mut lines = split(&text);
        let binary = text
            .contains('\0')
            .then(|| lines.iter().position(|line| line.contains('\0')))
            .flatten();
        lines.truncate(binary.unwrap_or(lines.len()));
        take(count + 1, &lines)?;
        count += lines.len() as u64;
        require!(
            binary.is_none(),
            "line {} holds binary data; give an MPS or LP file as text",
            count + 1
        );
        require!(!is_too_long, "line {} is longer than 64 MiB; give an MPS or LP file", count + 1);
    }
}

/// A line that is not UTF-8 is taken as Latin-1, so that different names stay different.
fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map(Cow::from).unwrap_or_else(|_| {
        let latin = |line: &[u8]| line.iter().map(|&byte| char::from(byte)).collect::<String>();
        let lines = bytes.split_inclusive(|&byte| byte == b'\n');
        lines
            .map(|line| str::from_utf8(line).map_or_else(|_| latin(line), String::from))
            .collect::<String>()
            .into()
    })
}

fn split(text: &str) -> Vec<&str> {
    let has_returns = text.contains('\r');
    let mut lines = Vec::new();
    for line in text.split_terminator('\n') {
        // Some systems pad a file's end.
        let line = line.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}', '\r']);
        // A carriage return alone ends a line too.
        if has_returns {
            lines.extend(line.split('\r').map(str::trim_ascii_end));
        } else {
            lines.push(line.trim_ascii_end());
        }
    }
    lines
}
