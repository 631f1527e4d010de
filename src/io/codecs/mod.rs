//! The compressions that several formats share.

#[cfg(any(feature = "hdf5", feature = "zarr"))]
pub(super) mod blosc;
#[cfg(any(feature = "hdf5", feature = "zarr"))]
pub(super) mod bytes;
pub(super) mod decoded;
pub(super) mod jpeg;
#[cfg(feature = "codecs")]
pub(super) mod jpeg2000;
pub(super) mod packbits;
#[cfg(any(feature = "hdf5", feature = "zarr"))]
pub(super) mod shuffle;
