//! A small box of a part, for estimates and trials. Its channels come first.

use ndarray::{ArrayD, Dimension};

use crate::data::axes::Axes;
use crate::data::sample_weights::SampleWeights;
use crate::data::source::Source;
use crate::error::Result;
use crate::estimate::evened::evened;
use crate::numerics::ranking;
use crate::pipeline::part::Part;

/// The sides of a box of about this many `pixels`. Short axes are taken whole, and leave more to the others.
pub(super) fn sides(Axes { spatial, .. }: &Axes, pixels: usize) -> Vec<usize> {
    let mut sides = vec![1; spatial.len()];
    for (done, axis) in ranking(spatial.iter().map(|axis| axis.len as f64)).into_iter().enumerate()
    {
        let left = (pixels / sides.iter().product::<usize>()) as f64;
        sides[axis] =
            spatial[axis].len.min(left.powf(1.0 / (spatial.len() - done) as f64).round() as usize);
    }
    sides
}

/// The box with these `sides` that begins at `corner`.
pub(super) fn read(
    source: &dyn Source,
    Axes { spatial, channel }: &Axes,
    corner: &[usize],
    sides: &[usize],
) -> Result<ArrayD<f64>> {
    let first: u64 = spatial.iter().zip(corner).map(|(axis, &at)| at as u64 * axis.stride).sum();
    let strides: Vec<u64> = [channel].into_iter().chain(spatial).map(|axis| axis.stride).collect();
    let shape = [&[channel.len], sides].concat();
    let mut values = ArrayD::zeros(&shape[..]);
    let last = sides.len();
    let mut line = vec![0.0; (shape[last] - 1) * strides[last] as usize + 1];
    for (index, mut row) in ndarray::indices(&shape[..last]).into_iter().zip(values.rows_mut()) {
        let start: u64 =
            index.slice().iter().zip(&strides).map(|(&at, stride)| at as u64 * stride).sum();
        source.read(first + start, &mut line)?;
        row.iter_mut()
            .zip(line.iter().step_by(strides[last] as usize))
            .for_each(|(slot, &value)| *slot = value);
    }
    Ok(values)
}

/// About this many `pixels` of `part` in the solver's units, with NaN for outliers. `place` is 0 for the first corner, and
/// ½ for the middle. Noise of unequal sample weight is evened.
pub(super) fn evened_window(part: &Part<'_>, pixels: usize, place: f64) -> Result<ArrayD<f64>> {
    let sides = sides(&part.axes, pixels);
    let corner: Vec<usize> = part
        .axes
        .spatial
        .iter()
        .zip(&sides)
        .map(|(axis, side)| ((axis.len - side) as f64 * place) as usize)
        .collect();
    let values =
        read(part.source, &part.axes, &corner, &sides)?.mapv(|value| part.statistics.usual(value));
    let Some(SampleWeights { source, levels }) = part.sample_weights else { return Ok(values) };
    let sample_weights =
        read(source, &part.axes, &corner, &sides)?.mapv(|own| levels.relative(own));
    Ok(evened(values.mapv(|value| value as f32).view(), sample_weights.view(), 1..values.ndim())
        .mapv(f64::from))
}
