//! The tags that go from an input to its output.

use std::sync::Arc;

use super::codec::Compression;
use super::directory::{ASCII, Directory, Tiff, tag};
use super::page::Page;
use crate::io::axes::FileAxes;
use crate::io::metadata::{Difference, Kept};

pub(super) const NAME: &str = "TIFF";

/// Tags that place the pixels on the Earth.
pub(super) const GEOREFERENCING: [u16; 7] = [33550, 33922, 34264, 34735, 34736, 34737, 50844];

pub(super) const RESOLUTION: [u16; 3] =
    [tag::X_RESOLUTION, tag::Y_RESOLUTION, tag::RESOLUTION_UNIT];

/// XMP, IPTC and Photoshop's resources. Every tag that is text is kept too.
const NOTES: [u16; 3] = [700, 33723, 34377];

/// The description, the colour table and ImageJ's own metadata, which hold only for the same pages.
pub(super) const DESCRIBING: [u16; 4] = [tag::DESCRIPTION, tag::PALETTE, 50838, 50839];

/// The private tags that say how pixels are stored, or that an output states afresh.
const STRUCTURAL: [u16; 9] = [
    32995,
    32996,
    tag::IMAGE_DEPTH,
    tag::TILE_DEPTH,
    tag::EXIF,
    tag::PROFILE,
    tag::GPS,
    tag::NO_DATA,
    50674,
];

/// EXIF's tags that hold offsets: the maker's note, and the directory for interoperability.
const POINTERS: [u16; 2] = [37500, 40965];

/// How the samples are cut into pages.
#[derive(Clone, Debug)]
pub(super) struct Paging {
    /// All the axes: those that the pages run through, and then those within a page.
    pub axes: FileAxes,
    pub page: Page,
    pub photometric: u64,
    /// What each sample beyond the colours is: 0, or one of the two kinds of alpha.
    pub extras: Vec<u64>,
}

/// What a TIFF output takes over from a TIFF input.
#[derive(Clone, Debug)]
pub(super) struct KeptTags {
    pub tags: Directory,
    /// The EXIF and GPS directories, by the tags that point to them.
    pub notes: Vec<(u16, Directory)>,
    /// The pages that the description speaks of.
    pub paging: Option<Paging>,
    /// The code of the alpha sample, which says whether it is premultiplied.
    pub alpha: u64,
    pub complex: bool,
    pub compression: Compression,
    /// The height and the width.
    pub tile: Option<[usize; 2]>,
    /// What a TIFF output loses, and what any other loses besides.
    pub lost: [Vec<String>; 2],
}

impl KeptTags {
    /// All that is kept of `first`, but for how its samples are arranged.
    pub fn new(tiff: &mut Tiff, first: &Directory, compression: Compression) -> Self {
        let (mut tags, mut others) = (first.clone(), Vec::new());
        tags.0.retain(|code, entry| {
            let listed = [&GEOREFERENCING[..], &RESOLUTION, &NOTES, &DESCRIBING]
                .iter()
                .any(|kept| kept.contains(code));
            // The program's name would be taken as a promise of its private tags.
            let kept =
                listed || (entry.kind == ASCII && *code != tag::SOFTWARE && *code != tag::NO_DATA);
            others.extend(
                (!kept && *code >= 32768 && !STRUCTURAL.contains(code)).then(|| code.to_string()),
            );
            kept
        });
        let mut lost = [Vec::new(), Vec::new()];
        lost[0].extend(
            (!others.is_empty()).then(|| format!("the private tags ({})", others.join(" "))),
        );
        let mut notes = Vec::new();
        for code in [tag::EXIF, tag::GPS] {
            if let Some((mut own, _)) =
                first.number(code).and_then(|offset| tiff.directory(offset).ok())
            {
                lost[0].extend(
                    own.0.contains_key(&POINTERS[0]).then(|| "the camera maker's note".into()),
                );
                own.0.retain(|code, _| !POINTERS.contains(code));
                notes.push((code, own));
            }
        }
        lost[1].extend((!notes.is_empty()).then(|| "the EXIF data".into()));
        lost[1].extend(
            NOTES
                .iter()
                .any(|code| tags.0.contains_key(code))
                .then(|| "the XMP and IPTC data".into()),
        );
        if let Some(text) = tags.text(tag::GDAL_NOTES) {
            tags.set_text(tag::GDAL_NOTES, &without_statistics(&text));
        }
        let side = |code: u16| {
            first
                .number(code)
                .map(|len| len as usize)
                .filter(|len| (16..=4096).contains(len) && len % 16 == 0)
        };
        let tile = side(tag::TILE_HEIGHT).zip(side(tag::TILE_WIDTH)).map(<[usize; 2]>::from);
        Self { tags, notes, paging: None, alpha: 2, complex: false, compression, tile, lost }
    }

    pub fn undescribe(&mut self) {
        self.tags.0.retain(|code, _| !DESCRIBING.contains(code));
        self.paging = None;
    }
}

/// GDAL's notes without the statistics of the old pixels.
fn without_statistics(notes: &str) -> String {
    let stale = |node: &roxmltree::Node<'_, '_>| {
        node.attribute("name").is_some_and(|name| name.starts_with("STATISTICS_"))
    };
    let Ok(document) = roxmltree::Document::parse(notes) else { return notes.into() };
    let mut kept = notes.to_string();
    for item in document.root_element().children().filter(stale).rev() {
        kept.replace_range(item.range(), "");
    }
    kept
}

impl Kept for KeptTags {
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>> {
        let mut kept = Arc::unwrap_or_clone(self);
        kept.undescribe();
        if difference == Difference::Values {
            kept.tags
                .0
                .retain(|code, _| GEOREFERENCING.contains(code) || RESOLUTION.contains(code));
            (kept.notes, kept.lost, kept.complex) = Default::default();
        }
        Some(Arc::new(kept))
    }

    fn lost(&self, format: &str) -> Vec<String> {
        self.lost[..if format == NAME { 1 } else { 2 }].concat()
    }
}
