//! The pieces of a solve that Dask schedules.

use numpy::{IntoPyArray, PyArrayDyn, PyReadonlyArrayDyn};
use pdhg::chunked::{
    self, Blank, ChunkController, ChunkSums, Chunked, Formulated, Plan, Weight, Window,
};
use pdhg::{Denoise, DenoiseModel, Device, Named, Report};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::arrays::Weighted;
use crate::blur::BlurKeywords;
use crate::chunked_scan::PyScanChunk;
use crate::options::{ImageKeywords, Options, raise};
use crate::run::fields;

/// The name of a model for denoising, a blur, or rows of a scan.
enum Model {
    Denoise(DenoiseModel),
    Deblur(Box<BlurKeywords>),
    Scan(Formulated),
}

impl Model {
    fn new(model: &Bound<'_, PyAny>) -> PyResult<Self> {
        if let Ok(rows) = model.cast::<PyScanChunk>() {
            return Ok(Self::Scan(rows.get().0.clone()));
        }
        match model.extract::<String>() {
            Ok(name) => Named::from_name(&name).map(Self::Denoise).map_err(raise),
            Err(_) => BlurKeywords::new(model).map(|blur| Self::Deblur(blur.into())),
        }
    }

    /// The problem for an array of `shape`.
    fn formulated(
        self,
        shape: &[usize],
        objective: &ImageKeywords,
        options: &Options,
    ) -> pdhg::Result<Formulated> {
        let array = Blank(shape.to_vec());
        match self {
            Self::Scan(problem) => Ok(problem),
            Self::Denoise(model) => {
                chunked::denoising(&Denoise::new(array, model)?.options(objective.options()?))
            }
            Self::Deblur(blur) => {
                chunked::deblurring(&blur.problem(array, objective)?, &options.settings()?)
            }
        }
    }
}

/// As bytes a summary travels between processes cheaply, whatever its alignment.
fn floats(bytes: &Bound<'_, PyBytes>) -> Vec<f64> {
    bytes.as_bytes().as_chunks().0.iter().map(|&bytes| f64::from_ne_bytes(bytes)).collect()
}

#[pyclass(name = "Plan")]
pub struct PyPlan(Plan);

#[pyclass(frozen, name = "Report")]
pub struct PyReport(Report);

#[pyclass(frozen, name = "Chunked")]
pub struct PyChunked {
    problem: Chunked,
    device: Device,
}

#[pyclass(name = "ChunkController")]
pub struct PyChunkController {
    controller: ChunkController,
    device: Device,
}

#[pymethods]
impl PyPlan {
    #[new]
    fn new(
        py: Python<'_>,
        sample: Weighted<'_>,
        shape: Vec<usize>,
        model: &Bound<'_, PyAny>,
        objective: ImageKeywords,
        options: Options,
    ) -> PyResult<Self> {
        let (sample, weights) = sample.sources();
        let model = Model::new(model)?;
        let plan = py.detach(|| {
            options.check_report()?;
            let problem = model.formulated(&shape, &objective, &options)?;
            Plan::new(
                problem,
                &shape,
                &*sample,
                weights.as_deref(),
                &options.device()?,
                options.settings()?,
            )
        });
        plan.map(Self).map_err(raise)
    }

    fn weights(&self) -> Vec<Vec<Weight>> {
        self.0.weights()
    }

    fn leaves_out(&self, pixels: Vec<Vec<usize>>) -> bool {
        self.0.leaves_out(pixels)
    }

    fn unmeasured(&mut self, summary: Bound<'_, PyBytes>) -> PyResult<Option<[[f64; 2]; 2]>> {
        self.0.unmeasured(&floats(&summary)).map_err(raise)
    }

    fn margin(&self) -> Option<Vec<usize>> {
        self.0.margin()
    }

    fn add(
        &mut self,
        part: &PyChunked,
        report: &PyReport,
        windows: [Vec<PyReadonlyArrayDyn<'_, f64>>; 3],
    ) -> PyResult<()> {
        let views = windows
            .each_ref()
            .map(|own| own.iter().map(|array| array.as_array()).collect::<Vec<_>>());
        self.0
            .add(&part.problem, report.0.clone(), views.each_ref().map(Vec::as_slice))
            .map_err(raise)
    }

    fn fields<'py>(&self, py: Python<'py>, options: Options) -> PyResult<Bound<'py, PyDict>> {
        let report = self.0.report();
        report.iter().try_for_each(|report| options.save_report(report)).map_err(raise)?;
        fields(py, report.map_or_else(Vec::new, |report| report.fields()))
    }
}

#[pymethods]
impl PyChunked {
    #[new]
    fn new(
        part: (Vec<usize>, Option<usize>),
        weight: Weight,
        summaries: (Bound<'_, PyBytes>, Option<Bound<'_, PyBytes>>),
        model: &Bound<'_, PyAny>,
        objective: ImageKeywords,
        options: Options,
    ) -> PyResult<Self> {
        let summary = &floats(&summaries.0);
        let weights = summaries.1.as_ref().map(floats);
        let (shape, channel) = part;
        let model = Model::new(model)?;
        let make = || {
            let problem = model.formulated(&shape, &objective, &options)?;
            let problem =
                Chunked::new(problem, shape, channel, weight, summary, &options.settings()?)?;
            let problem = weights.as_deref().into_iter().try_fold(problem, Chunked::weighted)?;
            Ok(Self { problem, device: options.device()? })
        };
        make().map_err(raise)
    }

    fn controller(&self, sweep: usize, plan: &PyPlan) -> PyResult<PyChunkController> {
        Ok(PyChunkController {
            controller: ChunkController::new(&self.problem, sweep, &plan.0).map_err(raise)?,
            device: self.device.clone(),
        })
    }

    fn strides(&self) -> PyResult<Vec<usize>> {
        self.problem.strides().map_err(raise)
    }

    fn windows(&self) -> PyResult<Vec<Vec<(usize, usize)>>> {
        let ends =
            |window: Window| window.into_iter().map(|range| (range.start, range.end)).collect();
        Ok(self.problem.windows().map_err(raise)?.into_iter().map(ends).collect())
    }

    fn plane_count(&self) -> PyResult<usize> {
        self.problem.plane_count().map_err(raise)
    }

    fn screen(&self, py: Python<'_>, block: Weighted<'_>) -> PyResult<Vec<u64>> {
        let (block, weights) = block.sources();
        py.detach(|| self.problem.screen(&*block, weights.as_deref())).map_err(raise)
    }

    fn advance<'py>(
        &self,
        py: Python<'py>,
        data: Weighted<'py>,
        state: Option<PyReadonlyArrayDyn<'py, f32>>,
        core: Vec<(usize, usize)>,
        steps: Vec<[f64; 4]>,
    ) -> PyResult<(Bound<'py, PyArrayDyn<f32>>, ChunkSums)> {
        let (data, weights) = data.sources();
        let state = state.as_ref().map(|state| state.as_array());
        let core: Vec<_> = core.into_iter().map(|(start, end)| start..end).collect();
        let (next, sums) = py
            .detach(|| {
                self.problem.advance(&self.device, &*data, weights.as_deref(), state, &core, &steps)
            })
            .map_err(raise)?;
        Ok((next.into_pyarray(py), sums))
    }

    fn result<'py>(
        &self,
        py: Python<'py>,
        x: PyReadonlyArrayDyn<'py, f32>,
    ) -> PyResult<Bound<'py, PyArrayDyn<f32>>> {
        Ok(self.problem.result(x.as_array()).map_err(raise)?.into_pyarray(py))
    }
}

#[pymethods]
impl PyChunkController {
    fn steps(&self) -> Vec<[f64; 4]> {
        self.controller.steps()
    }

    /// The report, if that sweep was the last.
    fn observe(&mut self, sums: Vec<ChunkSums>) -> PyResult<Option<PyReport>> {
        Ok(self.controller.observe(&self.device, &sums).map_err(raise)?.map(PyReport))
    }
}
