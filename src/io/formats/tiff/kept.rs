//! The tags that go from an input to its output.

use std::sync::Arc;

use super::axes::PageAxes;
use super::directory::{Directory, tag};
use crate::io::metadata::{Difference, Kept};

/// Tags that place the pixels on the Earth.
pub(super) const GEOREFERENCING: [u16; 7] = [33550, 33922, 34264, 34735, 34736, 34737, 50844];

pub(super) const RESOLUTION: [u16; 3] =
    [tag::X_RESOLUTION, tag::Y_RESOLUTION, tag::RESOLUTION_UNIT];

/// Make, model, date, artist, copyright and GDAL's notes.
pub(super) const NOTES: [u16; 7] = [271, 272, 306, 315, 33432, 42112, tag::NO_DATA];

/// The description and ImageJ's own metadata, which hold only for the same pages.
pub(super) const DESCRIBING: [u16; 3] = [tag::DESCRIPTION, 50838, 50839];

/// What a TIFF output takes over from a TIFF input.
#[derive(Clone, Debug)]
pub(super) struct KeptTags {
    pub big_endian: bool,
    pub tags: Directory,
    /// The order of the pages that the description speaks of.
    pub axes: Option<PageAxes>,
    /// The code of the alpha sample, which says whether it is premultiplied.
    pub alpha: u64,
}

impl KeptTags {
    pub fn undescribed(mut self) -> Self {
        self.tags.0.retain(|code, _| !DESCRIBING.contains(code));
        Self { axes: None, ..self }
    }
}

impl Kept for KeptTags {
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>> {
        let mut kept = Arc::unwrap_or_clone(self).undescribed();
        if difference == Difference::Values {
            kept.tags
                .0
                .retain(|code, _| GEOREFERENCING.contains(code) || RESOLUTION.contains(code));
        }
        Some(Arc::new(kept))
    }
}
