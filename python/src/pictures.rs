//! The problems whose unknown is a picture.

use numpy::{Complex64, IntoPyArray, PyReadonlyArray1, PyReadonlyArrayDyn};
use pdhg::{Deblur, Denoise, Inpaint, Named, Reconstruct, Segment, Solution};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{RealArray, Weighted};
use crate::blur::BlurKeywords;
use crate::options::{ImageKeywords, Options};
use crate::run::{fields, run};

type Fields<'py> = PyResult<Bound<'py, PyDict>>;

pub fn picture(py: Python<'_>, solution: Solution) -> Fields<'_> {
    let fields = fields(py, solution.report.fields())?;
    fields.set_item("x", solution.x.into_pyarray(py)).map(|()| fields)
}

#[pyfunction]
pub fn denoise<'py>(
    py: Python<'py>,
    given: Weighted<'py>,
    model: &str,
    objective: ImageKeywords,
    options: Options,
) -> Fields<'py> {
    let (image, weights) = given.sources();
    let solution = run(py, &options, |solver| {
        let problem =
            Denoise::new(&*image, Named::from_name(model)?)?.options(objective.options()?);
        solver.solve(&weights.as_deref().into_iter().fold(problem, Denoise::weights))
    });
    picture(py, solution?)
}

#[pyfunction]
pub fn inpaint<'py>(
    py: Python<'py>,
    image: RealArray<'py>,
    mask: RealArray<'py>,
    objective: ImageKeywords,
    options: Options,
) -> Fields<'py> {
    let (image, mask) = (image.source(), mask.source());
    let solution = run(py, &options, |solver| {
        solver.solve(&Inpaint::new(&*image, &*mask)?.options(objective.options()?))
    });
    picture(py, solution?)
}

#[pyfunction]
pub fn deblur<'py>(
    py: Python<'py>,
    given: Weighted<'py>,
    blur: &Bound<'py, PyAny>,
    objective: ImageKeywords,
    options: Options,
) -> Fields<'py> {
    let ((image, weights), blur) = (given.sources(), BlurKeywords::new(blur)?);
    let solution = run(py, &options, |solver| {
        solver.solve(
            &weights
                .as_deref()
                .into_iter()
                .fold(blur.problem(&*image, &objective)?, Deblur::weights),
        )
    });
    picture(py, solution?)
}

#[pyfunction]
pub fn reconstruct<'py>(
    py: Python<'py>,
    coefficients: PyReadonlyArrayDyn<'py, Complex64>,
    mask: RealArray<'py>,
    transform: &str,
    order: Option<PyReadonlyArray1<'py, usize>>,
    objective: ImageKeywords,
    options: Options,
) -> Fields<'py> {
    let (coefficients, mask, order) =
        (coefficients.as_array(), mask.source(), order.map(|order| order.as_array().to_vec()));
    let solution = run(py, &options, |solver| {
        let mut problem = Reconstruct::new(coefficients, &*mask, Named::from_name(transform)?)?;
        if let Some(order) = &order {
            problem = problem.order(order)?;
        }
        solver.solve(&problem.options(objective.options()?))
    });
    picture(py, solution?)
}

#[pyfunction]
pub fn segment<'py>(
    py: Python<'py>,
    image: RealArray<'py>,
    labels: usize,
    levels: Option<Vec<Vec<f64>>>,
    objective: ImageKeywords,
    options: Options,
) -> Fields<'py> {
    let image = image.source();
    let regions = run(py, &options, |solver| {
        let problem = levels
            .as_deref()
            .into_iter()
            .fold(Segment::new(&*image)?.labels(labels), Segment::channel_levels);
        solver.solve(&problem.options(objective.options()?))
    })?;
    let fields = fields(py, regions.report.fields())?;
    fields.set_item("x", regions.labels.into_pyarray(py))?;
    fields.set_item("soft", regions.soft.into_pyarray(py)).map(|()| fields)
}
