//! ℓ∞ minimisation.

use numpy::{Complex64, IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pdhg::Linf;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::options::Options;
use crate::run::{fields, run};

/// A matrix and whether the problem is complex, or the rows and the size of a DFT.
#[derive(FromPyObject)]
pub enum FrameArgument<'py> {
    Dense(PyReadonlyArray2<'py, Complex64>, bool),
    Dft(PyReadonlyArray1<'py, usize>, usize),
}

#[pyfunction]
pub fn linf<'py>(
    py: Python<'py>,
    signal: PyReadonlyArray1<'py, Complex64>,
    frame: FrameArgument<'py>,
    epsilon: f64,
    options: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let signal = signal.as_array();
    let problem = match &frame {
        FrameArgument::Dense(matrix, true) => Linf::dense(signal, matrix.as_array(), epsilon),
        FrameArgument::Dense(matrix, false) => {
            Linf::dense(signal.split_complex().re, matrix.as_array().split_complex().re, epsilon)
        }
        FrameArgument::Dft(rows, size) => {
            Linf::dft(signal, &rows.as_array().to_vec(), *size, epsilon)
        }
    };
    let solution = run(py, &options, |solver| solver.solve(&problem?))?;
    let fields = fields(py, solution.fields())?;
    fields.set_item("x", solution.x.into_pyarray(py)).map(|()| fields)
}
