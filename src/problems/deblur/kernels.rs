//! What the ways of making a kernel share.

use ndarray::{ArrayD, ArrayViewD};

use crate::error::{Result, ensure, positive};

/// The most taps of a kernel that is made here.
pub(super) const MOST_TAPS: f64 = 3e7;

/// What there is to say about the making of some kernels.
#[derive(Clone, Default)]
pub(crate) struct Described {
    pub notes: Vec<String>,
    pub warnings: Vec<String>,
}

/// Pixel sizes for the last `count` axes.
pub(super) fn per_axis(sizes: Option<&[f64]>, count: usize) -> Result<Option<Vec<f64>>> {
    let Some(sizes) = sizes else { return Ok(None) };
    sizes.iter().try_for_each(|&size| positive("the pixel size", size).map(drop))?;
    ensure!(
        sizes.len() == 1 || sizes.len() >= count,
        "the pixel size has {} entries for {count} spatial axes; give one, or one per axis",
        sizes.len()
    );
    Ok(Some(if let &[size] = sizes {
        vec![size; count]
    } else {
        sizes[sizes.len() - count..].to_vec()
    }))
}

/// `kernels` along a first axis, padded with zeros so that their centres agree.
pub(super) fn stacked(kernels: &[ArrayD<f64>]) -> ArrayD<f64> {
    let widest = |axis: usize| kernels.iter().map(|kernel| kernel.shape()[axis]).max().unwrap_or(1);
    let shape: Vec<usize> = (0..kernels[0].ndim()).map(widest).collect();
    let mut all = ArrayD::zeros([&[kernels.len()], &shape[..]].concat());
    for (mut slot, kernel) in all.outer_iter_mut().zip(kernels.iter().map(ArrayViewD::from)) {
        slot.slice_each_axis_inplace(|along| {
            let len = kernel.len_of(along.axis);
            (along.len / 2 - len / 2..along.len / 2 - len / 2 + len).into()
        });
        slot.assign(&kernel);
    }
    all
}
