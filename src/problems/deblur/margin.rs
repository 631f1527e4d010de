//! The unmeasured samples around an image, from which light reaches it.

use ndarray::{ArrayD, Axis};

use crate::data::axes::Axes;
use crate::error::{Result, ensure};
use crate::operators::fourier::complex::smooth_len;

/// The widest margin that may be given.
const WIDEST: usize = 1 << 16;
/// A chosen margin holds the things that show at the edge: it is as wide as holds this share of the sum of a kernel's
/// squares. It also keeps the haze of the mirror image away, which is twice as far off: beyond that lies no more than this
/// share of the kernel's light.
const HELD: f64 = 0.99;
const HAZE: f64 = 0.03;

/// The user's `margin` for the last spatial axes, or one for all, along each of the `axes` that is longer than 1.
pub(super) fn given(margin: &[usize], Axes { spatial, .. }: &Axes) -> Result<Vec<usize>> {
    let count = spatial.len();
    let margin = if let &[width] = margin { vec![width; count] } else { margin.to_vec() };
    ensure!(
        margin.len() <= count,
        "`margin` has {} entries for {count} spatial axes; give one, or one per axis",
        margin.len()
    );
    ensure!(
        margin.iter().all(|&width| width <= WIDEST),
        "`margin` is at most {WIDEST} samples; give about the blur's radius"
    );
    let all = std::iter::repeat_n(0, count - margin.len()).chain(margin);
    Ok(all.zip(spatial).filter(|(_, axis)| axis.len > 1).map(|(width, _)| width).collect())
}

/// The least radius along `axis` that holds this `share` of the sum of `values`.
fn radius_holding(values: &ArrayD<f64>, axis: Axis, share: f64) -> usize {
    let planes: Vec<f64> = values.axis_iter(axis).map(|plane| plane.sum()).collect();
    let centre = planes.len() / 2;
    let held = |radius: usize| planes[centre - radius..].iter().take(2 * radius + 1).sum::<f64>();
    (0..centre).find(|&radius| held(radius) >= share * held(centre)).unwrap_or(centre)
}

/// A margin that suits `kernels`, which lie along a first axis, for an image of `extent`. It is at most about half the
/// image, and gives a length that is quick to transform if one is near.
pub(super) fn chosen(kernels: &ArrayD<f64>, extent: &[usize]) -> Vec<usize> {
    let [sizes, squares] = [kernels.abs(), kernels.pow2()];
    let width = |(axis, &len): (usize, &usize)| {
        let axis = Axis(axis + 1);
        let haze = radius_holding(&sizes, axis, 1.0 - HAZE).div_ceil(2);
        let wanted = radius_holding(&squares, axis, HELD).min(2 * haze).max(haze).min(len / 2);
        let near = (wanted - wanted / 8..=wanted + wanted.min(len / 4))
            .filter(|width| smooth_len(len + 2 * width) == len + 2 * width);
        near.min_by_key(|width| width.abs_diff(wanted)).unwrap_or(wanted)
    };
    extent.iter().enumerate().map(width).collect()
}
