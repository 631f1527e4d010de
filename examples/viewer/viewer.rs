//! Denoises a picture live, on eframe's own device.
//!
//! `cargo run --manifest-path examples/viewer/Cargo.toml --example viewer [PICTURE]`

use eframe::egui::{self, Align2, Color32, FontId, Sense, Stroke, load::SizedTexture};
use eframe::egui_wgpu::RenderState;
use pdhg::gpu::{Data, Embedded, Gpu, Plan};
use pdhg::wgpu::{self, util::DeviceExt};

const ITERATIONS_PER_FRAME: u64 = 8;

type Failure = Box<dyn std::error::Error + Send + Sync>;

struct Viewer {
    render: RenderState,
    denoiser: Embedded,
    /// The noisy picture and the result.
    pictures: [SizedTexture; 2],
    /// In grey levels from 0 to 255, as on the command line.
    mu: f64,
    /// The iteration and the gap at each check since the weight last changed.
    curve: Vec<(u64, f64)>,
}

impl Viewer {
    fn new(render: RenderState, picture: &image::RgbaImage) -> Result<Self, Failure> {
        let (width, height, mu) = (picture.width(), picture.height(), 0.03);
        let descriptor = wgpu::TextureDescriptor {
            label: None,
            size: wgpu::Extent3d { width, height, depth_or_array_layers: 1 },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: wgpu::TextureFormat::Rgba8Unorm,
            usage: wgpu::TextureUsages::TEXTURE_BINDING | wgpu::TextureUsages::STORAGE_BINDING,
            view_formats: &[],
        };
        let RenderState { device, queue, renderer, .. } = &render;
        let noisy =
            device.create_texture_with_data(queue, &descriptor, Default::default(), picture);
        let clean = device.create_texture(&descriptor);
        let plan = Plan::rof(&[height as usize, width as usize], 255.0 * mu).channel_count(3);
        let denoiser = Embedded::new(
            &Gpu::new(device, queue),
            plan,
            Data::Texture(&noisy),
            Data::Texture(&clean),
        )?;
        let pictures = [noisy, clean].map(|texture| {
            let view = texture.create_view(&Default::default());
            let id =
                renderer.write().register_native_texture(device, &view, wgpu::FilterMode::Linear);
            SizedTexture::new(id, [width as f32, height as f32])
        });
        Ok(Self { render, denoiser, pictures, mu, curve: Vec::new() })
    }

    /// Records this frame's iterations, and says how the solve stands.
    fn advance(&mut self, changed: bool, context: &egui::Context) -> pdhg::Result<String> {
        if changed {
            self.denoiser.set_mu(255.0 * self.mu)?;
            self.curve.clear();
        }
        self.curve
            .extend(self.denoiser.progress()?.and_then(|now| Some((now.iteration, now.gap?))));
        self.curve.dedup();
        if let Some(report) = self.denoiser.report()? {
            let bound = 255.0 * report.rms_bound.unwrap_or(f64::NAN);
            return Ok(format!(
                "{} after {} iterations, within {bound:.2} grey levels RMS",
                report.status, report.iterations
            ));
        }
        let mut encoder = self.render.device.create_command_encoder(&Default::default());
        self.denoiser.record(&mut encoder, ITERATIONS_PER_FRAME)?;
        self.render.queue.submit([encoder.finish()]);
        context.request_repaint();
        Ok("solving".into())
    }

    fn draw_curve(&self, ui: &mut egui::Ui) {
        let (response, painter) = ui.allocate_painter(ui.available_size(), Sense::hover());
        let area = response.rect.shrink2([44.0, 12.0].into());
        let last = self.curve.last().map_or(1, |point| point.0) as f32;
        let at = |share: f32, gap: f64| {
            area.lerp_inside([share, (-gap.log10() / 5.0).clamp(0.0, 1.0) as f32])
        };
        for power in 0..=5 {
            let (gap, ink) = (0.1f64.powi(power), ui.visuals().text_color());
            painter.line_segment([at(0.0, gap), at(1.0, gap)], ui.visuals().window_stroke());
            painter.text(
                at(0.0, gap),
                Align2::RIGHT_CENTER,
                format!("{gap:.0e} "),
                FontId::default(),
                ink,
            );
        }
        let points = self.curve.iter().map(|&(iteration, gap)| at(iteration as f32 / last, gap));
        painter.line(points.collect(), Stroke::new(2.0, Color32::from_rgb(86, 180, 233)));
    }
}

impl eframe::App for Viewer {
    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        egui::CentralPanel::default().show(ui, |ui| {
            ui.horizontal(|ui| {
                ui.spacing_mut().slider_width = 260.0;
                let changed = ui
                    .add(
                        egui::Slider::new(&mut self.mu, 0.003..=1.0)
                            .logarithmic(true)
                            .text("weight"),
                    )
                    .changed();
                let standing = self.advance(changed, ui.ctx());
                ui.separator();
                ui.label(standing.unwrap_or_else(|error| error.to_string()));
            });
            let room = ui.available_size() * egui::vec2(0.495, 0.72);
            ui.horizontal(|ui| {
                self.pictures
                    .map(|picture| ui.add(egui::Image::new(picture).fit_to_exact_size(room)))
            });
            ui.label("Duality gap against iterations");
            self.draw_curve(ui);
        });
    }
}

fn main() -> Result<(), Failure> {
    let picture = match std::env::args_os().nth(1) {
        Some(path) => image::open(path)?,
        None => image::load_from_memory(include_bytes!("../../assets/noisy.png"))?,
    };
    let viewport = egui::ViewportBuilder::default().with_inner_size([860.0, 640.0]);
    let create = |context: &eframe::CreationContext<'_>| -> Result<Box<dyn eframe::App>, Failure> {
        let render = context.wgpu_render_state.clone().ok_or("eframe has no wgpu device")?;
        Ok(Box::new(Viewer::new(render, &picture.to_rgba8())?))
    };
    let options = eframe::NativeOptions { viewport, ..Default::default() };
    Ok(eframe::run_native("pdhg", options, Box::new(create)).map_err(|error| error.to_string())?)
}
