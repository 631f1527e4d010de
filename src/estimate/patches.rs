//! A sample of the input that is small enough to experiment on.

use ndarray::{Array5, ArrayView4, Axis, s};

use super::evened::evened;
use crate::data::axes::{ArrayAxis, Axes};
use crate::data::source::Source;
use crate::data::statistics::{Scale, Statistics};
use crate::error::Result;
use crate::numerics::{corner, mean, ranking};

/// The most samples that are taken. A smaller input is taken whole.
pub(crate) const SAMPLES: usize = 1 << 18;
/// The same, where many frames or channels are only compared.
pub(crate) const GLANCE: usize = 1 << 16;
/// The most channels that are taken.
const CHANNELS: usize = 64;

pub(crate) struct Patches {
    /// `[patch, z, y, x, channel]` in the solver's units, NaN where missing or an outlier. The axes
    /// are in order of length, so that a transposed input gives the same patches.
    pub values: Array5<f32>,
    /// If the samples have weights: the values as they were before their noise was [`evened`], and
    /// the sample weights over the typical one.
    pub uneven: Option<[Array5<f32>; 2]>,
    pub spacing: [f64; 3],
    pub scale: Scale,
    /// The ends of the range, where a sensor or a file may have clipped the noise.
    pub ends: [f32; 2],
    /// The least deviation that is measurable.
    pub noise_floor: f64,
}

/// The spatial axes, the shortest first.
fn by_length(axes: &Axes) -> [ArrayAxis; 3] {
    let mut sorted = [ArrayAxis::SINGLE; 3];
    sorted[3 - axes.spatial.len()..].copy_from_slice(&axes.spatial);
    sorted.sort_by(|a, b| a.len.cmp(&b.len).then(a.spacing.total_cmp(&b.spacing)));
    sorted
}

/// The size of a patch of an array with these `lengths`, the shortest first.
fn patch_size(lengths: [usize; 3]) -> [usize; 3] {
    let dimensions = lengths.iter().filter(|&&len| len > 1).count();
    let wanted = [[1, 1, 4096], [1, 64, 64], [6, 40, 40]][dimensions.max(1) - 1];
    std::array::from_fn(|axis| lengths[axis].min(wanted[axis]))
}

/// The sum of the squared steps between neighbours along a patch's last two axes.
fn roughness(patch: ArrayView4<'_, f32>) -> f64 {
    let (_, _, width, channels) = patch.dim();
    let patch = patch.as_standard_layout();
    let values = patch.as_slice().unwrap_or_default();
    let mut sums = [0f32; 8];
    for apart in [channels, width * channels] {
        let onward = values.get(apart..).unwrap_or_default();
        for (own, next) in values.as_chunks::<8>().0.iter().zip(onward.as_chunks::<8>().0) {
            // `max` drops the NaN of a missing sample.
            (0..8).for_each(|lane| sums[lane] += (next[lane] - own[lane]).powi(2).max(0.0));
        }
    }
    sums.into_iter().map(f64::from).sum()
}

/// About `samples` values of `source`, shaped as [`Patches::values`] but in the user's units.
pub(crate) fn read_tiles(source: &dyn Source, axes: &Axes, samples: usize) -> Result<Array5<f64>> {
    let sorted = by_length(axes);
    let lengths = sorted.map(|axis| axis.len);
    let channels = axes.channel.len;
    let pixels = (samples / channels.min(CHANNELS)) as u64;
    let whole = lengths.iter().map(|&len| len as u64).product::<u64>() <= pixels;
    let size = if whole { lengths } else { patch_size(lengths) };
    let count = if whole { 1 } else { (pixels as usize / size.iter().product::<usize>()).max(1) };

    let mut values = Array5::zeros((count, size[0], size[1], size[2], channels));
    // Read along the axis whose samples are nearest in the source.
    let near = (0..3)
        .filter(|&axis| lengths[axis] > 1)
        .min_by_key(|&axis| sorted[axis].stride)
        .unwrap_or(2);
    let [u, v] = [(near + 1) % 3, (near + 2) % 3];
    let step = sorted[near].stride as usize;
    let mut line = vec![0.0; (size[near] - 1) * step + 1];
    let strides = [size[1] * size[2] * channels, size[2] * channels, channels];
    let all = values.as_slice_mut().unwrap_or_default();
    for (patch, values) in all.chunks_mut(size[0] * strides[0]).enumerate() {
        let corner = corner(patch, count, lengths, size);
        for (i, j, channel) in ndarray::indices((size[u], size[v], channels)) {
            let mut at = [0; 3];
            (at[u], at[v]) = (i, j);
            let start: u64 =
                (0..3).map(|axis| (corner[axis] + at[axis]) as u64 * sorted[axis].stride).sum();
            source.read(start + channel as u64 * axes.channel.stride, &mut line)?;
            let first = at[0] * strides[0] + at[1] * strides[1] + at[2] * strides[2] + channel;
            for index in 0..size[near] {
                values[first + index * strides[near]] = line[index * step];
            }
        }
    }
    Ok(values)
}

impl Patches {
    pub fn new(tiles: &Array5<f64>, axes: &Axes, statistics: &Statistics) -> Self {
        let scale = statistics.scale();
        let values = tiles.mapv(|value| statistics.usual(value) as f32);
        let ends = statistics.inliers.map(|end| scale.to_solver(end) as f32);
        Self {
            values,
            uneven: None,
            spacing: by_length(axes).map(|axis| axis.spacing),
            scale,
            ends,
            noise_floor: statistics.noise_floor,
        }
    }

    pub fn weighted(self, sample_weights: Array5<f32>) -> Self {
        let values = evened(self.values.view().into_dyn(), sample_weights.view().into_dyn(), 1..4);
        let values = values.into_dimensionality().expect("the shape is kept");
        Self { values, uneven: Some([self.values, sample_weights]), ..self }
    }

    /// Only these `indices` along `axis`.
    fn select(self, axis: usize, indices: &[usize]) -> Self {
        let select = |array: Array5<f32>| {
            let selected = array.select(Axis(axis), indices);
            if selected.is_standard_layout() {
                selected
            } else {
                selected.as_standard_layout().into_owned()
            }
        };
        Self {
            values: select(self.values),
            uneven: self.uneven.map(|both| both.map(select)),
            ..self
        }
    }

    /// Without the constant channels, which tell nothing about the others.
    pub fn varying(self) -> Self {
        let values = &self.values;
        let varies = |channel: &usize| {
            let mut known =
                values.index_axis(Axis(4), *channel).into_iter().filter(|value| !value.is_nan());
            known.next().is_some_and(|first| known.any(|value| value != first))
        };
        let kept: Vec<usize> = (0..values.dim().4).filter(varies).collect();
        if (1..values.dim().4).contains(&kept.len()) { self.select(4, &kept) } else { self }
    }

    /// At most about this many `pixels`, and at most half of what there is, unless all are within that.
    /// Patches are taken at even steps from the calmest to the busiest, so that a few stand for them all.
    pub fn thinned(self, pixels: usize) -> Self {
        if self.values.len() / self.channels() <= pixels {
            return self;
        }
        let cut = self.cut();
        let count = cut.values.dim().0;
        let each = cut.values.len() / cut.channels() / count;
        let order = ranking(cut.values.outer_iter().map(roughness));
        let wanted = (pixels / each).min(count / 2).max(1);
        let mut kept: Vec<usize> =
            (0..wanted).map(|step| order[(2 * step + 1) * count / (2 * wanted)]).collect();
        kept.sort_unstable();
        cut.select(0, &kept)
    }

    /// An input that was taken whole, in patches of the usual size. Any remainder is left out.
    fn cut(self) -> Self {
        let (count, depth, height, width, channels) = self.values.dim();
        if count > 1 {
            return self;
        }
        let [depth, height, width] = patch_size([depth, height, width]);
        let cut = |array: Array5<f32>| {
            let array = array.as_standard_layout();
            let (_, layers, rows, columns, _) = array.dim();
            let all = array.as_slice().unwrap_or_default();
            let mut values = Vec::with_capacity(all.len());
            for (z, y, x) in ndarray::indices((layers / depth, rows / height, columns / width)) {
                for (layer, row) in ndarray::indices((depth, height)) {
                    let first =
                        ((z * depth + layer) * rows + y * height + row) * columns + x * width;
                    values.extend_from_slice(&all[first * channels..][..width * channels]);
                }
            }
            let count = values.len() / (depth * height * width * channels);
            Array5::from_shape_vec((count, depth, height, width, channels), values)
                .expect("the patches are whole")
        };
        Self { values: cut(self.values), uneven: self.uneven.map(|both| both.map(cut)), ..self }
    }

    /// The deviation of the values about their channels' means, in the user's units.
    pub fn contrast(&self) -> f64 {
        let variances = self.values.axis_iter(Axis(4)).map(|channel| {
            let known =
                || channel.iter().filter(|value| !value.is_nan()).map(|&value| f64::from(value));
            let level = mean(known());
            mean(known().map(|value| (value - level).powi(2)))
        });
        mean(variances).sqrt() * self.scale.scale
    }

    pub fn channels(&self) -> usize {
        self.values.dim().4
    }

    /// The number of axes longer than 1.
    pub fn dimensions(&self) -> usize {
        self.values.shape()[1..4].iter().filter(|&&len| len > 1).count()
    }

    /// The values in row-major order, with their own noise, and each NaN replaced by the last value of
    /// its channel.
    pub fn filled(&self) -> Vec<f32> {
        let own = self.uneven.as_ref().map_or(&self.values, |[values, _]| values);
        let mut values =
            own.as_slice().map_or_else(|| own.iter().copied().collect(), <[f32]>::to_vec);
        let has_holes = values.iter().fold(false, |any, value| any | value.is_nan());
        for channel in (0..self.channels()).filter(|_| has_holes) {
            let known = own
                .slice(s![.., .., .., .., channel])
                .into_iter()
                .copied()
                .find(|value| !value.is_nan());
            let mut last = known.unwrap_or(0.0);
            for value in values.iter_mut().skip(channel).step_by(self.channels()) {
                last = if value.is_nan() { last } else { *value };
                *value = last;
            }
        }
        values
    }
}
