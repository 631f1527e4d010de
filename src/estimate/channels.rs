//! Whether the channels of an image can share one weight and their edges.
//!
//! The colours of a photograph can. The channels of a microscope often show other things, at other
//! noise levels, and one weight then flattens the quieter.

use ndarray::{Axis, Zip, s};

use super::noise::difference_deviation;
use super::patches::{GLANCE, Patches, SAMPLES};
use super::rule::WeightRule;
use crate::error::Result;
use crate::numerics::{mean, quantile};
use crate::operators::vectors::dot;
use crate::pipeline::series::Series;
use crate::platform::threads::Threads;

/// Noise levels are alike within this factor, at which sharing edges gains about as much as sharing
/// a weight loses.
const ALIKE: f64 = 1.8;
/// The least correlation between the strengths of two channels' edges.
const RELATED: f64 = 0.4;
/// Edges are found between the means of this many pixels a side.
const BIN: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Likeness {
    Alike,
    OtherEdges,
    OtherNoise,
}

/// Compares the channels of a typical frame. A constant one decides nothing.
pub(crate) fn compare_channels(
    rule: &dyn WeightRule,
    series: &Series<'_>,
    threads: &Threads,
) -> Result<Likeness> {
    let frame = series.typical_frame()?;
    let count = series.axes.channel.len;
    let read = |channel: usize| {
        series.sketch(frame, Some(channel), (SAMPLES / count).clamp(GLANCE / 4, GLANCE), |part| {
            let patches = part.patches()?;
            let noise = rule.level(part)?;
            Ok((patches.contrast() > 0.0).then(|| {
                (
                    [noise, difference_deviation(patches.values.view()) * patches.scale.scale],
                    edges(&patches, noise / patches.scale.scale),
                )
            }))
        })
    };
    let readings = threads.map(0..count, read).into_iter().collect::<Result<Vec<_>>>()?;
    // A channel without samples can only be filled in together with the others.
    let Some(readings) = readings.into_iter().collect::<Option<Vec<_>>>() else {
        return Ok(Likeness::Alike);
    };
    let (levels, edges): (Vec<[f64; 2]>, Vec<Vec<f64>>) = readings.into_iter().flatten().unzip();
    // The estimate reads low in doubt, and may doubt one colour of a photograph more than another.
    // The plain grain cannot, but texture raises it. So both must differ.
    let [noises, grains] = [0, 1].map(|figure| {
        [0.0, 1.0].map(|share| quantile(levels.iter().map(|level| level[figure]), share))
    });
    if noises[1] > ALIKE * noises[0] && grains[1] >= ALIKE * grains[0] {
        return Ok(Likeness::OtherNoise);
    }
    let len = edges.len();
    let related = |index: usize| {
        [1, len - 1]
            .iter()
            .any(|step| correlation(&edges[index], &edges[(index + step) % len]) > RELATED)
    };
    let featureless =
        edges.iter().all(|edges| mean(edges.iter().map(|&edge| f64::from(edge > 0.0))) < 0.01);
    Ok(if featureless || (0..len).all(related) { Likeness::Alike } else { Likeness::OtherEdges })
}

/// The strength of each edge, as far as it stands out from `noise`. The root keeps a few strong
/// edges from deciding.
fn edges(patches: &Patches, noise: f64) -> Vec<f64> {
    let values = patches.values.slice(s![.., .., .., .., 0]);
    let [tall, wide] = [2, 3].map(|axis| (values.shape()[axis] / 8).clamp(1, BIN));
    let bins = Zip::from(values.exact_chunks((1, 1, tall, wide)))
        .map_collect(|bin| f64::from(bin.mean().unwrap_or(0.0)));
    let chance = 3.0 * noise * (2.0 / (tall * wide) as f64).sqrt();
    let axes = [Axis(2), Axis(3)].into_iter().filter(|&axis| bins.len_of(axis) > 1);
    axes.flat_map(|axis| bins.diff(1, axis))
        .map(|step| (step.abs() - chance).max(0.0).sqrt())
        .collect()
}

/// Pearson's, which is NaN if either is constant.
fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let covariance = |a: &[f64], b: &[f64]| {
        dot(a, b) / a.len() as f64 - mean(a.iter().copied()) * mean(b.iter().copied())
    };
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
}
