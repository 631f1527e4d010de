//! What a sample of the pixels says about a segmentation's levels and weight.

use super::levels::{Levels, distance};
use crate::data::statistics::MARGIN;
use crate::error::Result;
use crate::estimate::fitted::BOUNDARY_COST;
use crate::estimate::patches::Patches;
use crate::estimate::risk::smoothed;
use crate::numerics::ranking;
use crate::pipeline::choice::Choice;
use crate::pipeline::part::Part;
use crate::platform::threads::Threads;

/// At most a few thousand evenly spaced pixels of `values`, which is shaped like `patches`, in the
/// user's units.
fn pixels(patches: &Patches, values: &[f32]) -> Vec<Vec<f64>> {
    let all = values.chunks(patches.channels());
    let stride = all.len().div_ceil(8192) | 1;
    all.step_by(stride)
        .map(|pixel| pixel.iter().map(|&value| patches.scale.to_user(value.into())).collect())
        .collect()
}

/// The variance of a channel about the nearest level.
fn scatter(part: &Part<'_>, levels: &Levels) -> Result<f64> {
    let patches = part.all_patches()?;
    Ok(levels.scatter(&pixels(&patches, &patches.filled())) / part.axes.channel.len as f64)
}

pub(super) fn first_levels(part: &Part<'_>, count: usize, threads: &Threads) -> Result<Levels> {
    let patches = part.all_patches()?;
    let values = patches.filled();
    // An image that has no more values than regions has no noise either.
    let mut distinct: Vec<&[f32]> = Vec::new();
    let few = values.chunks(patches.channels()).all(|pixel| {
        if !distinct.contains(&pixel) {
            distinct.push(pixel);
        }
        distinct.len() <= count
    });
    // Clustering noisy values would only split the noise.
    let values = if few { distinct.concat() } else { smoothed(part, &patches, threads)? };
    Ok(Levels::cluster(&pixels(&patches, &values), count))
}

/// Whether the plateaus of `part` are what there is to find, as saturated objects are. They are if they lie near the
/// other samples, or if those show nothing else.
pub(super) fn plateaus_are_regions(part: &Part<'_>, threads: &Threads) -> Result<bool> {
    let [low, high] = part.statistics.spread;
    let [floor, ceiling] = part.statistics.plateaus().map_or([low, high], |own| own.between);
    if (low - floor).min(ceiling - high) < MARGIN * (high - low) {
        return Ok(true);
    }
    let levels = first_levels(part, 2, threads)?;
    Ok(levels.contrast() < scatter(part, &levels)?)
}

/// The most probable regions under Gaussian scatter σ², when a unit of boundary costs β, have
/// μ = 1/(2βσ²). The floor keeps μ finite on an image without noise.
pub(super) fn likeliest_weight(part: &Part<'_>, levels: &Levels) -> Result<Choice> {
    let spacing =
        part.axes.spatial.iter().map(|axis| axis.spacing).min_by(f64::total_cmp).unwrap_or(1.0);
    let variance = scatter(part, levels)?.max(levels.contrast() / 100.0);
    Ok(Choice::new(1.0 / (2.0 * BOUNDARY_COST * spacing * variance), None))
}

/// The regions that are not empty and differ from every larger one. Levels that were `estimated` must
/// differ by more than picking pixels out of noise could make them.
pub(super) fn distinct_regions(
    part: &Part<'_>,
    levels: &Levels,
    sizes: &[u64],
    estimated: bool,
) -> Result<usize> {
    let sizes: Vec<f64> = sizes.iter().map(|&size| size as f64).collect();
    let chance =
        if estimated { 8.0 * sizes.iter().sum::<f64>().ln() * scatter(part, levels)? } else { 0.0 };
    let mut kept: Vec<usize> = Vec::new();
    for region in ranking(sizes.iter().map(|size| -size)) {
        let evidence = |&other: &usize| {
            distance(levels.0[region].iter().copied(), &levels.0[other])
                / (sizes[region].recip() + sizes[other].recip())
        };
        if sizes[region] > 0.0 && kept.iter().map(evidence).all(|evidence| evidence > chance) {
            kept.push(region);
        }
    }
    Ok(kept.len())
}
