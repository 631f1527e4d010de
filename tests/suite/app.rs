//! A stand-in for an application that has its own device.

use std::sync::LazyLock;

use pdhg::gpu::{Data, Embedded, Gpu, Plan};
use pdhg::ndarray::ArrayD;
use pdhg::wgpu::util::DeviceExt;
use pdhg::wgpu::{self, BufferUsages, TextureFormat, TextureUsages};

use crate::support::host;

pub struct App {
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub gpu: Gpu,
}

pub static APP: LazyLock<App> = LazyLock::new(|| App::new(wgpu::Limits::default()));

impl App {
    pub fn new(limits: wgpu::Limits) -> Self {
        let (device, queue) = host(limits);
        Self { gpu: Gpu::new(&device, &queue), device, queue }
    }

    pub fn buffer_with(&self, values: &ArrayD<f64>, usage: BufferUsages) -> wgpu::Buffer {
        let contents: Vec<u8> =
            values.iter().flat_map(|&value| (value as f32).to_ne_bytes()).collect();
        self.device.create_buffer_init(&wgpu::util::BufferInitDescriptor {
            label: None,
            contents: &contents,
            usage,
        })
    }

    pub fn buffer(&self, values: &ArrayD<f64>) -> wgpu::Buffer {
        self.buffer_with(
            values,
            BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST,
        )
    }

    pub fn texture(
        &self,
        [height, width]: [u32; 2],
        format: TextureFormat,
        usage: TextureUsages,
    ) -> wgpu::Texture {
        let (size, dimension) = (
            wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            wgpu::TextureDimension::D2,
        );
        self.device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size,
            mip_level_count: 1,
            sample_count: 1,
            dimension,
            format,
            usage,
            view_formats: &[],
        })
    }

    pub fn frame(&self, record: impl FnOnce(&mut wgpu::CommandEncoder)) {
        let mut encoder = self.device.create_command_encoder(&Default::default());
        record(&mut encoder);
        self.queue.submit([encoder.finish()]);
        self.device.poll(wgpu::PollType::wait_indefinitely()).unwrap();
    }

    pub fn fetch(
        &self,
        size: u64,
        copy: impl FnOnce(&mut wgpu::CommandEncoder, &wgpu::Buffer),
    ) -> Vec<u8> {
        let usage = BufferUsages::MAP_READ | BufferUsages::COPY_DST;
        let staging = self.device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation: false,
        });
        let (sender, mapped) = std::sync::mpsc::channel();
        self.frame(|encoder| {
            copy(encoder, &staging);
            encoder.map_buffer_on_submit(&staging, wgpu::MapMode::Read, .., move |result| {
                sender.send(result).unwrap()
            });
        });
        mapped.recv().unwrap().unwrap();
        staging.get_mapped_range(..).unwrap().to_vec()
    }

    pub fn floats(&self, buffer: &wgpu::Buffer) -> Vec<f32> {
        bytemuck::pod_collect_to_vec(&self.fetch(buffer.size(), |encoder, staging| {
            encoder.copy_buffer_to_buffer(buffer, 0, staging, 0, None)
        }))
    }

    /// A solve from one new buffer to another, and that other.
    pub fn embed(
        &self,
        plan: Plan,
        data: &ArrayD<f64>,
        outputs: usize,
    ) -> (Embedded, wgpu::Buffer) {
        let output = self.buffer(&ArrayD::zeros(vec![outputs]));
        (
            Embedded::new(&self.gpu, plan, Data::Buffer(&self.buffer(data)), Data::Buffer(&output))
                .unwrap(),
            output,
        )
    }
}
