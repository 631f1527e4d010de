//! MRI and CT.

use numpy::{Complex64, IntoPyArray, PyReadonlyArrayDyn};
use pdhg::{Ct, Mri, Source};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::RealArray;
use crate::options::{ImageKeywords, Options};
use crate::pictures::picture;
use crate::run::{fields, run};

/// What is known about k-space beside its samples.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Acquisition<'py> {
    coil_axis: Option<usize>,
    maps: Option<PyReadonlyArrayDyn<'py, Complex64>>,
    map_sets: Option<usize>,
    mask: Option<RealArray<'py>>,
    trajectory: Option<RealArray<'py>>,
    size: Option<Vec<usize>>,
    noise_scan: Option<PyReadonlyArrayDyn<'py, Complex64>>,
}

#[pyfunction]
pub fn mri<'py>(
    py: Python<'py>,
    kspace: PyReadonlyArrayDyn<'py, Complex64>,
    acquisition: Acquisition<'py>,
    objective: ImageKeywords,
    options: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let Acquisition { coil_axis, maps, map_sets, mask, trajectory, size, noise_scan } =
        &acquisition;
    let kspace = kspace.as_array();
    let [maps, noise_scan] =
        [maps, noise_scan].map(|array| array.as_ref().map(|array| array.as_array()));
    let [mask, trajectory] = [mask, trajectory].map(|array| array.as_ref().map(RealArray::source));
    let solution = run(py, &options, |solver| {
        let mut problem = coil_axis.iter().copied().fold(Mri::new(kspace)?, Mri::coil_axis);
        problem = maps.into_iter().try_fold(problem, Mri::maps)?;
        problem = map_sets.iter().copied().fold(problem, Mri::map_sets);
        problem = mask.as_deref().into_iter().try_fold(problem, Mri::mask)?;
        problem = trajectory.as_deref().into_iter().try_fold(problem, Mri::trajectory)?;
        problem = size.as_deref().into_iter().fold(problem, Mri::size);
        problem = noise_scan.into_iter().try_fold(problem, Mri::noise_scan)?;
        solver.solve(&problem.options(objective.options()?))
    })?;
    let fields = fields(py, solution.report.fields())?;
    fields.set_item("x", solution.x.into_pyarray(py)).map(|()| fields)
}

/// Projections, with any flats and darks.
#[derive(FromPyObject)]
pub struct Projections<'py>(RealArray<'py>, Option<RealArray<'py>>, Option<RealArray<'py>>);

/// The same as sources.
pub struct Sources<'a>(
    Box<dyn Source + 'a>,
    Option<Box<dyn Source + 'a>>,
    Option<Box<dyn Source + 'a>>,
);

impl Projections<'_> {
    pub fn sources(&self) -> Sources<'_> {
        let [flats, darks] = [&self.1, &self.2].map(|field| field.as_ref().map(RealArray::source));
        Sources(self.0.source(), flats, darks)
    }
}

/// What is known about a scan beside its projections.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Scanner {
    angles: Option<Vec<f64>>,
    centre: Option<[f64; 2]>,
    find_centre: bool,
    source_distance: Option<f64>,
    geometry: Option<[f64; 3]>,
    middle: Option<f64>,
    size: Option<usize>,
    rings: Option<f64>,
    choose_rings: bool,
}

impl Scanner {
    pub fn problem<'a>(
        &self,
        sources: &'a Sources<'_>,
        objective: &ImageKeywords,
    ) -> pdhg::Result<Ct<'a>> {
        let mut problem = Ct::new(&*sources.0)?.options(objective.options()?);
        problem = sources.1.as_deref().into_iter().fold(problem, Ct::flats);
        problem = sources.2.as_deref().into_iter().fold(problem, Ct::darks);
        problem = self.angles.as_deref().into_iter().fold(problem, Ct::angles);
        problem = self
            .centre
            .into_iter()
            .fold(problem, |own, [first, last]| own.tilted_centre(first, last));
        problem = self.source_distance.into_iter().fold(problem, Ct::source_distance);
        problem = self
            .geometry
            .into_iter()
            .fold(problem, |own, [axis, detector, pitch]| own.geometry(axis, detector, pitch));
        problem = self.middle.into_iter().fold(problem, Ct::middle);
        problem = self.size.into_iter().fold(problem, Ct::size);
        problem = self.rings.into_iter().fold(problem, Ct::rings);
        problem = if self.find_centre { problem.find_centre() } else { problem };
        Ok(if self.choose_rings { problem.choose_rings() } else { problem })
    }
}

#[pyfunction]
pub fn ct<'py>(
    py: Python<'py>,
    projections: Projections<'py>,
    scanner: Scanner,
    objective: ImageKeywords,
    options: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let sources = projections.sources();
    picture(py, run(py, &options, |solver| solver.solve(&scanner.problem(&sources, &objective)?))?)
}
