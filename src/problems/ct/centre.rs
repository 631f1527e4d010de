//! Finds the axis of rotation.
//!
//! A view mirrored about the axis is the view from the opposite side. So where views and mirrored views
//! meet on the circle, each must lie between its neighbours. The centre is the one at which they do.

use std::ops::Range;

use ndarray::Array2;

use super::sinogram::filled;
use crate::error::{Result, ensure};
use crate::numerics::ranking;

/// The most views that are compared.
const MOST_SEAMS: usize = 16;
/// A view and the nearest mirrored one may be at most this many degrees apart.
const WIDEST_GAP: f64 = 30.0;
/// A projection and its mirror image must overlap by this share of the detector.
const LEAST_OVERLAP: f64 = 0.15;

/// A view, and the two between which it lies: another view, and a mirrored one with its share.
struct Seam {
    views: [usize; 3],
    share: f64,
    /// The degrees to the mirrored one.
    gap: f64,
}

fn seams(angles: &[f64]) -> Vec<Seam> {
    let turn = |degrees: f64| (degrees + 180.0).rem_euclid(360.0) - 180.0;
    let nearest = |from: f64, wanted: &dyn Fn(f64) -> bool| {
        let offsets = angles.iter().map(|angle| turn(angle - from)).enumerate();
        offsets.filter(|&(_, offset)| wanted(offset)).min_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
    };
    let seam = |(view, &angle): (usize, &f64)| {
        let (mirrored, gap) = nearest(angle + 180.0, &|_| true)?;
        let other = nearest(angle, &|offset| offset * gap < 0.0 && offset.abs() <= WIDEST_GAP);
        let share = other.map_or(1.0, |(_, offset)| offset.abs() / (offset.abs() + gap.abs()));
        Some(Seam {
            views: [view, other.map_or(view, |other| other.0), mirrored],
            share,
            gap: gap.abs(),
        })
    };
    let mut seams: Vec<Seam> = angles.iter().enumerate().filter_map(seam).collect();
    let least = seams.iter().map(|seam| seam.gap).fold(WIDEST_GAP, f64::min);
    seams.retain(|seam| seam.gap <= (1.5 * least + 1e-3).min(WIDEST_GAP));
    let every = seams.len().div_ceil(MOST_SEAMS).max(1);
    seams.into_iter().step_by(every).collect()
}

/// `values` under a triangle of this half-width.
fn smoothed(values: &[f64], radius: usize) -> Vec<f64> {
    let at = |index: usize| {
        let near = index.saturating_sub(radius)..values.len().min(index + radius + 1);
        let weight = |other: usize| (radius + 1 - other.abs_diff(index)) as f64;
        near.clone().map(|other| weight(other) * values[other]).sum::<f64>()
            / near.map(weight).sum::<f64>()
    };
    (0..values.len()).map(at).collect()
}

/// The columns whose mirror images about `twice / 2` are also on a detector of `len`.
pub(super) fn overlap(twice: usize, len: usize) -> Range<usize> {
    (twice + 1).saturating_sub(len)..len.min(twice + 1)
}

/// The column that the axis projects to, from a `sample` of the slices.
pub(super) fn find(sample: &[Array2<f64>], angles: &[f64]) -> Result<f64> {
    let seams = seams(angles);
    let len = sample[0].ncols();
    ensure!(
        !seams.is_empty(),
        "the centre can be found only from views that span nearly half a turn; give `centre` as a column"
    );
    let mut pairs = Vec::new();
    for (slice, Seam { views, share, gap }) in
        sample.iter().flat_map(|slice| seams.iter().map(move |seam| (slice, seam)))
    {
        // Detail finer than the movement from view to view cannot be compared.
        let radius = 2 + (gap.to_radians() * len as f64 / 4.0) as usize;
        let [own, other, mirrored] = views.map(|view| smoothed(&filled(slice.row(view)), radius));
        let expected =
            own.iter().zip(other).map(|(own, other)| (own - (1.0 - share) * other) / share);
        pairs.push((expected.collect::<Vec<_>>(), mirrored));
    }
    // The squared difference where they overlap, and the variation that there is to compare.
    let mismatch = |twice: usize| {
        let overlap = overlap(twice, len);
        let mut squares = 0.0;
        let mut variation = 0.0;
        let count = overlap.len() as f64;
        for (expected, mirrored) in &pairs {
            let both = || overlap.clone().map(|at| (expected[at], mirrored[twice - at]));
            let mean = both().map(|(a, b)| a + b).sum::<f64>() / (2.0 * count);
            squares += both().map(|(a, b)| (a - b).powi(2)).sum::<f64>();
            variation += both().map(|(a, b)| (a - mean).powi(2) + (b - mean).powi(2)).sum::<f64>();
        }
        if variation > 0.0 { squares / variation } else { f64::MAX }
    };
    let margin = (LEAST_OVERLAP * len as f64) as usize;
    let errors: Vec<f64> = (margin..2 * len - 1 - margin).map(mismatch).collect();
    let best = ranking(errors.iter().copied())[0];
    ensure!(
        errors[best] < 0.5,
        "no centre makes opposite views agree; check the angles, or give `centre` as a column"
    );
    let vertex = match errors[best.saturating_sub(1)..] {
        [before, least, after, ..] if best > 0 && before + after > 2.0 * least => {
            0.5 * (before - after) / (before + after - 2.0 * least)
        }
        _ => 0.0,
    };
    Ok(((margin + best) as f64 + vertex) / 2.0)
}
