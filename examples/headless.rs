//! A host with its own device and frame loop denoises its own texture, and then changes the weight.

use pdhg::gpu::{Data, Embedded, Gpu, Plan};
use pdhg::ndarray::Array2;
use pdhg::{Device, Report, Rof, Status, wgpu};
use wgpu::util::DeviceExt;

const SIDE: u32 = 128;

type Failure = Box<dyn std::error::Error>;

/// Records a few iterations per frame until the solve is known to have stopped.
fn frames(
    device: &wgpu::Device,
    queue: &wgpu::Queue,
    denoiser: &mut Embedded,
) -> Result<Report, Failure> {
    loop {
        let mut encoder = device.create_command_encoder(&Default::default());
        denoiser.record(&mut encoder, 10)?;
        queue.submit([encoder.finish()]);
        // A real host would wait for the display instead.
        device.poll(wgpu::PollType::wait_indefinitely())?;
        if let Some(report) = denoiser.report()? {
            return Ok(report);
        }
    }
}

fn main() -> Result<(), Failure> {
    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;

    let pixel = |index: u32| {
        let (inside, noise) = (
            (index % SIDE).abs_diff(64).pow(2) + (index / SIDE).abs_diff(64).pow(2) < 1600,
            (index * index).wrapping_mul(0x9e37_79b9) >> 27,
        );
        [if inside { 180 } else { 60 } + noise as u8]
    };
    let descriptor = wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: SIDE, height: SIDE, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: wgpu::TextureFormat::R8Unorm,
        usage: wgpu::TextureUsages::TEXTURE_BINDING | wgpu::TextureUsages::COPY_DST,
        view_formats: &[],
    };
    let texels: Vec<u8> = (0..SIDE * SIDE).flat_map(pixel).collect();
    let noisy = device.create_texture_with_data(&queue, &descriptor, Default::default(), &texels);
    let clean = device.create_texture(&descriptor);

    let (gpu, plan) = (Gpu::new(&device, &queue), Plan::rof(&[SIDE as usize; 2], 12.0));
    println!("the solve takes {} bytes on {}", plan.memory(&gpu)?, gpu.adapter());
    let mut denoiser = Embedded::new(&gpu, plan, Data::Texture(&noisy), Data::Texture(&clean))?;
    let first = frames(&device, &queue, &mut denoiser)?;
    println!("{} after {} iterations, with gap {:?}", first.status, first.iterations, first.gap);

    denoiser.set_mu(13.2)?;
    let warm = frames(&device, &queue, &mut denoiser)?;
    denoiser.reset();
    let cold = frames(&device, &queue, &mut denoiser)?;
    println!(
        "a weight 10% higher takes {} iterations from there, and {} from cold",
        warm.iterations, cold.iterations
    );

    // The library solves the same problem on the CPU. An 8-bit texture runs from 0 to 1.
    let image =
        Array2::from_shape_vec([SIDE as usize; 2], texels)?.mapv(|level| f64::from(level) / 255.0);
    for (report, mu) in [(&first, 12.0), (&warm, 13.2), (&cold, 13.2)] {
        let expected = Rof::new(&image)?.mu(mu).solve(&Device::cpu())?.report;
        assert_eq!(report.status, Status::Converged);
        approx::assert_relative_eq!(report.objective, expected.objective, max_relative = 2e-4);
    }
    assert!(warm.iterations < cold.iterations);
    Ok(())
}
