//! The table of formats. Each module has a `FORMAT`, and keeps its metadata to itself.

use crate::io::format::Table;

/// Declares the modules and lists their formats, so that a new one takes one line.
macro_rules! formats {
    ($($(#[$condition:meta])? $module:ident,)*) => {
        $($(#[$condition])? pub(super) mod $module;)*
        pub(super) const FORMATS: Table = &[$($(#[$condition])? $module::FORMAT),*];
    };
}

// The first that recognises a file reads it. Those that may begin with any bytes, even with another's
// signature, come first.
formats! {
    raw,
    cfl,
    #[cfg(feature = "dicom")] dicom,
    #[cfg(feature = "hdf5")] hdf5,
    fits,
    csv,
    mrc,
    nifti,
    png,
    jpeg,
    tiff,
    npy,
    bmp,
    webp,
    gif,
    pnm,
    pfm,
    #[cfg(feature = "zarr")] zarr,
    #[cfg(feature = "dicom")] dicom_series,
    slices,
}
