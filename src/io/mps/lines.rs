//! The lines of a model's file, whatever its compression, encoding and line endings.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::io::failure::{Coded, require};
use crate::io::reading::GZIP;

/// The longest line, in bytes. The LP form may have a whole objective on one.
const LONGEST: usize = 64 << 20;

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

/// Passes `take` each line with its number, and returns their count.
pub(super) fn read_lines(path: &Path, take: &mut dyn FnMut(u64, &str) -> Coded<()>) -> Coded<u64> {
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
    let (mut bytes, mut number) = (Vec::new(), 0);
    while (&mut reader).take(LONGEST as u64).read_until(b'\n', &mut bytes)? > 0 {
        require!(
            bytes.len() < LONGEST,
            "line {} is longer than 64 MiB; give an MPS or LP file",
            number + 1
        );
        // Some systems pad a file's end.
        while bytes.pop_if(|byte| matches!(byte, 0 | 0x1a | b'\n' | b'\r')).is_some() {}
        require!(
            !bytes.contains(&0),
            "line {} holds binary data; give an MPS or LP file as text",
            number + 1
        );
        // A name that is not UTF-8 is taken as Latin-1, so that different names stay different.
        let latin: String;
        let text = match str::from_utf8(&bytes) {
            Ok(text) => text,
            Err(_) => {
                latin = bytes.iter().map(|&byte| char::from(byte)).collect();
                &latin
            }
        };
        // A carriage return alone ends a line too.
        for line in text.trim_start_matches('\u{feff}').split('\r') {
            number += 1;
            take(number, line.trim_ascii_end())?;
        }
        bytes.clear();
    }
    Ok(number)
}
