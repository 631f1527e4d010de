//! The problems whose unknown is a picture.

use numpy::{Complex64, IntoPyArray, PyReadonlyArray1, PyReadonlyArrayDyn};
use pdhg::{Deblur, Error, Inpaint, Reconstruct, Rof, Segment, Solution, Source, TvL1};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::Real;
use crate::options::{Objective, Options, With, choose, configure};
use crate::run::{fields, run};

type Fields<'py> = PyResult<Bound<'py, PyDict>>;

fn picture(py: Python<'_>, solution: Solution) -> Fields<'_> {
    let fields = fields(py, &solution.report)?;
    fields.set_item("x", solution.x.into_pyarray(py)).map(|()| fields)
}

pub enum Denoising<'a> {
    Rof(Rof<'a>),
    TvL1(TvL1<'a>),
}

impl<'a> Denoising<'a> {
    pub fn new(image: &'a dyn Source, model: &str, objective: &Objective) -> pdhg::Result<Self> {
        if choose("model", model, &[("rof", true), ("tvl1", false)])? {
            Ok(Self::Rof(
                configure!(Rof::new(image)?, objective; mu noise strength bounds channels channel_axis),
            ))
        } else if objective.noise.is_none() {
            Ok(Self::TvL1(
                configure!(TvL1::new(image)?, objective; mu strength bounds channels channel_axis),
            ))
        } else {
            Err(Error::Invalid(
                "the weight of TV-L1 does not depend on the noise; give strength or mu instead"
                    .into(),
            ))
        }
    }
}

#[pyfunction]
pub fn denoise<'py>(
    py: Python<'py>,
    image: Real<'py>,
    model: &str,
    objective: Objective,
    options: Options,
) -> Fields<'py> {
    let image = image.source();
    let solution = run(py, &options, |solver| match Denoising::new(&*image, model, &objective)? {
        Denoising::Rof(problem) => solver.solve(&problem),
        Denoising::TvL1(problem) => solver.solve(&problem),
    });
    picture(py, solution?)
}

#[pyfunction]
pub fn inpaint<'py>(
    py: Python<'py>,
    image: Real<'py>,
    mask: Real<'py>,
    objective: Objective,
    options: Options,
) -> Fields<'py> {
    let (image, mask) = (image.source(), mask.source());
    let solution = run(py, &options, |solver| {
        solver.solve(&configure!(Inpaint::new(&*image, &*mask)?, objective; channels channel_axis))
    });
    picture(py, solution?)
}

#[pyfunction]
pub fn deblur<'py>(
    py: Python<'py>,
    image: Real<'py>,
    kernel: Option<Real<'py>>,
    gaussian: f64,
    objective: Objective,
    options: Options,
) -> Fields<'py> {
    let (image, kernel) = (image.source(), kernel.as_ref().map(Real::source));
    let solution = run(py, &options, |solver| {
        let problem = kernel.map_or_else(
            || Deblur::gaussian(&*image, gaussian),
            |kernel| Deblur::new(&*image, &*kernel),
        )?;
        solver
            .solve(&configure!(problem, objective; mu noise strength bounds channels channel_axis))
    });
    picture(py, solution?)
}

#[pyfunction]
pub fn reconstruct<'py>(
    py: Python<'py>,
    coefficients: PyReadonlyArrayDyn<'py, Complex64>,
    mask: Real<'py>,
    transform: &str,
    order: Option<PyReadonlyArray1<'py, usize>>,
    objective: Objective,
    options: Options,
) -> Fields<'py> {
    let (coefficients, mask, order) =
        (coefficients.as_array(), mask.source(), order.map(|order| order.as_array().to_vec()));
    let solution = run(py, &options, |solver| {
        let fourier = choose("transform", transform, &[("hadamard", false), ("fourier", true)])?;
        let mut problem = if fourier {
            Reconstruct::fourier(coefficients, &*mask)
        } else {
            Reconstruct::hadamard(coefficients, &*mask)
        }?;
        if let Some(order) = &order {
            problem = problem.order(order)?;
        }
        solver.solve(&configure!(problem, objective; mu noise strength bounds))
    });
    picture(py, solution?)
}

#[pyfunction]
pub fn segment<'py>(
    py: Python<'py>,
    image: Real<'py>,
    labels: usize,
    levels: Option<Vec<Vec<f64>>>,
    objective: Objective,
    options: Options,
) -> Fields<'py> {
    let image = image.source();
    let regions = run(py, &options, |solver| {
        let problem =
            Segment::new(&*image)?.labels(labels).with(levels.as_deref(), Segment::channel_levels);
        solver.solve(&configure!(problem, objective; mu strength channel_axis))
    })?;
    let fields = fields(py, &regions.report)?;
    fields.set_item("x", regions.labels.into_pyarray(py))?;
    fields.set_item("soft", regions.soft.into_pyarray(py))?;
    fields.set_item("levels", regions.report.levels).map(|()| fields)
}
