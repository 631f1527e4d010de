//! BART's arrays: complex floats in a `.cfl` file, whose first dimension runs fastest, and their
//! dimensions in a `.hdr` file beside it. The axes keep BART's order, so the coils are axis 3.

use std::fs::File;
use std::io::{BufReader, Read, Write};

use crate::data::source::Source;
use crate::io::arrange::permute;
use crate::io::axes::FileAxes;
use crate::io::failure::{CUT_SHORT, Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Depths, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, stream};
use crate::io::rows::Rows;
use crate::io::samples::{SampleType, reorder};

const HEADING: &str = "# Dimensions";
/// BART's number of dimensions.
const RANK: usize = 16;

pub(super) const FORMAT: Format = Format {
    name: "BART",
    endings: &[".cfl"],
    capacity: Capacity {
        depths: Depths::Float,
        array: true,
        longest: |_| usize::MAX,
        refuses: |image| {
            (dimensions(image).len() > RANK).then_some("this format holds at most 16 axes")
        },
        header: Some(("hdr", header)),
        ..Capacity::STACK
    },
    coder: Coder::File {
        recognises: |Clues { head, name, .. }| {
            name.ends_with(".cfl") || head.starts_with(HEADING.as_bytes())
        },
        read,
        write: Some(write),
    },
};

/// Either file of the pair may have been named.
fn read(_: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let open = |extension: &str| {
        let path = limits.path.with_extension(extension);
        File::open(&path).map_err(|error| {
            format!("cannot open {} ({error}); keep the two together", path.display())
        })
    };
    let mut text = Vec::new();
    open("hdr")?.take(1 << 16).read_to_end(&mut text)?;
    let text = String::from_utf8_lossy(&text);
    let line = text
        .lines()
        .skip_while(|line| line.trim() != HEADING)
        .nth(1)
        .ok_or("its .hdr file lists no dimensions")?;
    let mut shape: Vec<usize> =
        line.split_whitespace().map(str::parse).collect::<Result<_, _>>()?;
    shape.truncate(shape.iter().rposition(|&len| len != 1).map_or(1, |last| last + 1));
    require!((1..=RANK).contains(&shape.len()), "it has {} dimensions", shape.len());

    let file = open("cfl")?;
    let limits = Limits { file_bytes: file.metadata()?.len(), ..limits };
    let stored: Vec<usize> = shape.iter().rev().copied().chain([2]).collect();
    require!(4 * limits.plausible(&stored, 4)? <= limits.file_bytes, "{CUT_SHORT}");
    let samples = limits.samples(SampleType::F32, &stored)?;
    stream(&mut BufReader::new(file), &samples, 4, |bytes| reorder(bytes, 4, false))?;
    let order: Vec<usize> = (0..shape.len()).rev().chain([shape.len()]).collect();
    let samples = permute(samples.into(), &stored, &order, &[], limits.storage)?;
    Ok(Image::from_file(samples, FileAxes::new(&shape, &|_| None, true), limits.storage)?)
}

fn dimensions(image: &Image) -> Vec<usize> {
    let mut shape = image.extents();
    shape.pop_if(|_| image.is_complex());
    shape
}

fn header(image: &Image) -> String {
    let lengths = dimensions(image).into_iter().chain([1; RANK]).take(RANK);
    format!("{HEADING}\n{}\n", lengths.map(|len| format!("{len} ")).collect::<String>())
}

fn write(rows: &Rows<'_>, out: &mut dyn Write) -> Coded<()> {
    let (image, mut shape) = (rows.image, dimensions(rows.image));
    let (parts, rank) = (1 + usize::from(image.is_complex()), shape.len());
    let order: Vec<usize> = (0..rank).rev().chain([rank]).collect();
    shape.push(parts);
    let samples =
        permute(rows.arranged(&FileAxes::of(&image.shape))?, &shape, &order, &[], &image.storage)?;
    let mut values = vec![0.0; 1 << 16];
    for start in (0..samples.len).step_by(values.len()) {
        values.truncate((samples.len - start) as usize);
        samples.read(start, &mut values)?;
        let pairs = values.chunks(parts).flat_map(|z| [z[0], z.get(1).copied().unwrap_or(0.0)]);
        out.write_all(&pairs.flat_map(|part| (part as f32).to_le_bytes()).collect::<Vec<u8>>())?;
    }
    Ok(())
}
