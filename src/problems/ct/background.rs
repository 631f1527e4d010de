//! Finds a background in the intensities, such as scatter or a wrong dark leaves.
//!
//! In parallel beams every view of an object has the same total. If a share β of the open beam reaches the detector
//! whatever is in its way, the views through the thickest parts fall short, and the slice gets streaks between its
//! dense parts. So β is the share whose removal makes the totals agree.

use ndarray::{Array1, Array2, s};

use super::sinogram::{filled, rims};
use crate::numerics::{bisect, mean, median, quantile};

/// The fewest views that can tell, and about the most that are looked at.
const VIEWS: [usize; 2] = [24, 64];
/// It must explain this share of the totals' variance, and be at least this large.
const EXPLAINED: f64 = 0.6;
const FAINTEST: f64 = 0.005;
/// The range that is searched, from this to this share of the least transmission.
const LOWEST: f64 = -0.1;
const HIGHEST: f64 = 0.9;
/// The object reaches an end of the detector if that rises by this many deviations in some view.
const CUT: f64 = 8.0;

/// The line integral of a `transmission` without a `background`. It is not finite if nothing is left.
pub(super) fn integral(transmission: f64, background: f64) -> f64 {
    -((transmission - background) / (1.0 - background)).ln()
}

/// β for a `sample` of rows with this `noise`, if they clearly have one.
pub(super) fn estimate(sample: &[Array2<f64>], noise: f64) -> Option<f64> {
    let (views, columns) = sample[0].dim();
    let step = (views / VIEWS[1]).max(1) as isize;
    let chosen = sample.iter().map(|slice| slice.slice(s![..;step, ..]));
    let whole = chosen
        .filter(|slice| slice.outer_iter().all(|view| view.iter().any(|value| !value.is_nan())));
    let rows = Vec::from_iter(whole.map(|slice| Vec::from_iter(slice.outer_iter().map(filled))));
    let count = rows.first().map(Vec::len).filter(|&count| count >= VIEWS[0])?;
    for row in &rows {
        for end in [0, columns - 1] {
            let usual = median(row.iter().map(|line| line[end]));
            row.iter().all(|line| line[end] < usual + CUT * noise).then_some(())?;
        }
    }
    let in_air =
        |line: &Vec<f64>| mean(rims(columns).into_iter().flatten().map(|column| line[column]));
    let air = Array1::from_shape_fn(count, |view| mean(rows.iter().map(|row| in_air(&row[view]))));
    let air = &air - air.mean()?;
    let by_view = |view: usize| {
        Vec::from_iter(rows.iter().flat_map(|row| &row[view]).map(|own| (-own).exp()))
    };
    let transmissions = Vec::from_iter((0..count).map(by_view));
    let least = quantile(transmissions.iter().flatten().copied(), 1e-3);
    // The relative variance of the totals, less what a drift of the beam explains.
    let unevenness = |background: f64| {
        let total =
            |view: &Vec<f64>| view.iter().map(|own| integral(own.max(least), background)).sum();
        let totals = Array1::from_iter(transmissions.iter().map(total));
        let drift =
            totals.dot(&air).powi(2) / (count as f64 * air.dot(&air)).max(f64::MIN_POSITIVE);
        (totals.var(0.0) - drift) / totals.mean().unwrap_or(1.0).powi(2)
    };
    // A parabola through three trials tells whether a search is worth its time.
    let delta = (0.1 * least).min(0.01);
    let [lower, plain, higher] = [-delta, 0.0, delta].map(unevenness);
    let gain = (higher - lower).powi(2) / (8.0 * (higher + lower - 2.0 * plain));
    (gain.abs() > 0.5 * EXPLAINED * plain).then_some(())?;
    let range = [LOWEST, HIGHEST * least.min(1.0)];
    let best = bisect(range, &|at| unevenness(at + 1e-3 * delta) < unevenness(at));
    let is_inside = range.iter().all(|end| (end - best).abs() > 1e-2 * delta);
    (is_inside && best.abs() > FAINTEST && unevenness(best) < (1.0 - EXPLAINED) * plain)
        .then_some(best)
}
