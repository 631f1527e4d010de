//! The paths of a scan's arrays within a file.
#![cfg_attr(not(feature = "hdf5"), allow(dead_code, reason = "no other format has them"))]

pub(crate) struct ScanLayout {
    pub data: String,
    /// The group that has them all. It ends with a slash.
    pub entry: String,
    pub frames: Frames,
    /// The angles, and their units.
    pub angles: Option<(String, Option<String>)>,
}

pub(crate) enum Frames {
    Apart {
        flats: Option<String>,
        darks: Option<String>,
    },
    /// The data have the flats and the darks too, and these keys tell them apart.
    Keyed(String),
}
