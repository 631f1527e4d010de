//! The pieces of a solve that Dask schedules.

use numpy::{IntoPyArray, PyArrayDyn, PyReadonlyArrayDyn};
use pdhg::chunked::{self, Elsewhere};
use pdhg::{Denoise, Device, Named};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::RealArray;
use crate::options::{ImageKeywords, Options, raise};
use crate::run::fields;

#[pyclass(frozen)]
pub struct Chunked {
    problem: chunked::Chunked,
    device: Device,
}

#[pyclass]
pub struct Conductor {
    conductor: chunked::Conductor,
    device: Device,
}

#[pymethods]
impl Chunked {
    #[new]
    fn new(
        shape: Vec<usize>,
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
            let problem = chunked::Chunked::new(&problem, summary, &options.settings()?)?;
            Ok(Self { problem, device: options.device()? })
        };
        make().map_err(raise)
    }

    fn conductor(&self, sweep: usize) -> PyResult<Conductor> {
        Ok(Conductor {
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
impl Conductor {
    fn steps(&self) -> Vec<[f64; 4]> {
        self.conductor.steps()
    }

    fn observe<'py>(
        &mut self,
        py: Python<'py>,
        sums: Vec<[f64; 8]>,
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        self.conductor
            .observe(&self.device, &sums)
            .map_err(raise)?
            .map(|report| fields(py, report.fields()))
            .transpose()
    }
}
