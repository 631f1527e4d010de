//! The native module of the Python package. It converts arguments and results, and nothing more.

mod arrays;
mod blur;
mod chunked;
mod chunked_scan;
mod devices;
mod files;
mod options;
mod pictures;
mod programs;
mod run;
mod scans;
mod vectors;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::blur::psf;
    #[pymodule_export]
    use crate::chunked::{PyChunkController, PyChunked, PyPlan};
    #[pymodule_export]
    use crate::chunked_scan::PyScanChunk;
    #[pymodule_export]
    use crate::devices::check_devices;
    #[pymodule_export]
    use crate::files::{PyImage, open_scan};
    #[pymodule_export]
    use crate::pictures::{deblur, denoise, inpaint, reconstruct, segment};
    #[pymodule_export]
    use crate::programs::PyProgram;
    #[pymodule_export]
    use crate::scans::{ct, mri};
    #[pymodule_export]
    use crate::vectors::linf;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
