//! Solves without the interpreter's lock, and answers Ctrl-C.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use pdhg::{Report, Solver};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::options::{Options, raise};

/// Taking the lock may wait on other threads, so signals are checked only this often.
const SIGNALS_EVERY: Duration = Duration::from_millis(100);

pub fn run<T: Send>(
    py: Python<'_>,
    options: &Options,
    solve: impl FnOnce(Solver<'_>) -> pdhg::Result<T> + Send,
) -> PyResult<T> {
    let mut signal = Ok(());
    let result = py.detach(|| {
        let (device, mut checked) = (options.device()?, Instant::now());
        solve(Solver::new(&device).settings(options.settings()?).on_progress(|_| {
            if signal.is_ok() && checked.elapsed() > SIGNALS_EVERY {
                (signal, checked) = (Python::attach(|py| py.check_signals()), Instant::now());
            }
            if signal.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        }))
    });
    signal.and(result.map_err(raise))
}

/// The report's fields, to which the caller adds its arrays.
pub fn fields<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    fields.set_item("status", report.status.to_string())?;
    macro_rules! copy {
        ($($field:ident)*) => { $(fields.set_item(stringify!($field), &report.$field)?;)* };
    }
    copy!(iterations objective gap rms_bound primal_residual dual_residual mu noise tau sigma device streamed solve_seconds weight_seconds);
    Ok(fields)
}
