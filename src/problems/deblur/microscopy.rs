//! Chooses the model for a microscope's image, and for photon counts: its noise, its floor, its curvature and its weight.

use std::f64::consts::TAU;

use ndarray::ArrayD;

use super::balance::FAINTEST;
use super::light::Light;
use crate::estimate::fitted::{LIGHT_FACTOR, LIGHT_POWER, LIGHT_ROUGHNESS, LIGHT_WIDTH};
use crate::pipeline::choice::Choice;
use crate::pipeline::options::{ImageOptions, NoiseModel};
use crate::pipeline::part::Part;
use crate::pipeline::photons::Photons;

/// The noise is taken for that of photons if its variance grows this many times from the dark to the bright level. In
/// what may be a photograph, it must grow by the second.
const RISE: [f64; 2] = [1.5, 4.0];
/// A background is dark if the median lies below this share of the way from the dark to the bright level.
const DARK_BACKGROUND: f64 = 0.8;
/// The curvature for things that glow, which seldom have sharp edges. What may be a photograph gets the second, and so
/// keeps its proof.
const CURVATURES: [f64; 2] = [1.0, 0.5];
/// Beside bright things the blur is off in the dark too, by this share of its error there.
const DARK_ERROR: f64 = 0.3;

/// What is known of the blur, and what is left to be chosen beside μ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Open {
    /// Whether it is that of optics, or acts along three axes.
    pub is_microscopy: bool,
    /// Whether it is that of optics or of a bead.
    pub is_stated: bool,
    /// How far it may be off, as a share of the brightness.
    pub blur_error: f64,
    pub noise_model: bool,
    pub floor: bool,
    pub curvature: bool,
}

/// What the rule looks at. Figures are in the solver's units.
pub(super) struct Specimen<'a> {
    pub part: &'a Part<'a>,
    pub light: Light,
    /// The kernel over its gain, and that gain.
    pub kernel: &'a ArrayD<f64>,
    pub gain: f64,
    /// The deviation of the noise if it is even.
    pub noise: f64,
    /// Whether the noise is plainly that of photons, whatever the blur.
    pub has_camera: bool,
}

/// The deviation in pixels of a Gaussian with the same peak and area as the brightest line of `kernel` along its last axis.
fn core_width(kernel: &ArrayD<f64>) -> f64 {
    let lines = kernel
        .rows()
        .into_iter()
        .map(|line| [line.fold(0.0, |peak, &tap| tap.max(peak)), line.sum()]);
    lines
        .max_by(|a, b| a[0].total_cmp(&b[0]))
        .map_or(0.0, |[peak, area]| area.abs() / (peak * TAU.sqrt()))
}

impl Specimen<'_> {
    fn has_dark_background(&self) -> bool {
        let Light { dark, median, bright, .. } = self.light;
        median - dark < DARK_BACKGROUND * (bright - dark)
    }

    /// The gain and the zero of the camera, if photon noise is the model.
    fn camera(&self, options: &ImageOptions, open: Open) -> Option<[f64; 2]> {
        let variance = self.light.bright_variance();
        let rise = RISE[usize::from(!open.is_microscopy)];
        let is_plain = open.is_microscopy || (self.has_camera && self.has_dark_background());
        let is_chosen = open.noise_model && is_plain && variance > rise * self.light.dark_variance;
        let is_wanted = is_chosen || options.noise_model == NoiseModel::Poisson;
        self.light.camera.filter(|_| is_wanted && variance > FAINTEST * FAINTEST)
    }

    /// The data's level where there is no light. It is below the dark level by the haze, which is at most about the
    /// median's height, and never below the camera's zero.
    fn clear(&self, camera: Option<[f64; 2]>) -> f64 {
        let Light { dark, median, .. } = self.light;
        (2.0 * dark - median).max(camera.map_or(f64::MIN, |[_, zero]| zero.min(dark)))
    }

    /// The same in the user's units. It is not negative if no sample is.
    fn offset(&self, camera: Option<[f64; 2]>) -> f64 {
        let offset = self.part.statistics.scale().to_user(self.clear(camera));
        if self.part.statistics.range[0] >= 0.0 { offset.max(0.0) } else { offset }
    }

    /// The likeliest model, and any with another curvature that may be better. There is none for a photograph.
    pub fn candidates(&self, options: &ImageOptions, open: Open) -> Vec<Choice> {
        let Self { part, light, kernel, gain, .. } = *self;
        let camera = self.camera(options, open);
        let is_dark = self.has_dark_background();
        let glows = camera.is_some() || (open.is_microscopy && open.is_stated);
        if !(glows || (open.is_microscopy && is_dark)) {
            return Vec::new();
        }
        let scale = part.statistics.scale();
        let noise = camera.map_or(self.noise, |_| light.bright_variance().sqrt());
        let brightness = light.bright - light.dark;
        let error = if glows { open.blur_error * (light.bright - self.clear(camera)) } else { 0.0 };
        let photons = camera.map(|[gain, zero]| Photons {
            gain: gain * scale.scale,
            zero: scale.to_user(zero),
            slack: 1.0 + (DARK_ERROR * error / gain).powi(2),
            typical: scale.to_user(light.bright),
        });
        let floor =
            (open.floor && (is_dark || camera.is_some())).then(|| self.offset(camera) / gain);

        // Where most of the light is, the data term pushes σ‖k‖ of noise back into x, which μ balances. The error of the
        // blur counts as more noise.
        let felt = noise.hypot(error);
        let pushed = felt * scale.scale * kernel.pow2().sum().sqrt() * gain;
        // That noise is as smooth as the blur is wide, so curvature holds it back less.
        let roughness = LIGHT_ROUGHNESS * (LIGHT_WIDTH / core_width(kernel)).min(1.0).powi(2);
        let variance = photons.map_or(1.0, |own| own.variance(own.typical));
        let with = |curvature: Option<f64>| {
            let allowed = Some(felt * scale.scale);
            let choice = Choice {
                photons,
                floor,
                curvature,
                allowed,
                ..Choice::new(f64::NAN, Some(noise * scale.scale))
            };
            let regulariser = choice.regulariser(part.regulariser);
            let stiffness = regulariser.stiffness(&part.axes, part.axes.channel.len, roughness);
            let mu =
                LIGHT_FACTOR * stiffness * (brightness / felt).max(1.0).powf(LIGHT_POWER) / pushed;
            Choice { mu: mu * variance, ..choice }
        };
        let curved = Some(CURVATURES[usize::from(!open.is_microscopy)]);
        match (open.curvature, glows) {
            (false, _) => vec![with(None)],
            (true, true) => vec![with(curved), with(None)],
            (true, false) => vec![with(None), with(curved)],
        }
    }
}
