//! Gives samples of unequal weight the same noise, so that the estimates for even noise apply.

use std::ops::Range;

use ndarray::{ArrayD, ArrayViewD, Axis, Slice, Zip};

/// A sample with less than this share of the typical weight tells nothing about the noise.
pub(crate) const DOUBTFUL: f32 = 1e-3;
/// Local means reach this far along each axis.
const RADIUS: usize = 2;

/// The sum of `values` around each sample, along `axes`.
fn local_sums(mut values: ArrayD<f64>, axes: Range<usize>) -> ArrayD<f64> {
    for axis in axes.map(Axis) {
        let own = values.clone();
        let len = values.len_of(axis);
        for step in 1..len.min(RADIUS + 1) {
            let ends = [Slice::from(step..), Slice::from(..len - step)];
            for [to, from] in [ends, [ends[1], ends[0]]] {
                values.slice_axis_mut(axis, to).scaled_add(1.0, &own.slice_axis(axis, from));
            }
        }
    }
    values
}

/// `values` with each one's departure from the local mean along `axes` scaled to what a sample weight of 1
/// would give. Equal `sample_weights` of 1 change nothing.
pub(crate) fn evened(
    values: ArrayViewD<'_, f32>,
    sample_weights: ArrayViewD<'_, f32>,
    axes: Range<usize>,
) -> ArrayD<f32> {
    let trust = Zip::from(&values).and(&sample_weights).map_collect(|value, &own| {
        if value.is_nan() || own < DOUBTFUL { 0.0 } else { f64::from(own.min(1.0 / DOUBTFUL)) }
    });
    let products = Zip::from(&values)
        .and(&trust)
        .map_collect(|&value, &own| if own > 0.0 { own * f64::from(value) } else { 0.0 });
    let [sums, totals, counts] = [products, trust.clone(), trust.mapv(|own| f64::from(own > 0.0))]
        .map(|array| local_sums(array, axes.clone()));
    Zip::from(&values).and(&trust).and(&sums).and(&totals).and(&counts).map_collect(
        |&value, &own, sum, total, &count| {
            if own == 0.0 || count < 2.0 {
                return f32::NAN;
            }
            // The departure has the variance 1/own − 1/total, which equal sample weights make 1 − 1/count.
            let mean = sum / total;
            let factor = ((1.0 - 1.0 / count) / (1.0 / own - 1.0 / total)).sqrt();
            (mean + factor * (f64::from(value) - mean)) as f32
        },
    )
}
