//! The package's one class.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;

use js_sys::Function;
use pdhg::gpu::Gpu;
use pdhg::ndarray::Array3;
use pdhg::{Deblur, Denoise, DenoiseModel, Device, Error, Inpaint, Named, Segment};
use pdhg::{Progress, Report, Result, Solution, State};
use wasm_bindgen::prelude::*;

use crate::arguments::{Fields, image};
use crate::results;

/// Solves on one device. Make one and reuse it: it keeps its compiled shaders.
#[wasm_bindgen]
pub struct Solver {
    device: Device,
    /// Where the last solve ended.
    state: RefCell<State>,
}

#[wasm_bindgen]
impl Solver {
    /// A solver on the CPU. It computes on the calling thread, so it is best used in a worker.
    pub fn cpu() -> Self {
        Self { device: Device::cpu(), state: RefCell::default() }
    }

    /// A solver on WebGPU. It rejects with a `NoAdapterError` if there is none.
    pub async fn gpu() -> Result<Solver, JsValue> {
        let gpu = Gpu::open_async(None).await.map_err(exception)?;
        Ok(Self { device: gpu.into(), state: RefCell::default() })
    }

    /// Whether this is a GPU that the browser imitates on the CPU.
    #[wasm_bindgen(getter)]
    pub fn software(&self) -> bool {
        self.device.as_gpu().is_some_and(|gpu| gpu.adapter().software)
    }

    /// Solves `task` for `picture`. If `onProgress` returns `false`, the solve ends with the result so
    /// far. After a `DeviceLostError`, make a new solver.
    #[wasm_bindgen(unchecked_return_type = "Solution")]
    pub async fn solve(
        &self,
        #[wasm_bindgen(unchecked_param_type = "Picture")] picture: JsValue,
        #[wasm_bindgen(unchecked_param_type = "Task")] task: JsValue,
        #[wasm_bindgen(
            js_name = onProgress,
            unchecked_optional_param_type = "(progress: Progress) => boolean | void"
        )]
        on_progress: Option<Function>,
    ) -> Result<JsValue, JsValue> {
        let thrown = Cell::new(None);
        let watch = |now: &Progress| match on_progress
            .as_ref()
            .map(|f| f.call1(&JsValue::NULL, &results::progress(now)))
        {
            Some(Ok(answer)) if answer == JsValue::FALSE => ControlFlow::Break(()),
            Some(Err(error)) => {
                thrown.set(Some(error));
                ControlFlow::Break(())
            }
            _ => ControlFlow::Continue(()),
        };
        let solution = self.run(&picture, &task, watch).await;
        thrown.take().map_or_else(|| solution.map_err(exception), Err)
    }
}

impl Solver {
    async fn run(
        &self,
        picture: &JsValue,
        task: &JsValue,
        watch: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<JsValue> {
        let mut task = Fields::new("task", task)?;
        let (settings, image) = (task.settings()?, image(picture)?);
        // A state that is not wanted is freed before the next is allocated.
        let warm = task.flag("warm")?.unwrap_or_default();
        let earlier = Some(self.state.take()).filter(|_| warm).unwrap_or_default();
        let solver = pdhg::Solver::new(&self.device).settings(settings).warm_start(&earlier);
        let solved = solve(solver.on_progress(watch), image, task).await;
        self.state.replace(earlier);
        let (x, report, state) = solved?;
        self.state.replace(state);
        Ok(results::solution(&x, &report))
    }
}

async fn solve(
    solver: pdhg::Solver<'_>,
    image: Array3<f32>,
    mut task: Fields,
) -> Result<(Vec<f32>, Report, State)> {
    let (name, options) = (task.required("problem", Fields::text)?, task.options()?);
    let Solution { x, report, state, .. } = match name.as_str() {
        "denoise" => {
            let model = task.text("model")?.map(|name| DenoiseModel::from_name(&name));
            let problem = Denoise::new(image, model.transpose()?.unwrap_or_default())?;
            task.finish(&name)?;
            solver.solve_async(&problem.options(options)).await?
        }
        "deblur" => {
            let problem = Deblur::gaussian(image, task.required("gaussian", Fields::number)?)?;
            task.finish(&name)?;
            solver.solve_async(&problem.options(options)).await?
        }
        "inpaint" => {
            let problem = Inpaint::new(&image, task.mask(&image)?)?;
            task.finish(&name)?;
            solver.solve_async(&problem.options(options)).await?
        }
        "segment" => {
            let problem = Segment::new(image)?.labels(task.count("labels")?.unwrap_or(2));
            task.finish(&name)?;
            let found = solver.solve_async(&problem.options(options)).await?;
            let labels = found.labels.iter().map(|&label| label.into()).collect();
            return Ok((labels, found.report, found.state));
        }
        _ => {
            return Err(Error::Invalid(format!(
                "there is no problem {name:?}; choose denoise, deblur, inpaint or segment"
            )));
        }
    };
    Ok((x.into_raw_vec_and_offset().0, report, state))
}

/// An `Error` whose name tells what can be done about it.
fn exception(error: Error) -> JsValue {
    let exception = js_sys::Error::new(&error.to_string());
    exception.set_name(match error {
        Error::Invalid(_) => "InvalidError",
        Error::TooLarge(_) | Error::OutOfMemory => "TooLargeError",
        Error::NoAdapter(_) => "NoAdapterError",
        Error::DeviceLost => "DeviceLostError",
        Error::Gpu(_) => "GpuError",
        _ => "Error",
    });
    exception.into()
}
