//! A wgpu application in a browser, which uses the library on a device of its own.
//! `tests/library.test.mjs` calls it, and checks what comes back.

use js_sys::{Function, Promise};
use pdhg::gpu::{Data, Embedded, Gpu, Plan};
use pdhg::ndarray::Array2;
use pdhg::wgpu::util::DeviceExt;
use pdhg::{Controller, Ct, Device, Mri, Reconstruct, Rof, Settings, Solver, Transform, wgpu};
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;

#[wasm_bindgen]
extern "C" {
    #[wasm_bindgen(js_name = requestAnimationFrame)]
    fn request_animation_frame(callback: &Function);
}

async fn next_frame() {
    drop(JsFuture::from(Promise::new(&mut |resolve, _| request_animation_frame(&resolve))).await);
}

#[wasm_bindgen]
pub struct Host {
    device: wgpu::Device,
    queue: wgpu::Queue,
    gpu: Gpu,
}

#[wasm_bindgen]
impl Host {
    /// It asks for nothing beyond WebGPU's defaults.
    pub async fn open() -> Result<Host, JsError> {
        let adapter = wgpu::Instance::default().request_adapter(&Default::default()).await?;
        let (device, queue) = adapter.request_device(&Default::default()).await?;
        Ok(Self { gpu: Gpu::new(&device, &queue), device, queue })
    }

    pub fn destroy(&self) {
        self.device.destroy();
    }

    /// Denoises a square picture in place on the device: in a frame loop, or else with `solve_async`.
    pub async fn embedded(
        &self,
        samples: Vec<f32>,
        mu: f64,
        frames: bool,
    ) -> Result<Vec<f32>, JsError> {
        let contents: Vec<u8> = samples.iter().flat_map(|sample| sample.to_le_bytes()).collect();
        let usage = wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::COPY_SRC;
        let descriptor =
            wgpu::util::BufferInitDescriptor { label: None, contents: &contents, usage };
        let (buffer, shape) =
            (self.device.create_buffer_init(&descriptor), [samples.len().isqrt(); 2]);
        let (input, output) = (Data::Buffer(&buffer), Data::Buffer(&buffer));
        let mut denoiser = Embedded::new(&self.gpu, Plan::rof(&shape, mu), input, output)?;
        if frames {
            while denoiser.report()?.is_none() {
                let mut encoder = self.device.create_command_encoder(&Default::default());
                denoiser.record(&mut encoder, 10)?;
                self.queue.submit([encoder.finish()]);
                next_frame().await;
            }
        } else {
            denoiser.solve_async().await?;
        }
        self.read(&buffer).await
    }

    async fn read(&self, buffer: &wgpu::Buffer) -> Result<Vec<f32>, JsError> {
        let (sender, receiver) = std::sync::mpsc::channel();
        wgpu::util::DownloadBuffer::read_buffer(
            &self.device,
            &self.queue,
            &buffer.slice(..),
            move |bytes| {
                let floats = |bytes: &[u8]| {
                    bytes.as_chunks().0.iter().map(|&b| f32::from_le_bytes(b)).collect()
                };
                drop(sender.send(bytes.map(|bytes| floats(&bytes))));
            },
        );
        loop {
            match receiver.try_recv() {
                Ok(values) => return Ok(values?),
                Err(_) => next_frame().await,
            }
        }
    }

    /// Denoises a square picture from host memory, in one of several ways.
    pub async fn denoise(
        &self,
        samples: Vec<f32>,
        mu: f64,
        way: &str,
    ) -> Result<Vec<f32>, JsError> {
        let problem = Rof::new(square(samples)?)?.mu(mu);
        let (gpu, settings) = (Device::from(self.gpu.clone()), Settings::default());
        let solution = match way {
            "blocking" => problem.solve(&gpu)?,
            "blocking and automatic" => problem.solve(&Device::auto())?,
            "automatic" => Solver::new(&Device::auto()).solve_async(&problem).await?,
            "device controller" => {
                Solver::new(&gpu)
                    .settings(settings.controller(Controller::Device))
                    .solve_async(&problem)
                    .await?
            }
            "short of memory" => {
                Solver::new(&Device::cpu())
                    .settings(settings.memory(1 << 20))
                    .solve_async(&problem)
                    .await?
            }
            _ => Solver::new(&gpu).solve_async(&problem).await?,
        };
        Ok(solution.x.into_iter().collect())
    }

    /// Reconstructs a square image from all its coefficients, its k-space or its sinogram, in at most
    /// `limit` iterations.
    pub async fn scan(
        &self,
        samples: Vec<f32>,
        kind: &str,
        limit: u32,
    ) -> Result<Vec<f32>, JsError> {
        let (data, device) = (square(samples)?, Device::from(self.gpu.clone()));
        let solver =
            Solver::new(&device).settings(Settings::default().max_iterations(limit.into()));
        Ok(match kind {
            "ct" => solver.solve_async(&Ct::new(data)?).await?.x.into_iter().collect(),
            "mri" => {
                let problem = Mri::new(data.view())?.mu(1e3);
                solver.solve_async(&problem).await?.x.iter().map(|x| x.norm()).collect()
            }
            _ => {
                let problem =
                    Reconstruct::new(data.view(), data.mapv(|_| true), Transform::Hadamard)?;
                solver.solve_async(&problem.mu(1e3)).await?.x.into_iter().collect()
            }
        })
    }
}

fn square(samples: Vec<f32>) -> Result<Array2<f32>, JsError> {
    Ok(Array2::from_shape_vec([samples.len().isqrt(); 2], samples)?)
}
