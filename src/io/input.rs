//! Opens a file, finds its format from its content, and guards against false headers.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use super::failure::{CUT_SHORT, Coded, require, unreadable};
use super::image::Image;
use super::samples::{SampleType, Samples, Storage};
use super::{folder, jpeg, nifti, npy, pfm, png, raster, tiff};
use crate::data::source::sample_count;
use crate::error::{Result, human_bytes};

/// A file may declare this many bytes of samples, and `EXPANSION` more for each of its own. Deflate
/// reaches 1,032 and a palette 24 times that.
const ALLOWANCE: u64 = 64 << 20;
const EXPANSION: u64 = 40_000;
/// The most samples along one axis of a picture. Rows are always whole in memory.
pub(super) const MAX_SIDE: usize = 1 << 24;

/// What a decoder may allocate for one file.
#[derive(Clone, Copy)]
pub(super) struct Limits<'a> {
    pub file_bytes: u64,
    pub storage: &'a Storage,
}

impl Limits<'_> {
    /// The number of samples in `shape`, if the file could hold that many of `size` bytes.
    pub fn plausible(&self, shape: &[usize], size: usize) -> Coded<u64> {
        let (count, held) = (sample_count(shape)?, self.file_bytes);
        require!(
            count * size as u64 <= held.saturating_mul(EXPANSION).saturating_add(ALLOWANCE),
            "its header declares {count} samples, which a file of {held} bytes cannot hold; copy or export it again"
        );
        Ok(count)
    }

    pub fn samples(&self, kind: SampleType, shape: &[usize]) -> Coded<Samples> {
        Ok(Samples::new(kind, self.plausible(shape, kind.bytes())?, self.storage)?)
    }

    /// Refuses a picture that can only be decoded whole, and is too large for that.
    pub fn whole(&self, shape: &[usize], size: usize) -> Coded<usize> {
        let bytes = self.plausible(shape, size)? * size as u64;
        require!(
            2 * bytes <= self.storage.whole,
            "decoding it takes {} at once, which exceeds the memory budget; convert it to a tiled TIFF or .npy, which are read in pieces",
            human_bytes(2 * bytes)
        );
        Ok(bytes as usize)
    }
}

/// Fills `samples` from `reader`, in pieces. `convert` turns a piece of samples of `size` bytes
/// into the samples' own kind.
pub(super) fn stream(
    reader: &mut dyn Read,
    samples: &Samples,
    size: usize,
    convert: impl Fn(&mut Vec<u8>),
) -> Coded<()> {
    let mut bytes = Vec::new();
    for start in (0..samples.len).step_by(1 << 16) {
        bytes.resize((samples.len - start).min(1 << 16) as usize * size, 0);
        reader.read_exact(&mut bytes)?;
        convert(&mut bytes);
        samples.write_bytes(start, &bytes)?;
    }
    Ok(())
}

/// `channel_axis` applies to `.npy` arrays; a negative one counts from the end.
pub(crate) fn open(path: &Path, storage: &Storage, channel_axis: Option<isize>) -> Result<Image> {
    let read = || {
        if path.is_dir() {
            folder::read(path, storage)
        } else {
            decode(path, storage, channel_axis)
        }
    };
    let decoded =
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err("its decoder gave up".into()));
    let mut image = decoded.map_err(|error| unreadable(path, error))?;
    image.marks = image.metadata.no_data.map(|_| image.samples.clone());
    Ok(image)
}

fn decode(path: &Path, storage: &Storage, channel_axis: Option<isize>) -> Coded<Image> {
    let mut file = File::open(path)?;
    if !file.metadata()?.is_file() {
        // Decoders seek, which a pipe cannot.
        let mut copy =
            tempfile::tempfile_in(storage.scratch.clone().unwrap_or_else(std::env::temp_dir))?;
        std::io::copy(&mut (&file).take(storage.whole), &mut copy)?;
        copy.rewind()?;
        file = copy;
    }
    let limits = Limits { file_bytes: file.metadata()?.len(), storage };
    let mut reader = BufReader::with_capacity(1 << 16, file);
    let head: Vec<u8> = reader.fill_buf()?.iter().copied().take(352).collect();
    match head[..] {
        [] => Err("the file is empty; copy or export it again".into()),
        [0x89, b'P', b'N', b'G', ..] => png::read(reader, limits),
        [0xff, 0xd8, ..] => jpeg::read(reader, limits),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => {
            tiff::read(reader.into_inner(), limits)
        }
        [0x93, b'N', b'U', b'M', b'P', b'Y', ..] => npy::read(&mut reader, limits, channel_axis),
        [b'P', b'f' | b'F', ..] => pfm::read(&mut reader, limits),
        [0x1f, 0x8b, ..] => {
            let mut unzipped = BufReader::new(MultiGzDecoder::new(reader));
            require!(
                nifti::recognises(unzipped.fill_buf()?),
                "it is compressed with gzip but is no NIfTI file; unpack it first"
            );
            let image = nifti::read(&mut unzipped, limits)?;
            // The checksum comes last.
            std::io::copy(&mut unzipped.take(1 << 20), &mut std::io::sink())?;
            Ok(image)
        }
        _ if nifti::recognises(&head) => nifti::read(&mut reader, limits),
        _ if let Some(format) = raster::recognise(&head) => raster::read(reader, format, limits),
        _ if head.len() < 8 => Err(CUT_SHORT.into()),
        _ => Err(
            "its format is not known; use PNG, JPEG, TIFF, BMP, WebP, GIF, PNM, PFM, NIfTI or .npy"
                .into(),
        ),
    }
}
