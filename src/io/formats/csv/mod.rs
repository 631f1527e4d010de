//! Signals as spreadsheets save them: a row for each sample, and a column for each channel.

mod decimals;
mod lines;
mod table;

use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::sync::Arc;

use crate::data::source::{Source, read_whole};
use crate::error::Error;
use crate::io::failure::Coded;
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::metadata::{Difference, Kept};
use crate::io::rows::Rows;
use crate::io::samples::SampleType;
use crate::io::shape::Shape;
use crate::io::spreadsheet::as_text;
use decimals::{is_missing, is_number, parse};
use table::Sheet;

pub(super) const FORMAT: Format = Format {
    name: "CSV",
    endings: &[".csv", ".tsv", ".txt"],
    capacity: Capacity {
        array: true,
        longest: |_| usize::MAX,
        refuses: |image| {
            let long = image.shape.spatial.iter().filter(|&&len| len > 1).count();
            (long > 1 || image.frames() > 1).then_some("CSV holds signals of one axis")
        },
        ..Capacity::STACK
    },
    coder: Coder::File { recognises, read, write: Some(write) },
};

/// The memory that a byte of text may take once it is cut into cells.
const GROWTH: usize = 24;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Encoding {
    Utf8,
    /// UTF-8 or UTF-16 with a byte-order mark. It is written as the first.
    Marked,
    /// Any code of one byte, whose bytes are kept.
    Bytes,
}

/// The input, so that an output looks like it.
#[derive(Debug)]
struct KeptSheet {
    sheet: Sheet,
    encoding: Encoding,
    crlf: bool,
}

impl Kept for KeptSheet {
    fn despite(self: Arc<Self>, _: Difference) -> Option<Arc<dyn Kept>> {
        None
    }

    fn lost(&self, _: &str) -> Vec<String> {
        Vec::new()
    }
}

fn decode(bytes: &[u8]) -> (String, Encoding) {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &rest.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>(),
        )
    };
    match (bytes, str::from_utf8(bytes)) {
        ([0xff, 0xfe, rest @ ..], _) => (wide(rest, u16::from_le_bytes), Encoding::Marked),
        ([0xfe, 0xff, rest @ ..], _) => (wide(rest, u16::from_be_bytes), Encoding::Marked),
        ([0xef, 0xbb, 0xbf, rest @ ..], _) => {
            (String::from_utf8_lossy(rest).into(), Encoding::Marked)
        }
        (_, Ok(text)) => (text.into(), Encoding::Utf8),
        (_, Err(_)) => (bytes.iter().map(|&byte| char::from(byte)).collect(), Encoding::Bytes),
    }
}

/// Text that is named as a table, or that is mostly numbers and no portable map.
fn recognises(Clues { head, name, .. }: &Clues<'_>) -> bool {
    let head = &head[..head.len().min(4096)];
    let text = decode(head).0;
    let plain = !text.contains(|c: char| c < ' ' && !"\t\r\n\x0c\x1a".contains(c));
    let map = matches!(head, [b'P', b'1'..=b'7' | b'f' | b'F', b' ' | b'\n' | b'\r', ..]);
    let numeric = 2 * text.matches(|c: char| c.is_ascii_digit()).count() > text.len() / 2
        && !head.starts_with(b"P");
    plain
        && (name.ends_with(".csv")
            || name.ends_with(".tsv")
            || (!map && name.ends_with(".txt"))
            || (numeric && head.len() > 8))
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let mut bytes =
        Vec::with_capacity(limits.whole(&[limits.file_bytes as usize], GROWTH)? / GROWTH);
    file.read_to_end(&mut bytes)?;
    let (text, encoding) = decode(&bytes);
    // MS-DOS ended a file with Ctrl-Z.
    let sheet = Sheet::parse(text.trim_end_matches('\x1a'))?;
    let (rows, columns) =
        (sheet.body.len(), sheet.numeric.iter().filter(|&&numeric| numeric).count());
    limits.whole(&[rows, columns], 16)?;
    let value = |cell: &str| {
        parse(cell, sheet.decimal_mark).filter(|_| !is_missing(cell)).unwrap_or(f64::NAN)
    };
    let values: Vec<f64> =
        sheet.body.iter().flat_map(|line| sheet.numbers(line)).map(value).collect();
    // A single row is a signal that lies on its side.
    let (len, channels) = if rows == 1 { (columns, 1) } else { (rows, columns) };
    let shape =
        Shape { frames: 1, spatial: vec![len], channels: (channels > 1).then_some(channels) };
    let mut image = Image::new(shape, SampleType::F64, limits.storage)?;
    image.samples.write(0, &values)?;

    let first: Vec<f64> = values.iter().copied().step_by(channels).collect();
    if channels > 1
        && len > 8
        && (first.is_sorted_by(|a, b| a < b) || first.is_sorted_by(|a, b| a > b))
    {
        image.warnings.push(
            "its first column looks like time, but is solved as a channel like the others".into(),
        );
    }
    image.warnings.extend_from_slice(&sheet.warnings);
    (image.metadata.array, image.metadata.spectral) = (true, true);
    image.metadata.kept.push(Arc::new(KeptSheet { sheet, encoding, crlf: text.contains("\r\n") }));
    Ok(image)
}

/// The shortest text that reads back as `value`.
fn format(value: f64, decimal_mark: char) -> String {
    let text = match value.abs() {
        size if size.is_nan() => String::new(),
        0.0 | 1e-5..1e16 => value.to_string(),
        _ => format!("{value:e}"),
    };
    text.replace('.', decimal_mark.encode_utf8(&mut [0; 4]))
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (image, channels) = (rows.image, rows.image.shape.channel_count());
    let kept = image.metadata.kept::<KeptSheet>().filter(|_| image.metadata.relabelling.is_none());
    let sheet = kept.map(|kept| &kept.sheet);
    let separator = match (rows.ending, sheet) {
        (".tsv", _) => b'\t',
        (_, Some(sheet)) => sheet.separator,
        _ => b',',
    };
    let terminator = if kept.is_some_and(|kept| kept.crlf) { "\r\n" } else { "\n" };
    let encoding = kept.map_or(Encoding::Utf8, |kept| kept.encoding);
    if encoding == Encoding::Marked {
        write!(out, "\u{feff}")?;
    }
    if sheet.is_some_and(|sheet| sheet.stated) {
        write!(out, "sep={}{terminator}", char::from(separator))?;
    }
    let mut writer = csv::WriterBuilder::new();
    writer.delimiter(separator).flexible(true);
    writer.terminator(if terminator == "\n" {
        csv::Terminator::Any(b'\n')
    } else {
        csv::Terminator::CRLF
    });
    let mut writer = writer.from_writer(out);
    let text = |cell: &String| {
        let text = if is_number(cell) || is_missing(cell) { cell.clone() } else { as_text(cell) };
        if encoding == Encoding::Bytes {
            text.chars().map(|c| c as u8).collect()
        } else {
            text.into_bytes()
        }
    };

    let Some(sheet) = sheet else {
        let single = image.samples.kind == SampleType::F32;
        image.samples.visit(channels, &mut |start, values| {
            image.read(start, values)?;
            // Single precision has digits of its own.
            let shortest = |value: f64| {
                if single { (value as f32).to_string().parse().unwrap_or(value) } else { value }
            };
            let mut lines = values
                .chunks(channels)
                .map(|row| row.iter().map(|&value| format(shortest(value), '.')));
            lines
                .try_for_each(|line| writer.write_record(line))
                .map_err(|error| Error::Invalid(error.to_string()))
        })?;
        return Ok(writer.flush()?);
    };
    sheet.heading.iter().try_for_each(|line| writer.write_record(line.cells.iter().map(text)))?;
    let values = read_whole(image)?;
    let mut values = values.iter().map(|&value| format(value, sheet.decimal_mark).into_bytes());
    for line in &sheet.body {
        let cells = sheet.numeric.iter().enumerate().map(|(column, &numeric)| {
            if numeric { values.next() } else { line.cells.get(column).map(text) }
                .unwrap_or_default()
        });
        writer.write_record(cells)?;
    }
    Ok(writer.flush()?)
}
