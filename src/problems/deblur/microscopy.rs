//! Chooses the model for a microscope's image, and for photon counts: its noise, its floor, its curvature and its weight.

use ndarray::ArrayD;

use super::light::Light;
use crate::estimate::fitted::{LIGHT_FACTOR, LIGHT_POWER, LIGHT_ROUGHNESS};
use crate::pipeline::choice::Choice;
use crate::pipeline::options::{ImageOptions, NoiseModel};
use crate::pipeline::part::Part;
use crate::pipeline::photons::Photons;

/// The noise is taken for that of photons if its variance grows this many times from the dark to the bright level. In
/// what may be a photograph, it must grow by the second.
const RISE: [f64; 2] = [1.5, 4.0];
/// A background is dark if the median lies below this share of the way from the dark to the bright level.
const DARK_BACKGROUND: f64 = 0.8;
/// The curvature for things that glow in the dark, which have no sharp edges, and for other volumes.
const CURVATURES: [f64; 2] = [1.0, 0.5];

/// What is left to be chosen beside μ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Open {
    /// Whether the blur is a microscope's: that of a bead, of optics, or along three axes.
    pub is_microscopy: bool,
    /// How far the blur may be off, as a share of the brightness.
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
    /// The deviation of the noise if it is even, and the least that it can be.
    pub noise: f64,
    pub faintest: f64,
    /// Whether the noise is plainly that of photons, whatever the blur.
    pub has_camera: bool,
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
        self.light.camera.filter(|_| is_wanted && variance > self.faintest * self.faintest)
    }

    /// The data's level where there is no light. It is below the dark level by the haze, which is at most about the
    /// median's height, and never below the camera's zero. Nor is it negative if no sample is.
    fn offset(&self, camera: Option<[f64; 2]>) -> f64 {
        let Light { dark, median, .. } = self.light;
        let clear = (2.0 * dark - median).max(camera.map_or(f64::MIN, |[_, zero]| zero.min(dark)));
        let offset = self.part.statistics.scale().to_user(clear);
        if self.part.statistics.range[0] >= 0.0 { offset.max(0.0) } else { offset }
    }

    /// `None` for a photograph.
    pub fn choose(&self, options: &ImageOptions, open: Open) -> Option<Choice> {
        let Self { part, light, kernel, gain, .. } = *self;
        let camera = self.camera(options, open);
        (open.is_microscopy || camera.is_some()).then_some(())?;
        let scale = part.statistics.scale();
        let is_dark = self.has_dark_background();
        let noise = camera.map_or(self.noise, |_| light.bright_variance().sqrt());
        let deviation = noise * scale.scale;
        let photons = camera.map(|[gain, zero]| Photons {
            gain: gain * scale.scale,
            zero: scale.to_user(zero),
            typical: deviation * deviation,
        });
        let floor =
            (open.floor && (is_dark || camera.is_some())).then(|| self.offset(camera) / gain);
        let curvature = open.curvature.then_some(CURVATURES[usize::from(!is_dark)]);
        let choice = Choice { photons, floor, curvature, ..Choice::new(f64::NAN, Some(deviation)) };

        // Where most of the light is, the data term pushes σ‖k‖ of noise back into x, which μ balances. The error of the
        // blur counts as more noise.
        let stiffness = choice.regulariser(part.regulariser).stiffness(
            &part.axes,
            part.axes.channel.len,
            LIGHT_ROUGHNESS,
        );
        let brightness = light.bright - light.dark;
        let felt = noise.hypot(open.blur_error * brightness);
        let contrast = (brightness / felt).max(1.0);
        let choice = Choice { allowed: Some(felt * scale.scale), ..choice };
        let mu = LIGHT_FACTOR * stiffness * contrast.powf(LIGHT_POWER)
            / (felt * scale.scale * kernel.pow2().sum().sqrt() * gain);
        Some(Choice { mu: mu * photons.map_or(1.0, |own| own.typical), ..choice })
    }
}
