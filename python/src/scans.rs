//! MRI and CT.

use numpy::{Complex64, IntoPyArray, PyReadonlyArrayDyn};
use pdhg::{Ct, Mri};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::RealArray;
use crate::options::{ImageKeywords, Options};
use crate::pictures::picture;
use crate::run::{fields, run};

#[pyfunction]
pub fn mri<'py>(
    py: Python<'py>,
    kspace: PyReadonlyArrayDyn<'py, Complex64>,
    coil_axis: Option<usize>,
    maps: Option<PyReadonlyArrayDyn<'py, Complex64>>,
    mask: Option<RealArray<'py>>,
    objective: ImageKeywords,
    options: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let (kspace, maps) = (kspace.as_array(), maps.as_ref().map(|maps| maps.as_array()));
    let mask = mask.as_ref().map(RealArray::source);
    let solution = run(py, &options, |solver| {
        let problem = coil_axis.into_iter().fold(Mri::new(kspace)?, Mri::coil_axis);
        let problem = maps.into_iter().try_fold(problem, Mri::maps)?;
        let problem = mask.as_deref().into_iter().try_fold(problem, Mri::mask)?;
        solver.solve(&problem.options(objective.options()?))
    })?;
    let fields = fields(py, solution.report.fields())?;
    fields.set_item("x", solution.x.into_pyarray(py)).map(|()| fields)
}

/// What is known about a scan beside its projections.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Scanner<'py> {
    angles: Option<Vec<f64>>,
    centre: Option<f64>,
    find_centre: bool,
    flats: Option<RealArray<'py>>,
    darks: Option<RealArray<'py>>,
}

#[pyfunction]
pub fn ct<'py>(
    py: Python<'py>,
    sinogram: RealArray<'py>,
    scanner: Scanner<'py>,
    objective: ImageKeywords,
    options: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let (sinogram, Scanner { angles, centre, find_centre, flats, darks }) =
        (sinogram.source(), scanner);
    let [flats, darks] = [&flats, &darks].map(|field| field.as_ref().map(RealArray::source));
    let solution = run(py, &options, |solver| {
        let problem = angles.as_deref().into_iter().fold(Ct::new(&*sinogram)?, Ct::angles);
        let problem = if find_centre {
            problem.find_centre()
        } else {
            centre.into_iter().fold(problem, Ct::centre)
        };
        let problem = flats.as_deref().into_iter().fold(problem, Ct::flats);
        let problem = darks.as_deref().into_iter().fold(problem, Ct::darks);
        solver.solve(&problem.options(objective.options()?))
    });
    picture(py, solution?)
}
