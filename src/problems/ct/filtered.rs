//! Filtered back projection, which is the solver's start and gives it its units.

use std::f64::consts::PI;

use super::ramped::Geometry;
use super::sinogram::{Missing, Sinogram, filled};
use crate::data::source::Sink;
use crate::data::stored::Stored;
use crate::error::Result;
use crate::operators::fourier::cosine::Cosine;
use crate::operators::product::Product;
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

/// The slices that are projected back together.
const GROUP: usize = 8;

/// The volume, and what each slice's sinogram lacks.
pub(super) fn back_project(
    sinogram: &Sinogram<'_>,
    geometry: &Geometry,
    threads: &Threads,
    settings: &Settings,
) -> Result<(Stored, Vec<Missing>)> {
    let Sinogram { views, slices, columns: len, .. } = *sinogram;
    let volume = Stored::new(&[slices, len, len], settings)?;
    let mut missing = Vec::new();
    // The ramp reaches far, so a projection goes on with its end values. Its window falls to zero.
    let padded = 3 * len;
    let cosine = Cosine::new(views, &[3 * len]).in_place::<f32>();
    let gain = |frequency: f64| PI / views as f64 * frequency * (PI * frequency).cos();
    let ramp: Vec<f32> = (0..padded).map(|k| gain(k as f64 / (2 * padded) as f64) as f32).collect();
    // Only within this distance of the axis is a pixel seen from every side.
    let radius = geometry.centre.max((len - 1) as f64 - geometry.centre);
    let seen = |pixel: usize| {
        ((pixel / len) as f64 - (len / 2) as f64).hypot((pixel % len) as f64 - (len / 2) as f64)
            <= radius
    };
    for first in (0..slices).step_by(GROUP) {
        let count = GROUP.min(slices - first);
        let mut filtered = Vec::new();
        let mut scales = Vec::new();
        for index in first..first + count {
            let slice = sinogram.slice(index)?;
            let mut lines = Vec::with_capacity(views * padded);
            let scale = slice.fold(f64::MIN_POSITIVE, |most, value| most.max(value.abs()));
            for row in slice.rows().into_iter().map(filled) {
                lines.extend(
                    (0..padded).map(|at| (row[at.saturating_sub(len).min(len - 1)] / scale) as f32),
                );
            }
            cosine.apply(threads, &mut lines, false);
            lines.iter_mut().zip(ramp.iter().cycle()).for_each(|(value, gain)| *value *= gain);
            cosine.apply(threads, &mut lines, true);
            filtered.extend(lines.chunks(padded).flat_map(|line| &line[len..2 * len]));
            missing.push(Missing::of(&slice));
            scales.push(scale);
        }
        let mut images = vec![0.0; count * len * len];
        Product::new(&geometry.projector(count)?.adjoint())?.apply(threads, &mut images, &filtered);
        for ((index, image), scale) in (first..).zip(images.chunks(len * len)).zip(scales) {
            let value =
                |(pixel, &x): (usize, &f32)| if seen(pixel) { scale * f64::from(x) } else { 0.0 };
            let image: Vec<f64> = image.iter().enumerate().map(value).collect();
            volume.write(index as u64 * image.len() as u64, &image)?;
        }
    }
    Ok((volume, missing))
}
