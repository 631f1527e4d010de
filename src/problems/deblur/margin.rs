//! The unmeasured samples around an image, from which light reaches it.

use ndarray::{ArrayD, Axis};

use crate::data::axes::Axes;
use crate::error::{Result, ensure};
use crate::operators::fourier::complex::smooth_len;

/// The widest margin that may be given.
const WIDEST: usize = 1 << 16;
/// A chosen margin is as wide as holds this share of the sum of a kernel's squares, but at most this share of the image.
const HELD: f64 = 0.99;
const MOST: f64 = 0.25;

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

/// A margin that suits `kernels`, which lie along a first axis, for an image of `extent`. It is widened a little if that
/// gives a length that is quick to transform.
pub(super) fn chosen(kernels: &ArrayD<f64>, extent: &[usize]) -> Vec<usize> {
    let squares = kernels.pow2();
    let width = |(axis, &len): (usize, &usize)| {
        let planes: Vec<f64> = squares.axis_iter(Axis(axis + 1)).map(|plane| plane.sum()).collect();
        let centre = planes.len() / 2;
        let held =
            |radius: usize| planes[centre - radius..].iter().take(2 * radius + 1).sum::<f64>();
        let reach =
            (0..centre).find(|&radius| held(radius) >= HELD * squares.sum()).unwrap_or(centre);
        let least = reach.min((MOST * len as f64).ceil() as usize);
        (least..=least + least.min(len / 8).max(least / 2))
            .find(|width| smooth_len(len + 2 * width) == len + 2 * width)
            .unwrap_or(least)
    };
    extent.iter().enumerate().map(width).collect()
}
