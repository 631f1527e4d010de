//! Sorts files into series, and makes an image of one.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use dicom_core::Tag;

use super::elements::DicomFile;
use super::frames::{Arrangement, DicomFrame};
use super::pixels::PixelFormat;
use crate::io::failure::{CUT_SHORT, Coded, require, unreadable};
use crate::io::image::Image;
use crate::io::limits::{Limits, lengths_text};
use crate::io::metadata::Dropped;
use crate::io::samples::{SampleType, Samples};
use crate::io::shape::Shape;

/// What a file says about its frames.
pub(in crate::io::formats) struct Instance {
    pub path: PathBuf,
    /// The UID, the number and the description of its series.
    series: [String; 3],
    /// Its own UID.
    uid: String,
    format: PixelFormat,
    /// The stored value of the pixels outside the scan.
    padding: Option<f64>,
    frames: Vec<DicomFrame>,
    warnings: Vec<&'static str>,
}

impl Instance {
    /// `None` for a file that is no picture, such as a report.
    pub fn new(file: &DicomFile, limits: Limits<'_>) -> Coded<Option<Self>> {
        let (elements, Some(pixels)) = (&file.elements, file.pixels) else {
            // A picture's file that ends before its pixels was cut.
            let class = file.elements.text(Tag(8, 0x16));
            let spectra = class == "1.2.840.10008.5.1.4.1.1.4.2";
            let pictured = ["1.2", "1.4", "1.128", "1.7", "1.2.1", "1.4.1"]
                .iter()
                .any(|own| class == format!("1.2.840.10008.5.1.4.1.{own}"));
            require!(
                !pictured && (spectra || !file.elements.has(Tag(0x28, 0x100))),
                "it ends before its pixels; copy or export it again"
            );
            return Ok(None);
        };
        let format = PixelFormat::new(elements, pixels)?;
        let count = elements.number(Tag(0x28, 8)).map_or(1, |count| (count as usize).max(1));
        // Even a compressed frame takes some bytes.
        let held = file.reader.get_ref().metadata()?.len();
        require!(
            count as u64 <= held / 8
                || format.shape[0] * format.shape[1] < 64 && count as u64 <= held,
            "{CUT_SHORT}"
        );
        require!(pixels.start + pixels.len.unwrap_or(0) <= held + 1, "{CUT_SHORT}");
        let signed = |word: &u16| {
            if format.kind.class() == 'i' { f64::from(*word as i16) } else { f64::from(*word) }
        };
        let padding = elements
            .words(Tag(0x28, 0x120))
            .first()
            .map(signed)
            .filter(|_| format.decoded().0[2] == 1);
        let warnings = [
            (
                pixels
                    .len
                    .is_some_and(|len| 8 * len >= (count as u64 + 1) * format.plain_bits() + 8),
                "it holds more frames than it declares, and those are left out",
            ),
            (
                format.photometric == "MONOCHROME1",
                "it shows its lowest value as white, which an output does not; its values are kept",
            ),
            (format.photometric == "PALETTE COLOR", "its palette is converted to RGB"),
            (
                elements.has(Tag(0x28, 0x3000)),
                "its modality lookup table is not applied, so its values are as stored",
            ),
            (
                elements.text(Tag(8, 8)).contains("MOSAIC"),
                "each frame is a mosaic of slices, and is solved as one picture",
            ),
        ];
        Ok(Some(Self {
            path: limits.path.into(),
            uid: elements.text(Tag(8, 0x18)),
            padding,
            series: [Tag(0x20, 0x0e), Tag(0x20, 0x11), Tag(8, 0x103e)]
                .map(|tag| elements.text(tag)),
            frames: (0..count).map(|index| DicomFrame::new(elements, index, count)).collect(),
            warnings: warnings.into_iter().filter(|entry| entry.0).map(|entry| entry.1).collect(),
            format,
        }))
    }
}

/// A frame, by the index of its file and its index there.
type FrameIndex = (usize, usize);

/// The frames that the user chose. Those of one series that differ in size or direction, as a
/// localiser does, are offered by themselves.
fn choose(files: &[Instance], limits: Limits<'_>) -> Coded<Vec<FrameIndex>> {
    let mut groups: Vec<Vec<FrameIndex>> = Vec::new();
    for (index, file) in files.iter().enumerate() {
        for (own, frame) in file.frames.iter().enumerate() {
            let fits = |group: &&mut Vec<FrameIndex>| {
                let (other, first) = (&files[group[0].0], group[0].1);
                other.series[0] == file.series[0]
                    && other.format.decoded() == file.format.decoded()
                    && other.frames[first].is_parallel_to(frame)
            };
            match groups.iter_mut().rev().find(fits) {
                Some(group) => group.push((index, own)),
                None => groups.push(vec![(index, own)]),
            }
        }
    }
    let number = |group: &[FrameIndex]| &files[group[0].0].series[1];
    groups.sort_by_key(|group| number(group).parse::<i64>().ok());
    let entry = |(index, group): (usize, &Vec<FrameIndex>)| {
        let Instance { series: [uid, own, description], format, .. } = &files[group[0].0];
        let count =
            |groups: &[Vec<FrameIndex>]| groups.iter().filter(|other| number(other) == own).count();
        let name = match (own.as_str(), count(&groups)) {
            ("", _) | (_, 2..) => {
                format!("{}.{}", if own.is_empty() { "0" } else { own }, count(&groups[..=index]))
            }
            _ => own.clone(),
        };
        let shape = lengths_text(&[group.len(), format.shape[0], format.shape[1]]);
        (
            vec![name, uid.clone(), description.clone()],
            format!("{description} {shape}, {uid}").trim().into(),
        )
    };
    let entries: Vec<_> = groups.iter().enumerate().map(entry).collect();
    Ok(groups.swap_remove(limits.choose("DICOM series with pixels", &entries)?))
}

/// `open` opens one of `files` again.
pub(in crate::io::formats) fn assemble(
    files: &[Instance],
    open: &mut dyn FnMut(&Instance) -> Coded<DicomFile>,
    limits: Limits<'_>,
) -> Coded<Image> {
    let (mut chosen, mut seen) = (choose(files, limits)?, HashMap::new());
    let found = chosen.len();
    chosen.retain(|&(file, index)| {
        let earlier = *seen.entry((&files[file].uid, index)).or_insert(file);
        earlier == file || !files[earlier].frames[index].repeats(&files[file].frames[index])
    });
    let frames: Vec<&DicomFrame> =
        chosen.iter().map(|&(file, index)| &files[file].frames[index]).collect();
    let Arrangement { extents: [times, depth], places, spacing, affine, warning } =
        Arrangement::new(&frames)?;
    let (first, scaling) = (&files[chosen[0].0], frames[0].scaling);
    let ([height, width, channels], stored) = first.format.decoded();
    // Slices on different scales are brought to the one that they all stand for.
    let shared = frames.iter().all(|frame| frame.scaling == scaling);
    let kind = if shared {
        stored
    } else if stored.bytes() <= 2 {
        SampleType::F32
    } else {
        SampleType::F64
    };
    let samples = limits.samples(kind, &[frames.len(), height, width, channels])?;
    let shown = first
        .padding
        .map(|_| Samples::new(SampleType::U8, samples.len, limits.storage))
        .transpose()?;
    for own in chosen.chunk_by(|a, b| a.0 == b.0) {
        let file = &files[own[0].0];
        let mut take = |index: usize, values: &mut [f64]| -> Coded<()> {
            let Ok(at) = chosen.binary_search(&(own[0].0, index)) else { return Ok(()) };
            if let Some(shown) = &shown {
                let inside: Vec<f64> =
                    values.iter().map(|&value| f64::from(Some(value) != file.padding)).collect();
                shown.write((places[at] * values.len()) as u64, &inside)?;
            }
            let [slope, intercept] = if shared { [1.0, 0.0] } else { frames[at].scaling };
            values.iter_mut().for_each(|value| *value = slope * *value + intercept);
            Ok(samples.write((places[at] * values.len()) as u64, values)?)
        };
        let decoded = open(file).and_then(|mut opened| {
            file.format.decode(&mut opened, file.frames.len(), limits, &mut take)
        });
        decoded.map_err(|error| unreadable(&file.path, error))?;
    }
    let mut image = Image::from_samples(
        Shape::new(times, [depth, height, width], channels),
        samples,
        limits.storage,
    );
    image.warnings.extend(first.warnings.iter().copied().chain(warning).map(String::from));
    image.warnings.extend(
        (chosen.len() < found)
            .then(|| "some of its files are copies of others, and are left out".into()),
    );
    image.shown = shown.map(Arc::new);
    let metadata = &mut image.metadata;
    metadata.scaling = Some(scaling).filter(|_| shared && scaling != [1.0, 0.0]);
    (metadata.spacing, metadata.unit, metadata.affine) =
        (spacing, spacing.map(|_| "mm".into()), affine);
    metadata.kept.push(Arc::new(Dropped("the DICOM tags")));
    Ok(image)
}
