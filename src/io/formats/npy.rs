//! NumPy's `.npy` arrays.

use std::fs::File;
use std::io::{BufReader, Read, Write};

use crate::data::source::Source;
use crate::error::Result;
use crate::io::arrange::permute;
use crate::io::axes::FileAxes;
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Depths, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, stream};
use crate::io::number::NumberType;
use crate::io::rows::Rows;
use crate::io::samples::SampleType;

pub(super) const FORMAT: Format = Format {
    name: ".npy",
    endings: &[".npy"],
    capacity: Capacity {
        depths: Depths::FloatUnlessAsked,
        array: true,
        longest: |_| usize::MAX,
        ..Capacity::STACK
    },
    coder: Coder::File {
        recognises: |Clues { head, .. }| head.starts_with(b"\x93NUMPY"),
        read,
        write: Some(write),
    },
};

/// The text after `'key':` in the header's dictionary.
fn entry<'a>(header: &'a str, key: &str) -> Coded<&'a str> {
    let value = header.split_once(key).and_then(|(_, rest)| rest.split_once(':'));
    Ok(value.ok_or_else(|| format!("its header has no {key}"))?.1.trim_start())
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let reader = &mut file;
    let (mut magic, mut len) = ([0; 8], [0; 4]);
    reader.read_exact(&mut magic)?;
    reader.read_exact(&mut len[..if magic[6] == 1 { 2 } else { 4 }])?;
    require!(u32::from_le_bytes(len) <= 1 << 20, "its header is longer than 1 MiB");
    let mut header = vec![0; u32::from_le_bytes(len) as usize];
    reader.read_exact(&mut header)?;
    let header = String::from_utf8_lossy(&header);

    let descriptor = entry(&header, "descr")?;
    let name = descriptor
        .split(['\'', '"'])
        .nth(1)
        .filter(|_| !descriptor.starts_with('['))
        .unwrap_or("records");
    let number = NumberType::from_numpy(name).ok_or_else(|| {
        format!("it holds {name:?}, which are no plain numbers; save it as float32")
    })?;
    let axes = entry(&header, "shape")?
        .split(['(', ')'])
        .nth(1)
        .ok_or("its shape is no tuple")?
        .split(',');
    let axes = axes.map(|len| len.trim().trim_end_matches('L')).filter(|len| !len.is_empty());
    let mut shape: Vec<usize> = axes.map(str::parse).collect::<Result<_, _>>()?;
    let rank = shape.len();
    require!(rank <= 64, "it has {rank} axes");

    let axes = FileAxes::new(&shape, &|_| None, number.complex);
    let mut order: Vec<usize> = (0..axes.0.len()).collect();
    if entry(&header, "fortran_order")?.starts_with("True") {
        shape.reverse();
        order[..rank].reverse();
    }
    shape.extend(number.complex.then_some(2));
    let count = limits.plausible(&shape, number.size)?;
    require!(count * number.size as u64 <= limits.file_bytes, "{CUT_SHORT}");
    let samples = limits.samples(number.kind, &shape)?;
    stream(reader, &samples, number.size, |bytes| number.decode(bytes))?;
    let samples = permute(samples.into(), &shape, &order, &[], limits.storage)?;
    Ok(Image::from_file(samples, axes, limits.storage)?)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (complex, mut axes) = (rows.image.metadata.complex, rows.image.extents());
    axes.pop_if(|_| complex);
    let descriptor = match rows.kind {
        SampleType::U8 => "|u1",
        SampleType::U16 => "<u2",
        _ if complex => "<c8",
        _ => "<f4",
    };
    write_header(out, descriptor, &axes)?;
    rows.write(out, 0..rows.pixels(), None, false)
}

pub(crate) fn write_header(out: &mut dyn Write, descriptor: &str, shape: &[usize]) -> Coded<()> {
    let axes: String = shape.iter().map(|len| format!("{len}, ")).collect();
    let header =
        format!("{{'descr': '{descriptor}', 'fortran_order': False, 'shape': ({axes}), }}");
    let len = (header.len() + 11).next_multiple_of(64) - 10;
    out.write_all(b"\x93NUMPY\x01\x00")?;
    out.write_all(&(len as u16).to_le_bytes())?;
    Ok(writeln!(out, "{header:0$}", len - 1)?)
}
