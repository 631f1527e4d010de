//! The problems whose unknown is a vector.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::rc::Rc;

use numpy::{Complex64, IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pdhg::io::Mps;
use pdhg::ndarray::ArrayView2;
use pdhg::{LinearProgram, Linf, Sparse};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::options::{Options, raise};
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

/// A linear program, with what its file said.
#[pyclass(name = "Program", frozen)]
pub struct PyProgram {
    program: LinearProgram,
    #[pyo3(get)]
    names: (Vec<String>, Vec<String>),
    #[pyo3(get)]
    warnings: Vec<String>,
}

#[pymethods]
impl PyProgram {
    #[new]
    fn new(
        cost: PyReadonlyArray1<'_, f64>,
        entries: Triplets<'_>,
        rows: PyReadonlyArray2<'_, f64>,
        columns: PyReadonlyArray2<'_, f64>,
    ) -> PyResult<Self> {
        let pairs = |bounds: ArrayView2<'_, f64>| {
            bounds.iter().copied().collect::<Vec<_>>().as_chunks().0.to_vec()
        };
        let (cost, rows, columns) =
            (cost.as_array().to_vec(), pairs(rows.as_array()), pairs(columns.as_array()));
        let entries =
            entries.0.as_array().into_iter().zip(entries.1.as_array()).zip(entries.2.as_array());
        let entries = entries.map(|((&row, &column), &value)| (row, column, value));
        let matrix = Sparse::new([rows.len(), cost.len()], entries).map_err(raise)?;
        let program =
            LinearProgram::new(&cost, matrix, &rows).and_then(|program| program.bounds(&columns));
        Ok(Self {
            program: program.map_err(raise)?,
            names: Default::default(),
            warnings: Vec::new(),
        })
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, maximise: bool) -> PyResult<Self> {
        let Mps { program, rows, columns, warnings, .. } =
            py.detach(|| Mps::open(path)).map_err(raise)?;
        Ok(Self {
            program: if maximise { program.maximise() } else { program },
            names: (rows, columns),
            warnings,
        })
    }

    /// The bounds of the rows and of the columns, each as pairs end to end, and whether it maximises.
    fn terms<'py>(
        &self,
        py: Python<'py>,
    ) -> (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<f64>>, bool) {
        let [rows, columns] = [self.program.row_bounds(), self.program.column_bounds()]
            .map(|pairs| PyArray1::from_slice(py, pairs.as_flattened()));
        (rows, columns, self.program.maximises())
    }

    /// `callback` gets x, the objective and the iterations at each check.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        presolve: bool,
        callback: Option<Py<PyAny>>,
        options: Options,
    ) -> PyResult<Bound<'py, PyDict>> {
        let mut raised = Ok(());
        let solution = run(py, &options, |solver| {
            let program = self.program.clone().presolve(presolve);
            let Some(callback) = &callback else { return solver.solve(&program) };
            let (seen, failure) = (Rc::new(Cell::new(None::<Vec<f64>>)), Rc::new(Cell::new(None)));
            let (shown, failed, callback) =
                (seen.clone(), failure.clone(), Python::attach(|py| callback.clone_ref(py)));
            let solver = solver.on_progress(move |progress| {
                let call = |x: Vec<f64>| {
                    Python::attach(|py| {
                        callback
                            .call1(py, (x.into_pyarray(py), progress.objective, progress.iteration))
                            .err()
                    })
                };
                match shown.take().and_then(call) {
                    Some(error) => {
                        failed.set(Some(error));
                        ControlFlow::Break(())
                    }
                    None => ControlFlow::Continue(()),
                }
            });
            let solution = program.solve_showing(solver, |x| seen.set(Some(x.to_vec())));
            raised = failure.take().map_or(Ok(()), Err);
            solution
        });
        let solution = raised.and(solution)?;
        let fields = fields(py, solution.report.fields())?;
        fields.set_item("x", solution.x.into_pyarray(py))?;
        fields.set_item("reduced_costs", solution.reduced_costs.into_pyarray(py))?;
        fields.set_item("activities", solution.activities.into_pyarray(py))?;
        fields.set_item("duals", solution.duals.into_pyarray(py))?;
        fields.set_item("violation", solution.violation.map_or(0.0, |worst| worst.1))?;
        fields.set_item("violated_row", solution.violation.map(|worst| worst.0))?;
        fields.set_item("ray", solution.ray.map(|ray| ray.into_pyarray(py))).map(|()| fields)
    }
}
