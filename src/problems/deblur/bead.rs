//! Turns the image of a bead into a kernel, and notices a kernel that is still such an image.

use std::f64::consts::PI;

use ndarray::{Array1, ArrayD, ArrayViewD, Axis, Slice, Zip};

use crate::error::Argument::Psf;
use crate::error::{Result, ensure};
use crate::numerics::{GAUSSIAN_MEDIAN, median, quantile};

/// A bead must stand this many deviations above the noise of its background.
const VISIBLE: f64 = 6.0;
/// It reaches as far as its smoothed image is this many of that image's deviations above the
/// background, and at least this share of its peak.
const SIGNIFICANT: f64 = 3.0;
const FAINTEST: f64 = 1e-4;
/// The lobes on each side of Lanczos's interpolation.
const LOBES: f64 = 4.0;
/// Pixel sizes that are further apart than this factor are taken for a mistake.
const MOST_RATIO: f64 = 20.0;
/// A smaller shift, in pixels, is not worth interpolating.
const LEAST_SHIFT: f64 = 0.01;

/// A kernel that was made from a bead.
pub(super) struct Bead {
    pub kernel: ArrayD<f64>,
    /// What was done, in words.
    pub steps: Vec<String>,
    pub warning: Option<&'static str>,
}

impl Bead {
    /// `ratios` are the image's pixel sizes over the bead's, and `spatial` is the image's extent.
    pub fn new(mut image: ArrayD<f64>, ratios: Option<&[f64]>, spatial: &[usize]) -> Result<Self> {
        let mut steps = Vec::new();
        let given = image.shape().to_vec();
        let ratios = ratios.map_or(vec![1.0; given.len()], <[f64]>::to_vec);
        ensure!(
            ratios.iter().all(|ratio| (1.0 / MOST_RATIO..=MOST_RATIO).contains(ratio)),
            "{Psf}'s pixel size is over {MOST_RATIO} times off the image's; correct one of them, as with `pixel_size`"
        );
        let outermost = rim(image.view(), [0.9, 1.0]);
        let level = if outermost.is_empty() { 0.0 } else { median(outermost.iter().copied()) };
        let spread = outermost.iter().map(|value| (value - level).abs());
        let noise = if outermost.len() < 8 { 0.0 } else { median(spread) / GAUSSIAN_MEDIAN };
        image.mapv_inplace(|value| if value.is_finite() { value - level } else { 0.0 });

        let flat = image.as_standard_layout().into_owned();
        let values = flat.as_slice().unwrap_or_default();
        let around = Neighbours::new(&given);
        let peak = around.peak(values);
        ensure!(
            values[peak] > VISIBLE * noise && values[peak] > 0.0,
            "{Psf} shows no bead that stands out from its background; give the image of one bright bead"
        );
        steps.push(match level {
            faint if faint.abs() < FAINTEST * values[peak] => "no background".into(),
            _ => format!("background of {} removed", rounded(level)),
        });
        let saturated = values.iter().filter(|&&value| value == values[peak]).count() > 8;
        let (mut kernel, cut) = around.isolate(&flat, peak, noise);
        let warning = if saturated && noise > 0.0 {
            Some("the PSF's peak is flat, as if saturated; image the bead with less light")
        } else {
            cut.then_some(
                "the PSF is cut off by the edge of its image; give a larger crop around the bead",
            )
        };

        let centre = centre(kernel.view());
        let mut shifts = Vec::new();
        for axis in 0..given.len() {
            // A bead's stack serves a single plane by its focal plane.
            let len = (axis + spatial.len()).checked_sub(given.len()).map_or(1, |at| spatial[at]);
            let furthest = centre[axis].max((given[axis] - 1) as f64 - centre[axis]) / ratios[axis];
            let radius = if len == 1 { 0 } else { furthest.ceil() as usize };
            if len == 1 && given[axis] > 1 {
                steps.push("reduced to its focal plane".into());
            }
            ensure!(
                (kernel.len() / given[axis] * (2 * radius + 1)) <= 1 << 27,
                "{Psf} is too large once it is resampled; crop it around the bead"
            );
            kernel =
                trimmed(resampled(&kernel, Axis(axis), [centre[axis], ratios[axis]], radius), axis);
            shifts.push(
                format!("{:.2}", (given[axis] / 2) as f64 - centre[axis]).replace("-0.00", "0.00"),
            );
        }
        steps.push(format!("centred by ({}) pixels", shifts.join(", ")));
        if ratios.iter().any(|&ratio| ratio != 1.0) {
            let ratios: Vec<String> = ratios.iter().map(|&ratio| rounded(ratio)).collect();
            steps.push(format!("resampled to pixels {} times as large", ratios.join(" × ")));
        }
        while kernel.ndim() > spatial.len() {
            kernel.index_axis_inplace(Axis(0), 0);
        }
        let sizes =
            |shape: &[usize]| shape.iter().map(usize::to_string).collect::<Vec<_>>().join("×");
        steps.push(format!("trimmed from {} to {}", sizes(&given), sizes(kernel.shape())));
        steps.push("scaled to sum to 1".into());
        ensure!(kernel.sum() > 0.0, "{Psf} has no light at its centre; give the image of one bead");
        Ok(Self { kernel: &kernel / kernel.sum(), steps, warning })
    }
}

/// Warnings for a kernel that has a camera's offset, or that would move the image.
pub(super) fn flaws(kernel: ArrayViewD<'_, f64>) -> Vec<String> {
    let [outer, inner] = [[0.9, 1.0], [0.6, 0.9]].map(|band| rim(kernel.view(), band));
    let mut warnings = Vec::new();
    let mut level = 0.0;
    let peak = kernel.fold(f64::MIN, |peak, &tap| peak.max(tap));
    if outer.len() >= 8 && !inner.is_empty() {
        // The tail of a blur falls, and an offset does not.
        let outer = median(outer);
        let inner = median(inner);
        let share = outer * kernel.len() as f64 / kernel.sum();
        if outer < 0.5 * peak && inner < 1.1 * outer && share > 0.02 && outer > 0.0 {
            level = outer;
            warnings.push(format!(
                "{:.0}% of the kernel is a constant offset, which counts as blur; give it as `psf` to have that removed",
                100.0 * share.min(1.0)
            ));
        }
    }
    let centre = centre(kernel.mapv(|tap| tap - level).view());
    let offsets = centre.iter().zip(kernel.shape()).map(|(at, len)| (at - (len / 2) as f64).abs());
    let offset = offsets.fold(0.0, f64::max);
    if offset > 0.9 {
        warnings.push(format!(
            "the kernel's peak is {offset:.1} pixels off its centre, which moves the image; give it as `psf` to have it centred"
        ));
    }
    warnings
}

/// To four digits.
fn rounded(value: f64) -> String {
    format!("{value:.3e}").parse::<f64>().map_or_else(
        |_| value.to_string(),
        |value| match value {
            small if small != 0.0 && small.abs() < 1e-3 => format!("{small:e}"),
            usual => usual.to_string(),
        },
    )
}

/// The finite values in a `band` of quantiles of the distance from the middle. The distance is taken
/// within planes, since light from a bead fills the middle of even the last plane of a stack. An image
/// too small to show any background has none.
fn rim(image: ArrayViewD<'_, f64>, band: [f64; 2]) -> Vec<f64> {
    let mut lens = image.shape().iter().rev().copied().filter(|&len| len > 1);
    let [width, height] = [lens.next(), lens.next()].map(|len| len.unwrap_or(1));
    let off = |at: usize, len: usize| ((2 * at + 1) as f64 / len as f64 - 1.0).powi(2);
    let distances: Vec<f64> =
        (0..width * height).map(|at| off(at / width, height) + off(at % width, width)).collect();
    let [near, far] = band.map(|share| quantile(distances.iter().copied(), share));
    let pairs = image.iter().zip(distances.iter().cycle()).take_while(|_| width.max(height) >= 5);
    pairs.filter(|&(v, at)| v.is_finite() && (near..=far).contains(at)).map(|(&v, _)| v).collect()
}

/// The centroid of the squares, which follows the peak more than the tails.
fn centre(image: ArrayViewD<'_, f64>) -> Vec<f64> {
    let squares = image.mapv(|value| value * value);
    let along = |axis: usize| {
        let planes = squares.axis_iter(Axis(axis)).enumerate();
        planes.map(|(at, plane)| at as f64 * plane.sum()).sum::<f64>() / squares.sum()
    };
    (0..image.ndim()).map(along).collect()
}

/// Samples `ratio` pixels apart around `centre`, by Lanczos's filter, which widens as the pixels do.
fn resampled(
    image: &ArrayD<f64>,
    axis: Axis,
    [centre, ratio]: [f64; 2],
    radius: usize,
) -> ArrayD<f64> {
    let on_grid = ratio == 1.0 && (centre - centre.round()).abs() < LEAST_SHIFT;
    let sinc = |t: f64| if t == 0.0 { 1.0 } else { (PI * t).sin() / (PI * t) };
    let mut shape = image.raw_dim();
    let width = if radius == 0 { 1.0 } else { ratio.max(1.0) };
    shape[axis.0] = 2 * radius + 1;
    let mut result = ArrayD::zeros(shape);
    for (index, mut plane) in result.axis_iter_mut(axis).enumerate() {
        let at = centre + (index as f64 - radius as f64) * ratio;
        let [first, last] =
            if on_grid { [at.round(); 2] } else { [at - LOBES * width, at + LOBES * width] };
        let near: Vec<f64> =
            (first.ceil() as isize..=last.floor() as isize).map(|i| i as f64).collect();
        let weights = Array1::from_iter(
            near.iter().map(|i| (i - at) / width).map(|t| sinc(t) * sinc(t / LOBES)),
        );
        for (&source, weight) in near.iter().zip(&weights / weights.sum()) {
            if (0.0..image.len_of(axis) as f64).contains(&source) {
                plane.scaled_add(weight, &image.index_axis(axis, source as usize));
            }
        }
    }
    result.mapv_into(|value| value.max(0.0))
}

/// Without the planes at both ends of `axis` that hold next to nothing.
fn trimmed(image: ArrayD<f64>, axis: usize) -> ArrayD<f64> {
    let peaks: Vec<f64> =
        image.axis_iter(Axis(axis)).map(|plane| plane.fold(0.0, |a, &b| b.max(a))).collect();
    let least = FAINTEST * peaks.iter().fold(0.0, |a, &b| b.max(a));
    let ends = peaks.iter().zip(peaks.iter().rev());
    let empty = ends.take(peaks.len() / 2).take_while(|&(a, b)| a.max(*b) < least).count();
    image.slice_axis(Axis(axis), Slice::from(empty..peaks.len() - empty)).to_owned()
}

/// The samples next to each other in a row-major array: each axis's length and stride.
struct Neighbours(Vec<[usize; 2]>);

impl Neighbours {
    fn new(shape: &[usize]) -> Self {
        let axes = (0..shape.len()).map(|axis| [shape[axis], shape[axis + 1..].iter().product()]);
        Self(axes.filter(|&[len, _]| len > 1).collect())
    }

    fn of(&self, at: usize) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(move |&[len, stride]| {
            let index = at / stride % len;
            [(index > 0).then(|| at - stride), (index + 1 < len).then(|| at + stride)]
                .into_iter()
                .flatten()
        })
    }

    /// The brightest sample that has a bright neighbour, which a hot pixel has not.
    fn peak(&self, values: &[f64]) -> usize {
        let brightest = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        let mut peak = (0..values.len()).max_by(brightest).unwrap_or(0);
        let mut best = 0.0;
        for (at, &value) in values.iter().enumerate() {
            if value > best {
                let backed = self.of(at).map(|next| values[next]).fold(0.0, f64::max);
                // The neighbours of a hot pixel are backed by it, but are themselves dim.
                if value.min(backed) > best {
                    (peak, best) = (at, value.min(backed));
                }
            }
        }
        while let Some(next) = self.of(peak).max_by(brightest).filter(|&n| values[n] > values[peak])
        {
            peak = next;
        }
        peak
    }

    /// Zeroes all but the light that is connected to `peak`, and so the noise and any other bead.
    /// Also tells whether that light is still strong at an edge within the planes.
    fn isolate(&self, image: &ArrayD<f64>, peak: usize, noise: f64) -> (ArrayD<f64>, bool) {
        let mut smooth = image.clone();
        for axis in (0..image.ndim()).map(Axis).filter(|&axis| image.len_of(axis) > 1) {
            let before = smooth.clone();
            let ends = [Slice::from(1..), Slice::from(..-1)];
            smooth *= 0.5;
            for (to, from) in ends.into_iter().zip(ends.into_iter().rev()) {
                smooth.slice_axis_mut(axis, to).scaled_add(0.25, &before.slice_axis(axis, from));
            }
        }
        let smooth = smooth.as_slice().unwrap_or_default();
        // The filter ¼ ½ ¼ leaves 3/8 of the noise's variance.
        let noise = noise * 0.375f64.sqrt().powi(self.0.len() as i32);
        let least = (SIGNIFICANT * noise).max(FAINTEST * smooth[peak]);
        let mut kept = vec![false; smooth.len()];
        let mut open = vec![peak];
        let mut cut = false;
        kept[peak] = true;
        while let Some(at) = open.pop() {
            let at_edge = |&[len, stride]: &[usize; 2]| {
                len >= 5 && [0, len - 1].contains(&(at / stride % len))
            };
            cut |= smooth[at] > 0.1 * smooth[peak] && self.0.iter().rev().take(2).any(at_edge);
            for next in self.of(at) {
                // Light that climbs steeply again, far down the slope, is another bead's.
                let other =
                    smooth[next] > 2.0 * smooth[at] + least && smooth[at] < 0.1 * smooth[peak];
                if !other && !std::mem::replace(&mut kept[next], true) && smooth[next] > least {
                    open.push(next);
                }
            }
        }
        let kept =
            ArrayD::from_shape_vec(image.raw_dim(), kept).expect("it has the image's length");
        (
            Zip::from(image)
                .and(&kept)
                .map_collect(|&v, &kept| if kept { v.max(0.0) } else { 0.0 }),
            cut,
        )
    }
}
