//! The pieces of a scan's solve that Dask schedules.

use pdhg::chunked::Formulated;
use pdhg::chunked::ct::{self, Bounded, Known, Seen};
use pdhg::{Ct, Device, Settings};
use pyo3::prelude::*;

use crate::options::{ImageKeywords, Options, raise};
use crate::scans::{Projections, Scanner};

/// Some rows of a scan, with its options.
#[derive(FromPyObject)]
pub struct Rows<'py>(Projections<'py>, Scanner, ImageKeywords, Options);

impl Rows<'_> {
    /// Passes its problem to `work`, without the interpreter's lock.
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Ct<'_>, &Device, &Settings) -> pdhg::Result<T> + Send,
    ) -> PyResult<T> {
        let Self(projections, scanner, objective, options) = self;
        let sources = projections.sources();
        py.detach(|| {
            work(&scanner.problem(&sources, objective)?, &options.device()?, &options.settings()?)
        })
        .map_err(raise)
    }
}

/// The problem for some rows.
#[pyclass(frozen, name = "ScanChunk")]
pub struct PyScanChunk(pub Formulated);

#[pymethods]
impl PyScanChunk {
    #[new]
    fn new(
        py: Python<'_>,
        rows: Rows<'_>,
        first: Option<usize>,
        cold: bool,
        known: Known,
    ) -> PyResult<Self> {
        rows.with(py, |chunk, device, settings| {
            ct::formulated(chunk, first, cold, &known, device, settings)
        })
        .map(Self)
    }

    #[staticmethod]
    fn sampled_rows(rows: usize) -> Vec<usize> {
        ct::sampled_rows(rows)
    }

    #[staticmethod]
    fn survey(py: Python<'_>, sample: Rows<'_>, rows: usize) -> PyResult<Known> {
        sample.with(py, |sample, device, _| ct::survey(sample, rows, device))
    }

    #[staticmethod]
    fn see(py: Python<'_>, rows: Rows<'_>, first: usize, known: Known) -> PyResult<Seen> {
        rows.with(py, |chunk, device, settings| ct::see(chunk, first, &known, device, settings))
    }

    #[staticmethod]
    fn after_seeing(known: Known, seen: Vec<Seen>, samples: u64) -> PyResult<Known> {
        ct::after_seeing(known, seen, samples).map_err(raise)
    }

    #[staticmethod]
    fn norm(py: Python<'_>, rows: Rows<'_>, first: usize, known: Known) -> PyResult<Bounded> {
        rows.with(py, |chunk, device, settings| ct::norm(chunk, first, &known, device, settings))
    }

    #[staticmethod]
    fn with_norm(known: Known, bounds: Vec<Bounded>) -> PyResult<Known> {
        ct::with_norm(known, bounds).map_err(raise)
    }
}
