//! What storing a result as integers loses.

use std::sync::{Mutex, PoisonError};

use super::samples::SampleType;
use crate::numerics::figure;
use crate::operators::vectors::{Real, vectorised};

/// Clamping matters once it takes this share of the variance, or cuts this share of the type's range off a peak.
/// The overshoot at the edges of a sharpened photograph takes less.
const CLAMPED_VARIANCE: f64 = 2e-3;
const CLAMPED_PEAK: f64 = 0.5;
/// Rounding matters once it changes this share of the light above the darkest value,
const ROUNDED_LIGHT: f64 = 0.02;
/// or leaves a picture that is not flat with so few levels.
const FEW_LEVELS: std::ops::Range<f64> = 0.1..4.0;
/// The sums that are kept side by side, to fill a vector.
const LANES: usize = 4;

/// Sums over the values that were written.
#[derive(Clone, Copy, Debug)]
struct Tally {
    count: [f64; LANES],
    sum: [f64; LANES],
    squares: [f64; LANES],
    /// The squares of what clamping took.
    clamped: [f64; LANES],
    /// What rounding added, and its squares.
    rounded: [f64; LANES],
    rounded_squares: [f64; LANES],
    least: [f64; LANES],
    greatest: [f64; LANES],
}

impl Default for Tally {
    fn default() -> Self {
        let zero = [0.0; LANES];
        Self {
            count: zero,
            sum: zero,
            squares: zero,
            clamped: zero,
            rounded: zero,
            rounded_squares: zero,
            least: [f64::MAX; LANES],
            greatest: [f64::MIN; LANES],
        }
    }
}

impl Tally {
    /// Adds `values`, other than NaN, for a type with these ends.
    #[inline(always)]
    fn add(&mut self, values: [f64; LANES], [low, high]: [f64; 2]) {
        for (lane, given) in values.into_iter().enumerate() {
            let value = if given.is_nan() { 0.0 } else { given };
            let within = value.at_least(low).at_most(high);
            let error = (within + 0.5).floor() - within;
            self.count[lane] += if given.is_nan() { 0.0 } else { 1.0 };
            self.sum[lane] += value;
            self.squares[lane] += value * value;
            self.clamped[lane] += (value - within) * (value - within);
            self.rounded[lane] += error;
            self.rounded_squares[lane] += error * error;
            self.least[lane] = if given < self.least[lane] { given } else { self.least[lane] };
            self.greatest[lane] =
                if given > self.greatest[lane] { given } else { self.greatest[lane] };
        }
    }
}

/// It follows the writes to an image, from any thread.
#[derive(Debug, Default)]
pub(crate) struct Loss(Mutex<Tally>);

impl Loss {
    /// Takes `values` that are about to be stored as `kind`.
    pub fn add(&self, values: &[f64], kind: SampleType) {
        if kind.class() == 'f' {
            return;
        }
        let ends = kind.ends();
        let (whole, rest) = values.as_chunks::<LANES>();
        let last = std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(f64::NAN));
        let own = vectorised(
            #[inline(always)]
            || {
                let mut own = Tally::default();
                for &values in whole {
                    own.add(values, ends);
                }
                own.add(last, ends);
                own
            },
        );
        let total = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for lane in 0..LANES {
            total.count[lane] += own.count[lane];
            total.sum[lane] += own.sum[lane];
            total.squares[lane] += own.squares[lane];
            total.clamped[lane] += own.clamped[lane];
            total.rounded[lane] += own.rounded[lane];
            total.rounded_squares[lane] += own.rounded_squares[lane];
            total.least[lane] = total.least[lane].min(own.least[lane]);
            total.greatest[lane] = total.greatest[lane].max(own.greatest[lane]);
        }
    }

    /// The warning for what `kind` has lost, if that matters. A stored value stands for `slope·stored + intercept`.
    pub fn warning(&self, kind: SampleType, [slope, intercept]: [f64; 2]) -> Option<String> {
        let tally = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let total = |lanes: [f64; LANES]| lanes.into_iter().sum::<f64>();
        let count = Some(total(tally.count)).filter(|&count| count > 0.0)?;
        let sum = total(tally.sum);
        let least = tally.least.into_iter().fold(f64::MAX, f64::min);
        let greatest = tally.greatest.into_iter().fold(f64::MIN, f64::max);
        let [low, high] = kind.ends();
        let shown = |stored: f64| figure(slope * stored + intercept);

        let beyond = (greatest - high).max(low - least);
        let variance = total(tally.squares) - sum * sum / count;
        let light = total(tally.rounded) / (sum - count * least);
        let is_rounded = total(tally.rounded_squares) > 0.01 * count;
        let what = if beyond > CLAMPED_PEAK * (high - low)
            || (beyond > 1.0 && total(tally.clamped) > CLAMPED_VARIANCE * variance)
        {
            let [least, greatest, low, high] = [least, greatest, low, high].map(shown);
            format!("the result spans {least} to {greatest}, and is clamped to {low} to {high}")
        } else if greatest - least > FEW_LEVELS.start && light.abs() > ROUNDED_LIGHT {
            let verb = if light < 0.0 { "loses" } else { "adds" };
            format!("rounding to whole numbers {verb} {:.0}% of the light", 100.0 * light.abs())
        } else if is_rounded && FEW_LEVELS.contains(&(greatest - least)) {
            format!(
                "the result spans only {} to {}, and is rounded to whole numbers",
                shown(least),
                shown(greatest)
            )
        } else {
            return None;
        };
        Some(format!("{what}; write floats, with `output_type=\"f32\"` and a .tif file"))
    }
}
