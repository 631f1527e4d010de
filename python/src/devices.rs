//! The check of the GPUs.

use pdhg::gpu::Checkup;
use pyo3::prelude::*;

/// For each adapter: its name, whether it passed, and the text of its report.
#[pyfunction]
pub fn check_devices(py: Python<'_>) -> Vec<(String, bool, String)> {
    let summary =
        |checkup: Checkup| (checkup.adapter.to_string(), checkup.passed(), checkup.to_string());
    py.detach(|| Checkup::all().map(summary).collect())
}
