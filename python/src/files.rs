//! Image files, as the command reads and writes them.

use std::path::PathBuf;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pdhg::io::{Image, ReadOptions, Scan};
use pdhg::{ByteSize, Error, ImageOptions, Named, Settings, Sink, Source};
use pyo3::prelude::*;

use crate::blur::OpticsKeywords;
use crate::options::raise;

#[pyclass(name = "Image", frozen)]
pub struct PyImage(Image);

fn whole(source: &dyn Source) -> pdhg::Result<Vec<f64>> {
    let count: usize = source.extents().iter().product();
    if 8 * count as u64 > Settings::default().memory_budget() {
        let size = ByteSize(8 * count as u64);
        return Err(Error::TooLarge(format!(
            "its samples take {size}; use the command, or a Dask array"
        )));
    }
    let mut values = vec![0.0; count];
    source.read(0, &mut values).map(|()| values)
}

/// The views in a file, with any flats, darks and angles.
type Scanned = (PyImage, Option<PyImage>, Option<PyImage>, Option<Vec<f64>>);

#[pyfunction]
pub fn open_scan(py: Python<'_>, path: PathBuf, dataset: Option<String>) -> PyResult<Scanned> {
    let mut options = ReadOptions::default();
    options.dataset = dataset;
    let scan = py.detach(|| Scan::open(path, &Settings::default(), &options)).map_err(raise)?;
    Ok((PyImage(scan.views), scan.flats.map(PyImage), scan.darks.map(PyImage), scan.angles))
}

#[pymethods]
impl PyImage {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        dataset: Option<String>,
        raw: Option<&str>,
        channel_axis: Option<isize>,
    ) -> PyResult<Self> {
        let mut options = ReadOptions::default();
        (options.dataset, options.channel_axis) = (dataset, channel_axis);
        options.raw = raw.map(str::parse).transpose().map_err(raise)?;
        py.detach(|| Image::open_with(path, &Settings::default(), &options))
            .map(Self)
            .map_err(raise)
    }

    /// Its shape, whether it is complex, and its reader's warnings.
    fn about(&self) -> (Vec<usize>, bool, Vec<String>) {
        (self.0.extents(), self.0.is_complex(), self.0.warnings().to_vec())
    }

    /// Its channel axis, whether it is a time series, and its spacing.
    fn axes(&self) -> (Option<usize>, bool, Option<Vec<f64>>) {
        let options = self.0.describe(ImageOptions::default());
        (options.channel_axis, options.time_series, options.spacing)
    }

    fn pixel_size(&self) -> Option<Vec<f64>> {
        self.0.pixel_size()
    }

    fn optics(&self) -> PyResult<OpticsKeywords> {
        self.0.optics().map(Into::into).map_err(raise)
    }

    /// All its samples, or those that are `visible` if it hides some.
    fn samples<'py>(
        &self,
        py: Python<'py>,
        visible: bool,
    ) -> PyResult<Option<Bound<'py, PyArray1<f64>>>> {
        let read = || {
            if visible {
                self.0.visible().map(|shown| whole(&*shown))
            } else {
                Some(whole(&self.0))
            }
        };
        Ok(py.detach(read).transpose().map_err(raise)?.map(|values| values.into_pyarray(py)))
    }

    /// Writes these samples with its metadata, and returns warnings.
    fn save(
        &self,
        py: Python<'_>,
        path: PathBuf,
        values: PyReadonlyArray1<'_, f64>,
        fill_no_data: bool,
        output_type: &str,
    ) -> PyResult<Vec<String>> {
        let values = values.as_slice()?;
        let save = || {
            let output = self.0.output_as(&path, fill_no_data, Named::from_name(output_type)?)?;
            (0..)
                .step_by(1 << 16)
                .zip(values.chunks(1 << 16))
                .try_for_each(|(start, piece)| output.write(start, piece))?;
            output.save(&path)
        };
        py.detach(save).map_err(raise)
    }
}
