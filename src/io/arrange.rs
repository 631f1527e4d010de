//! Rearranges samples in pieces, so that it works on scratch files too.

use std::sync::Arc;

use super::samples::{Samples, Storage};
use crate::error::Result;

/// A tile is grown until it has runs this long on both sides.
const RUN: usize = 512;

fn strides(shape: &[usize]) -> Vec<i64> {
    (1..=shape.len()).map(|axis| shape[axis..].iter().map(|&len| len as i64).product()).collect()
}

/// The offsets of a box's points, in row-major order.
fn offsets(extents: &[usize], strides: &[i64]) -> Vec<i64> {
    extents.iter().zip(strides).fold(vec![0], |outer, (&len, &stride)| {
        outer
            .iter()
            .flat_map(|&base| (0..len as i64).map(move |index| base + index * stride))
            .collect()
    })
}

/// The starts of a box's contiguous runs, and their length.
fn runs(shape: &[usize], corner: &[usize], extents: &[usize]) -> (Vec<u64>, usize) {
    let (strides, split) =
        (strides(shape), (0..shape.len()).rfind(|&axis| extents[axis] < shape[axis]).unwrap_or(0));
    let base: i64 = corner.iter().zip(&strides).map(|(&index, stride)| index as i64 * stride).sum();
    let starts =
        offsets(&extents[..split], &strides).into_iter().map(|offset| (base + offset) as u64);
    (starts.collect(), extents[split..].iter().product())
}

/// The array whose axis `i` is axis `order[i]` of `samples`, reversed if that is in `flipped`.
pub(crate) fn permute(
    samples: Arc<Samples>,
    shape: &[usize],
    order: &[usize],
    flipped: &[usize],
    storage: &Storage,
) -> Result<Arc<Samples>> {
    if flipped.is_empty() && order.iter().filter(|&&axis| shape[axis] > 1).is_sorted() {
        return Ok(samples);
    }
    let mut tile = vec![1; shape.len()];
    for axes in [(0..shape.len()).collect(), order.to_vec()] {
        axes.into_iter().rfold(1, |run, axis: usize| {
            tile[axis] = tile[axis].max(shape[axis].min(RUN.div_ceil(run)));
            run * tile[axis]
        });
    }
    let moved = |values: &[usize]| order.iter().map(|&axis| values[axis]).collect::<Vec<_>>();
    let (target, size) = (Samples::new(samples.kind, samples.len, storage)?, samples.kind.bytes());
    let counts: Vec<usize> =
        shape.iter().zip(&tile).map(|(len, &tile)| len.div_ceil(tile)).collect();
    for index in ndarray::indices(&counts[..]) {
        let mut corner: Vec<usize> =
            (0..shape.len()).map(|axis| index[axis] * tile[axis]).collect();
        let extents: Vec<usize> =
            (0..shape.len()).map(|axis| tile[axis].min(shape[axis] - corner[axis])).collect();
        let (starts, len) = runs(shape, &corner, &extents);
        let mut held = vec![0; starts.len() * len * size];
        held.chunks_mut(len * size)
            .zip(starts)
            .try_for_each(|(run, start)| samples.read_bytes(start, run))?;

        let (mut steps, mut first) = (strides(&extents), 0);
        for &axis in flipped {
            first += steps[axis] * (extents[axis] as i64 - 1);
            steps[axis] = -steps[axis];
            corner[axis] = shape[axis] - corner[axis] - extents[axis];
        }
        let steps: Vec<i64> = order.iter().map(|&axis| steps[axis]).collect();
        let mut turned = Vec::with_capacity(held.len());
        for offset in offsets(&moved(&extents), &steps) {
            turned.extend_from_slice(&held[(first + offset) as usize * size..][..size]);
        }
        let (starts, len) = runs(&moved(shape), &moved(&corner), &moved(&extents));
        turned
            .chunks(len * size)
            .zip(starts)
            .try_for_each(|(run, start)| target.write_bytes(start, run))?;
    }
    Ok(target.into())
}

/// A box of an array that is stored by itself, at its full size even where it passes the array's end.
#[cfg(any(feature = "hdf5", feature = "zarr"))]
#[derive(Clone, Copy)]
pub(crate) struct ArrayChunk<'a> {
    /// The array's.
    pub shape: &'a [usize],
    pub corner: &'a [usize],
    pub extents: &'a [usize],
}

#[cfg(any(feature = "hdf5", feature = "zarr"))]
impl ArrayChunk<'_> {
    /// For each run of samples: where it starts in the array, and its bytes in the chunk.
    pub fn runs(self, size: usize) -> impl Iterator<Item = (u64, std::ops::Range<usize>)> {
        let Self { shape, corner, extents } = self;
        let axes = 0..shape.len();
        let inside: Vec<usize> = axes
            .clone()
            .map(|axis| extents[axis].min(shape[axis].saturating_sub(corner[axis])))
            .collect();
        let cut = |&axis: &usize| inside[axis] != shape[axis] || inside[axis] != extents[axis];
        let (split, steps) = (axes.rev().find(cut).unwrap_or(0), strides(shape));
        let (len, empty) = (inside[split..].iter().product::<usize>(), inside.contains(&0));
        let first = corner.iter().zip(&steps).filter(|_| !empty);
        let first: i64 = first.map(|(&index, step)| index as i64 * step).sum();
        let starts = [steps, strides(extents)].map(|steps| offsets(&inside[..split], &steps));
        let [in_array, in_chunk] = starts;
        in_array.into_iter().zip(in_chunk).filter(move |_| !empty).map(move |(start, own)| {
            ((first + start) as u64, own as usize * size..(own as usize + len) * size)
        })
    }

    /// Copies the chunk's `bytes` into the array.
    pub fn store(self, bytes: &[u8], array: &Samples) -> Result<()> {
        let mut runs = self.runs(array.kind.bytes());
        runs.try_for_each(|(start, run)| array.write_bytes(start, &bytes[run]))
    }
}

/// Splits pixels of `channels + 1` samples into their channels and their alpha.
pub(crate) fn split_alpha(
    samples: &Samples,
    channels: usize,
    storage: &Storage,
) -> Result<[Samples; 2]> {
    let (pixels, size) = (samples.len / (channels as u64 + 1), samples.kind.bytes());
    let colour = Samples::new(samples.kind, pixels * channels as u64, storage)?;
    let alpha = Samples::new(samples.kind, pixels, storage)?;
    for start in (0..pixels).step_by(1 << 14) {
        let mut mixed = vec![0; (pixels - start).min(1 << 14) as usize * (channels + 1) * size];
        samples.read_bytes(start * (channels as u64 + 1), &mut mixed)?;
        let (mut colours, mut alphas) = (Vec::new(), Vec::new());
        for pixel in mixed.chunks((channels + 1) * size) {
            colours.extend_from_slice(&pixel[..channels * size]);
            alphas.extend_from_slice(&pixel[channels * size..]);
        }
        colour.write_bytes(start * channels as u64, &colours)?;
        alpha.write_bytes(start, &alphas)?;
    }
    Ok([colour, alpha])
}

#[cfg(test)]
mod tests {
    use ndarray::{Array, Axis};

    use super::*;
    use crate::io::samples::SampleType;

    #[test]
    fn permuting_in_tiles_matches_ndarray() {
        let storage = Storage::new(&crate::solver::settings::Settings::default());
        let shape = [3, 530, 7, 2];
        let array = Array::from_iter((0..3 * 530 * 14).map(f64::from))
            .into_shape_with_order(shape)
            .unwrap();
        for (order, flipped) in
            [([3, 2, 1, 0], vec![]), ([0, 2, 1, 3], vec![1]), ([1, 2, 3, 0], vec![1, 2])]
        {
            let samples = Samples::new(SampleType::U16, array.len() as u64, &storage).unwrap();
            samples.write(0, array.as_slice().unwrap()).unwrap();
            let mut found = vec![0.0; array.len()];
            permute(samples.into(), &shape, &order, &flipped, &storage)
                .unwrap()
                .read(0, &mut found)
                .unwrap();
            let mut expected = array.view();
            flipped.iter().for_each(|&axis| expected.invert_axis(Axis(axis)));
            assert!(expected.permuted_axes(order).iter().eq(&found));
        }
    }
}
