//! The pieces of a solve that Dask schedules.

use numpy::{IntoPyArray, PyArrayDyn, PyReadonlyArrayDyn};
use pdhg::chunked::{Chunked, Conductor, Elsewhere, Plan, Weight};
use pdhg::{Denoise, Device, Named};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::RealArray;
use crate::options::{ImageKeywords, Options, raise};
use crate::run::fields;

#[pyclass(name = "Plan")]
pub struct PyPlan(Plan);

#[pyclass(frozen, name = "Chunked")]
pub struct PyChunked {
    problem: Chunked,
    device: Device,
}

#[pyclass(name = "Conductor")]
pub struct PyConductor {
    conductor: Conductor,
    device: Device,
}

#[pymethods]
impl PyPlan {
    #[new]
    fn new(
        py: Python<'_>,
        sample: RealArray<'_>,
        shape: Vec<usize>,
        model: &str,
        objective: ImageKeywords,
        options: Options,
    ) -> PyResult<Self> {
        let sample = sample.source();
        let plan = py.detach(|| {
            let problem =
                Denoise::new(&*sample, Named::from_name(model)?)?.options(objective.options()?);
            Plan::new(&problem, &shape, &options.device()?)
        });
        plan.map(Self).map_err(raise)
    }

    fn weights(&self) -> Vec<Vec<Weight>> {
        self.0.weights()
    }

    fn fields<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        fields(py, self.0.report().map_or_else(Vec::new, |report| report.fields()))
    }
}

#[pymethods]
impl PyChunked {
    #[new]
    fn new(
        shape: Vec<usize>,
        weight: Weight,
        summary: &[u8],
        model: &str,
        objective: ImageKeywords,
        options: Options,
    ) -> PyResult<Self> {
        // As bytes the summary travels between processes cheaply, whatever its alignment.
        let summary = &summary
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| f64::from_ne_bytes(bytes))
            .collect::<Vec<_>>();
        let make = || {
            let problem = Denoise::new(Elsewhere(shape), Named::from_name(model)?)?
                .options(objective.options()?);
            let problem = Chunked::new(&problem, weight, summary, &options.settings()?)?;
            Ok(Self { problem, device: options.device()? })
        };
        make().map_err(raise)
    }

    fn conductor(&self, sweep: usize) -> PyResult<PyConductor> {
        Ok(PyConductor {
            conductor: self.problem.conductor(sweep).map_err(raise)?,
            device: self.device.clone(),
        })
    }

    fn advance<'py>(
        &self,
        py: Python<'py>,
        data: RealArray<'py>,
        state: Option<PyReadonlyArrayDyn<'py, f32>>,
        core: Vec<(usize, usize)>,
        steps: Vec<[f64; 4]>,
    ) -> PyResult<(Bound<'py, PyArrayDyn<f32>>, [f64; 8])> {
        let (data, state) = (data.source(), state.as_ref().map(|state| state.as_array()));
        let core: Vec<_> = core.into_iter().map(|(start, end)| start..end).collect();
        let (next, sums) = py
            .detach(|| self.problem.advance(&self.device, (&*data, state), &core, &steps))
            .map_err(raise)?;
        Ok((next.into_pyarray(py), sums))
    }

    fn result<'py>(
        &self,
        py: Python<'py>,
        x: PyReadonlyArrayDyn<'py, f32>,
    ) -> Bound<'py, PyArrayDyn<f32>> {
        self.problem.result(x.as_array()).into_pyarray(py)
    }
}

#[pymethods]
impl PyConductor {
    fn steps(&self) -> Vec<[f64; 4]> {
        self.conductor.steps()
    }

    /// Whether that sweep was the last. Its report then goes to `plan`.
    fn observe(&mut self, sums: Vec<[f64; 8]>, plan: &mut PyPlan) -> PyResult<bool> {
        let report = self.conductor.observe(&self.device, &sums).map_err(raise)?;
        Ok(report.map(|report| plan.0.add(report)).is_some())
    }
}
