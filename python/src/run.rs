//! Solves without the interpreter's lock, and answers Ctrl-C.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use pdhg::num_complex::Complex32;
use pdhg::{Field, LinfSolution, LpSolution, Report, Segmentation, Solution, Solver};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::options::{Options, raise};

/// Taking the lock may wait on other threads, so signals are checked only this often.
const SIGNALS_EVERY: Duration = Duration::from_millis(100);

/// What a solve returns.
pub trait Solved: Send {
    fn report(&self) -> &Report;
}

macro_rules! solved {
    ($($type:ty),*) => {$(
        impl Solved for $type {
            fn report(&self) -> &Report {
                &self.report
            }
        }
    )*};
}
solved!(Solution, Solution<Complex32>, Segmentation, LinfSolution, LpSolution);

pub fn run<T: Solved>(
    py: Python<'_>,
    options: &Options,
    solve: impl FnOnce(Solver<'_>) -> pdhg::Result<T> + Send,
) -> PyResult<T> {
    let mut signal = Ok(());
    let result = py.detach(|| {
        let (device, mut checked) = (options.device()?, Instant::now());
        options.check_report()?;
        let solution = solve(
            Solver::new(&device).settings(options.settings()?).without_state().on_progress(|_| {
                if signal.is_ok() && checked.elapsed() > SIGNALS_EVERY {
                    (signal, checked) = (Python::attach(|py| py.check_signals()), Instant::now());
                }
                if signal.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            }),
        )?;
        options.save_report(solution.report()).map(|()| solution)
    });
    signal.and(result.map_err(raise))
}

fn to_python(py: Python<'_>, field: Field) -> PyResult<Py<PyAny>> {
    match field {
        Field::Null => Ok(py.None()),
        Field::Flag(flag) => flag.into_py_any(py),
        Field::Count(count) => count.into_py_any(py),
        Field::Number(number) => number.into_py_any(py),
        Field::Text(text) => text.into_py_any(py),
        Field::List(list) => list
            .into_iter()
            .map(|field| to_python(py, field))
            .collect::<PyResult<Vec<_>>>()?
            .into_py_any(py),
    }
}

/// A report's fields, to which the caller adds its arrays.
pub fn fields<'py>(py: Python<'py>, named: Vec<(&str, Field)>) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    for (name, field) in named {
        let value = to_python(py, field)?;
        match name {
            "phases" | "options" => {
                fields.set_item(name, PyDict::from_sequence(value.bind(py))?)?
            }
            _ => fields.set_item(name, value)?,
        }
    }
    Ok(fields)
}
