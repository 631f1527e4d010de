//! Linear programs.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::rc::Rc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pdhg::io::{Mps, check_writable};
use pdhg::{LinearProgram, LpSolution, Solver, Sparse, State};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::options::{Options, raise};
use crate::run::{fields, run};

type Triplets<'py> =
    (PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, usize>, PyReadonlyArray1<'py, f64>);
type Vector<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// A solution's x and duals, or its file.
#[derive(FromPyObject)]
enum Warm<'py> {
    Point(PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>),
    File(PathBuf),
}

/// A linear program, and the file that it came from.
#[pyclass(name = "Program", frozen)]
pub struct PyProgram {
    program: LinearProgram,
    file: Option<std::sync::Arc<Mps>>,
}

fn pairs(bounds: &PyReadonlyArray2<'_, f64>) -> Vec<[f64; 2]> {
    bounds.as_array().iter().copied().collect::<Vec<_>>().as_chunks().0.to_vec()
}

impl PyProgram {
    /// The file's names, with the program as it is now.
    fn named(&self) -> PyResult<Mps> {
        let nameless =
            || PyValueError::new_err("a solution's file needs the names of a Model; pass a result");
        let mut mps = Mps::clone(self.file.as_ref().ok_or_else(nameless)?);
        mps.program = self.program.clone();
        Ok(mps)
    }

    fn state(&self, warm: Option<Warm<'_>>) -> PyResult<State> {
        let state = match warm {
            Some(Warm::Point(x, duals)) => {
                self.program.state(&x.as_array().to_vec(), &duals.as_array().to_vec())
            }
            Some(Warm::File(path)) => self.named()?.open_solution(path),
            None => Ok(State::default()),
        };
        state.map_err(raise)
    }
}

/// Solves, and calls `callback` with x, the objective and the iterations at each check. What that raises ends the
/// solve, and is put in `raised`.
fn solve_calling(
    program: &LinearProgram,
    solver: Solver<'_>,
    callback: &Py<PyAny>,
    raised: &mut PyResult<()>,
) -> pdhg::Result<LpSolution> {
    let seen = Rc::new(Cell::new(None::<Vec<f64>>));
    let failure = Rc::new(Cell::new(None));
    let (shown, failed) = (seen.clone(), failure.clone());
    let callback = Python::attach(|py| callback.clone_ref(py));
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
    *raised = failure.take().map_or(Ok(()), Err);
    solution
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
        let cost = cost.as_array().to_vec();
        let rows = pairs(&rows);
        let entries =
            entries.0.as_array().into_iter().zip(entries.1.as_array()).zip(entries.2.as_array());
        let entries = entries.map(|((&row, &column), &value)| (row, column, value));
        let matrix = Sparse::new([rows.len(), cost.len()], entries).map_err(raise)?;
        let program = LinearProgram::new(&cost, matrix, &rows)
            .and_then(|program| program.bounds(&pairs(&columns)));
        Ok(Self { program: program.map_err(raise)?, file: None })
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf, maximise: bool) -> PyResult<Self> {
        let mps = py.detach(|| Mps::open(path)).map_err(raise)?;
        let program = mps.program.clone();
        Ok(Self {
            program: if maximise { program.maximise() } else { program },
            file: Some(mps.into()),
        })
    }

    /// The names of the rows and of the columns, and the reader's warnings.
    fn words(&self) -> (&[String], &[String], &[String]) {
        self.file.as_ref().map_or((&[], &[], &[]), |mps| (&mps.rows, &mps.columns, &mps.warnings))
    }

    /// The bounds of the rows and of the columns, each as pairs end to end, and whether it maximises.
    fn terms<'py>(&self, py: Python<'py>) -> (Vector<'py>, Vector<'py>, bool) {
        let [rows, columns] = [self.program.row_bounds(), self.program.column_bounds()]
            .map(|pairs| PyArray1::from_slice(py, pairs.as_flattened()));
        (rows, columns, self.program.maximises())
    }

    /// The costs and the constant.
    fn objective<'py>(&self, py: Python<'py>) -> (Vector<'py>, f64) {
        (self.program.cost().into_pyarray(py), self.program.objective_constant())
    }

    /// The rows, columns and values of the matrix.
    fn entries<'py>(
        &self,
        py: Python<'py>,
    ) -> (Vector<'py, usize>, Vector<'py, usize>, Vector<'py>) {
        let (rows, columns, values): (Vec<_>, Vec<_>, Vec<_>) =
            self.program.matrix().entries().collect();
        (rows.into_pyarray(py), columns.into_pyarray(py), values.into_pyarray(py))
    }

    /// The program with the same matrix, and these costs and bounds.
    fn changed(
        &self,
        cost: PyReadonlyArray1<'_, f64>,
        constant: f64,
        rows: PyReadonlyArray2<'_, f64>,
        columns: PyReadonlyArray2<'_, f64>,
    ) -> PyResult<Self> {
        let program = self.program.clone().constant(constant).with_cost(&cost.as_array().to_vec());
        let program =
            program.and_then(|own| own.with_row_bounds(&pairs(&rows))?.bounds(&pairs(&columns)));
        Ok(Self { program: program.map_err(raise)?, file: self.file.clone() })
    }

    fn solve<'py>(
        &self,
        py: Python<'py>,
        presolve: bool,
        callback: Option<Py<PyAny>>,
        warm: Option<Warm<'py>>,
        output: Option<PathBuf>,
        options: Options,
    ) -> PyResult<Bound<'py, PyDict>> {
        output.as_deref().map_or(Ok(()), check_writable).map_err(raise)?;
        let state = self.state(warm)?;
        let mut raised = Ok(());
        let solution = run(py, &options, |solver| {
            let program = self.program.clone().presolve(presolve);
            let solver = solver.warm_start(&state);
            match &callback {
                Some(callback) => solve_calling(&program, solver, callback, &mut raised),
                None => solver.solve(&program),
            }
        });
        let solution = raised.and(solution)?;
        if let Some(path) = output {
            self.named()?.save_solution(&solution, path).map_err(raise)?;
        }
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
