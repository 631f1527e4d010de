//! Formats that are not read, so that a refusal can name them.

/// The offset of a signature, the signature, and the format.
const SIGNATURES: &[(usize, &[u8], &str)] = &[
    (0, b"ZISRAWFILE", "a Zeiss CZI file"),
    (0, b"\xda\xce\xbe\x0a", "a Nikon ND2 file"),
    (0, b"\x70\0\0\0", "a Leica LIF file"),
    (0, b"OLYMPUSRAW", "an Olympus OIR file"),
    (0, b"NRRD", "an NRRD file"),
    (0, b"ObjectType", "a MetaImage file"),
    (0, b"CDF\x01", "a classic NetCDF file"),
    (0, b"CDF\x02", "a classic NetCDF file"),
    (0, b"\x0e\x03\x13\x01", "an HDF4 file"),
    (0, b"MATLAB 5", "a MATLAB file from before version 7.3"),
    (0, b"\xff\x0a", "a JPEG XL file"),
    (4, b"JXL ", "a JPEG XL file"),
    (0, b"\xff\x4f\xff\x51", "a JPEG 2000 file"),
    (4, b"jP  ", "a JPEG 2000 file"),
    (4, b"ftyp", "an AVIF, HEIF, CR3 or MP4 file"),
    (0, b"\x76\x2f\x31\x01", "an OpenEXR file"),
    (0, b"8BPS", "a Photoshop file"),
    (0, b"%PDF", "a PDF file"),
    (0, b"PK\x03\x04", "a ZIP archive or a spreadsheet's own file"),
    #[cfg(not(feature = "dicom"))]
    (128, b"DICM", "DICOM"),
    #[cfg(not(feature = "hdf5"))]
    (0, b"\x89HDF", "HDF5"),
];

/// What a file that begins with `head` is.
pub(crate) fn identify(head: &[u8]) -> Option<&'static str> {
    let matches = |offset: usize, signature: &[u8]| {
        head.get(offset..).is_some_and(|rest| rest.starts_with(signature))
    };
    SIGNATURES.iter().find(|entry| matches(entry.0, entry.1)).map(|entry| entry.2)
}
