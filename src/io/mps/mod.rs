//! Linear programs in MPS form, fixed or free, plain or compressed with gzip.

mod fields;
pub(super) mod file;
mod sections;
mod solution;

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::error::Result;
use crate::io::failure::{Coded, require, unreadable};
use file::Mps;
use sections::MpsBuilder;

/// The longest line, in bytes.
const MAX_LINE: u64 = 1 << 16;

impl Mps {
    /// Reads a file. An error gives the line and the cause.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let read = || -> Coded<Self> {
            let mut reader = BufReader::with_capacity(1 << 16, File::open(&path)?);
            if !reader.fill_buf()?.starts_with(&[0x1f, 0x8b]) {
                return parse(&mut reader);
            }
            let mut unzipped = BufReader::with_capacity(1 << 16, MultiGzDecoder::new(reader));
            let mps = parse(&mut unzipped)?;
            // The checksum comes last.
            std::io::copy(&mut unzipped.take(1 << 20), &mut std::io::sink())?;
            Ok(mps)
        };
        read().map_err(|error| unreadable(path.as_ref(), error))
    }
}

fn parse(reader: &mut dyn BufRead) -> Coded<Mps> {
    let (mut builder, mut bytes) = (MpsBuilder::default(), Vec::new());
    let mut number = 0u64;
    loop {
        number += 1;
        bytes.clear();
        reader.take(MAX_LINE).read_until(b'\n', &mut bytes)?;
        require!(number > 1 || !bytes.is_empty(), "the file is empty; copy or export it again");
        require!(
            !bytes.is_empty(),
            "it ends at line {} without ENDATA, so it is cut short; copy or export it again",
            number - 1
        );
        require!(
            (bytes.len() as u64) < MAX_LINE,
            "line {number} is longer than 64 KiB; give an MPS file"
        );
        require!(
            !bytes.contains(&0),
            "line {number} holds binary or UTF-16 data; give an MPS file as plain text"
        );
        // A name that is not UTF-8 is taken as Latin-1, so that different names stay different.
        let latin: String;
        let line = match std::str::from_utf8(&bytes) {
            Ok(line) => line,
            Err(_) => {
                latin = bytes.iter().map(|&byte| char::from(byte)).collect();
                &latin
            }
        };
        // A carriage return alone ends a line too.
        for line in line.trim_start_matches('\u{feff}').split('\r') {
            if builder
                .read(line.trim_ascii_end())
                .map_err(|cause| format!("line {number}: {cause}"))?
            {
                return Ok(builder.finish()?);
            }
        }
    }
}
