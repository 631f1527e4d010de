//! NumPy's `.npy` arrays.

use std::fs::File;
use std::io::{BufReader, Read, Write};

use crate::data::source::Source;
use crate::error::Result;
use crate::io::arrange;
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::format::{Capacity, Coder, Depths, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, stream};
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, reorder, widen_halves};
use crate::io::shape::Shape;

pub(super) const FORMAT: Format = Format {
    name: ".npy",
    endings: &[".npy"],
    capacity: Capacity {
        depths: Depths::Float,
        array: true,
        longest: |_| usize::MAX,
        ..Capacity::STACK
    },
    coder: Coder::File { recognises: |head| head.starts_with(b"\x93NUMPY"), read, write },
};

/// The text after `'key':` in the header's dictionary.
fn entry<'a>(header: &'a str, key: &str) -> Coded<&'a str> {
    let value = header.split_once(key).and_then(|(_, rest)| rest.split_once(':'));
    Ok(value.ok_or_else(|| format!("its header has no {key}"))?.1.trim_start())
}

/// Turns a little-endian x87 long double into the nearest double towards zero.
fn shorten(long: &[u8; 16]) -> [u8; 8] {
    let bits = u128::from_le_bytes(*long);
    let (fraction, exponent) = (bits as u64 as f64 / 2f64.powi(63), (bits >> 64) as i32 & 0x7fff);
    (fraction * 2f64.powi(exponent - 16_383) * if bits >> 79 & 1 == 1 { -1.0 } else { 1.0 })
        .to_ne_bytes()
}

fn read(mut file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let (reader, channel_axis) = (&mut file, limits.options.channel_axis);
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
    let (big_endian, code) = (name.starts_with('>'), name.trim_start_matches(['<', '>', '|', '=']));
    let (complex, width) = (
        code.starts_with('c'),
        code.get(1..).and_then(|size| size.parse::<u8>().ok()).unwrap_or(0),
    );
    let size = usize::from(width) >> usize::from(complex);
    let kind = match code.chars().next() {
        _ if !size.is_power_of_two() => None,
        Some('b') if size == 1 => Some(SampleType::U8),
        Some('f' | 'c') if size == 16 && !big_endian => Some(SampleType::F64),
        Some(class) => SampleType::new(if complex { 'f' } else { class }, 8 * size),
        None => None,
    };
    let kind = kind.ok_or_else(|| {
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

    // `order` lists the file's axes in the order that an image has them.
    let mut order: Vec<usize> = (0..rank).collect();
    if entry(&header, "fortran_order")?.starts_with("True") {
        shape.reverse();
        order.reverse();
    }
    if let Some(axis) = channel_axis {
        require!(
            !complex,
            "its real and imaginary parts are its channels; leave out --channel-axis"
        );
        let index = if axis < 0 { rank.checked_add_signed(axis) } else { Some(axis as usize) };
        let index = index.filter(|&index| index < rank).ok_or_else(|| {
            format!("it has {rank} axes, so no axis {axis}; count --channel-axis from 0")
        })?;
        order[index..].rotate_left(1);
    } else if complex {
        shape.push(2);
        order.push(rank);
    }
    let count = limits.plausible(&shape, size)?;
    require!(count * size as u64 <= limits.file_bytes, "{}", CUT_SHORT);
    let samples = limits.samples(kind, &shape)?;
    stream(reader, &samples, size, |bytes| match size {
        16 => *bytes = bytes.as_chunks().0.iter().flat_map(shorten).collect(),
        _ => {
            reorder(bytes, size, big_endian);
            if size < kind.bytes() {
                *bytes = widen_halves(bytes);
            }
        }
    })?;
    let samples = arrange::permute(samples, &shape, &order, &[], limits.storage)?;
    let mut spatial: Vec<usize> = order.iter().map(|&axis| shape[axis]).collect();
    let channels = spatial.pop_if(|_| complex || channel_axis.is_some());
    let mut image =
        Image::from_samples(Shape { frames: 1, spatial, channels }, samples, limits.storage);
    (image.metadata.complex, image.metadata.array) = (complex, true);
    Ok(image)
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (complex, mut axes) = (rows.image.metadata.complex, rows.image.extents());
    axes.pop_if(|_| complex);
    write_header(out, if complex { "<c8" } else { "<f4" }, &axes)?;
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
