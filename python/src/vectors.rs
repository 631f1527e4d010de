//! The problems whose unknown is a vector.

use numpy::{Complex64, IntoPyArray, PyReadonlyArray1, PyReadonlyArray2};
use pdhg::ndarray::ArrayView2;
use pdhg::{LinearProgram, Linf, Sparse};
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

type Triplets<'py> =
    (PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, f64>);

#[pyfunction]
pub fn linprog<'py>(
    py: Python<'py>,
    cost: PyReadonlyArray1<'py, f64>,
    entries: Triplets<'py>,
    rows: PyReadonlyArray2<'py, f64>,
    columns: PyReadonlyArray2<'py, f64>,
    options: Options,
) -> PyResult<Bound<'py, PyDict>> {
    let pairs = |bounds: ArrayView2<'_, f64>| {
        bounds.iter().copied().collect::<Vec<_>>().as_chunks().0.to_vec()
    };
    let (cost, rows, columns) =
        (cost.as_array().to_vec(), pairs(rows.as_array()), pairs(columns.as_array()));
    let entries =
        entries.0.as_array().into_iter().zip(entries.1.as_array()).zip(entries.2.as_array());
    let solution = run(py, &options, |solver| {
        let matrix = Sparse::new(
            [rows.len(), cost.len()],
            entries.map(|((&row, &column), &value)| (row, column, value)),
        )?;
        solver.solve(&LinearProgram::new(&cost, matrix, &rows)?.bounds(&columns)?)
    })?;
    let fields = fields(py, solution.report.fields())?;
    fields.set_item("x", solution.x.into_pyarray(py))?;
    fields.set_item("reduced_costs", solution.reduced_costs.into_pyarray(py))?;
    fields.set_item("activities", solution.activities.into_pyarray(py))?;
    fields.set_item("duals", solution.duals.into_pyarray(py))?;
    fields.set_item("ray", solution.ray.map(|ray| ray.into_pyarray(py))).map(|()| fields)
}
