//! The table of formats. Each module has a `FORMAT`, and keeps its metadata to itself.

use crate::io::format::Table;

/// Declares the modules and lists their formats, so that a new one takes one line.
macro_rules! formats {
    ($($module:ident,)*) => {
        $(pub(super) mod $module;)*
        pub(super) const FORMATS: Table = &[$($module::FORMAT),*];
    };
}

formats! {
    png,
    jpeg,
    tiff,
    npy,
    nifti,
    bmp,
    webp,
    gif,
    pnm,
    pfm,
    slices,
}
