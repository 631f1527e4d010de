//! What a decoder is told, and its guards against false headers.

use std::io::Read;
use std::path::{Component, Path, PathBuf};

use super::failure::{Coded, require};
use super::raw::Raw;
use super::samples::{SampleType, Samples, Storage};
use crate::data::source::sample_count;
use crate::platform::size::ByteSize;

/// A file may declare this many bytes of samples, and `EXPANSION` more for each of its own. Deflate
/// reaches 1,032 and a palette 24 times that.
const ALLOWANCE: u64 = 64 << 20;
const EXPANSION: u64 = 40_000;
/// The most samples along one axis of a picture. Rows are always whole in memory.
pub(crate) const MAX_SIDE: usize = 1 << 24;

/// What the user says about a file that does not say it itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The axis that holds channels, counted in the file's own order. A negative one counts from
    /// the end.
    pub channel_axis: Option<isize>,
    /// Which array to read where there are several: a path in an HDF5 file or a Zarr group, a DICOM
    /// series, a FITS extension or an OME-TIFF series.
    pub dataset: Option<String>,
    /// The shape and the type of a file that has no header.
    pub raw: Option<Raw>,
    /// The threads that may encode the image and the results made from it, by default one per core.
    pub threads: Option<usize>,
}

/// What a decoder may allocate for one file, and what the user said about it.
#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    pub path: &'a Path,
    pub file_bytes: u64,
    /// Whether the file is one slice of a folder, and so is read without the files that it names.
    pub alone: bool,
    pub storage: &'a Storage,
    pub options: &'a ReadOptions,
}

impl Limits<'_> {
    /// The most bytes of samples that the file may declare.
    pub fn most_bytes(&self) -> u64 {
        self.file_bytes.saturating_mul(EXPANSION).saturating_add(ALLOWANCE)
    }

    /// The number of samples in `shape`, if the file could hold that many of `size` bytes.
    pub fn plausible(&self, shape: &[usize], size: usize) -> Coded<u64> {
        let (count, held) = (sample_count(shape)?, self.file_bytes);
        require!(
            count * size as u64 <= self.most_bytes(),
            "its header declares {count} samples, which a file of {held} bytes cannot hold; copy or export it again"
        );
        Ok(count)
    }

    /// Refuses a picture of this `height` and `width` whose coding needs `least` bytes, if the file has fewer.
    pub fn holds(&self, [height, width]: [usize; 2], least: u64) -> Coded<()> {
        let held = self.file_bytes;
        require!(
            least <= held,
            "its header declares {height}×{width} pixels, which a file of {held} bytes cannot hold; copy or export it again"
        );
        Ok(())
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
            ByteSize(2 * bytes)
        );
        Ok(bytes as usize)
    }

    /// The index of the entry that the user chose, or of the only one. Each has the names that it
    /// answers to and a description. `what` they are is in the plural.
    pub fn choose(&self, what: &str, entries: &[(Vec<String>, String)]) -> Coded<usize> {
        let wanted = self.options.dataset.as_deref().map(|name| name.trim_matches('/'));
        let found = match wanted {
            Some(wanted) => {
                // Each has a first name of its own, but others may share the rest.
                let mut named = (0..entries.len())
                    .filter(|&at| entries[at].0.iter().any(|name| name == wanted));
                let only = named.next().filter(|_| named.next().is_none());
                entries.iter().position(|entry| entry.0[0] == wanted).or(only)
            }
            None => (entries.len() == 1).then_some(0),
        };
        require!(!entries.is_empty(), "it holds no {what}; give another file");
        found.ok_or_else(|| {
            let shown =
                entries.iter().take(50).map(|(names, about)| format!("{} ({about})", names[0]));
            let more = if entries.len() > 50 { " and more" } else { "" };
            let lacks = wanted.map_or(String::new(), |wanted| {
                format!("no single one is called {wanted:?}, but ")
            });
            let list = shown.collect::<Vec<_>>().join(", ");
            format!("{lacks}it holds these {what}: {list}{more}; choose one with --dataset").into()
        })
    }
}

/// The path of what a file in `folder` calls `name`. It must lie within that folder, also once links
/// are followed.
pub(crate) fn within(folder: &Path, name: &str) -> Coded<PathBuf> {
    let path = folder.join(name);
    let downward = |part: Component<'_>| matches!(part, Component::Normal(_) | Component::CurDir);
    let inside = Path::new(name).components().all(downward)
        && path
            .canonicalize()
            .map_or(Ok(true), |real| folder.canonicalize().map(|own| real.starts_with(own)))?;
    require!(inside, "it names {name:?}, which is outside its folder; put the two together");
    require!(
        path.is_file() || path.is_dir(),
        "it names {name:?}, which is missing; put the two together"
    );
    Ok(path)
}

/// Lengths as people write them.
pub(crate) fn lengths_text(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×")
}

/// Fills `samples` from `reader`, in pieces. `convert` turns a piece of samples of `size` bytes
/// into the samples' own kind.
pub(crate) fn stream(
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
