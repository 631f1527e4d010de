//! The kernels of a convolution, in a standard form.

use std::f64::consts::PI;

use ndarray::{Array1, Array2, ArrayD, ArrayViewD, Axis, Dimension, Zip};

/// The most entries of an axis's table of cosines.
const LARGEST_TABLE: usize = 1 << 24;

/// One kernel or several along a first axis. Every other axis has an odd length and the centre in its
/// middle. No border is all zeros, and no radius exceeds the length of the array.
#[derive(Clone, Debug)]
pub(crate) struct Kernels(ArrayD<f64>);

impl Kernels {
    /// For arrays of `extent`. The centre of `taps` is at half their length, rounded down.
    pub fn new(taps: ArrayViewD<'_, f64>, extent: &[usize]) -> Self {
        let mut taps = taps.to_owned();
        for (axis, &len) in (1..).map(Axis).zip(extent) {
            // A mirrored array repeats, so taps that are a period apart meet the same sample.
            let (len, centre) = (len as isize, (taps.len_of(axis) / 2) as isize);
            let offset = |index: usize| match index as isize - centre {
                _ if len == 1 => 0,
                near if near.abs() <= len => near,
                far => (far + len).rem_euclid(2 * len) - len,
            };
            let used = || {
                taps.axis_iter(axis).enumerate().filter(|(_, part)| part.iter().any(|&k| k != 0.0))
            };
            let radius = used().map(|(index, _)| offset(index).abs()).max().unwrap_or(0);
            let mut shape = taps.raw_dim();
            shape[axis.0] = 2 * radius as usize + 1;
            let mut folded = ArrayD::zeros(shape);
            for (index, part) in used() {
                let mut slot = folded.index_axis_mut(axis, (radius + offset(index)) as usize);
                slot += &part;
            }
            taps = folded;
        }
        Self(taps)
    }

    pub fn count(&self) -> usize {
        self.0.len_of(Axis(0))
    }

    pub fn radii(&self) -> impl Iterator<Item = usize> {
        self.0.shape()[1..].iter().map(|width| width / 2)
    }

    pub fn each(&self) -> impl Iterator<Item = ArrayViewD<'_, f64>> {
        self.0.outer_iter()
    }

    /// What each multiplies a constant by.
    pub fn sums(&self) -> impl Iterator<Item = f64> {
        self.each().map(|kernel| kernel.sum())
    }

    /// The one that `channel` takes, or all of them.
    pub fn of_channel(&self, channel: Option<usize>) -> Self {
        channel
            .map_or_else(|| self.clone(), |at| Self(self.0.select(Axis(0), &[at % self.count()])))
    }

    /// Their mean, without the first axis.
    pub fn mean(&self) -> ArrayD<f64> {
        self.0.sum_axis(Axis(0)) / self.count() as f64
    }

    /// With these of their axes, or a new one of length 1 for `None`. Each must be named once.
    pub fn arranged(&self, axes: [Option<usize>; 3]) -> Self {
        let order: Vec<usize> =
            [0].into_iter().chain(axes.iter().flatten().map(|a| a + 1)).collect();
        let mut taps = self.0.view().permuted_axes(order);
        (0..3)
            .filter(|&at| axes[at].is_none())
            .for_each(|at| taps.insert_axis_inplace(Axis(at + 1)));
        Self(taps.as_standard_layout().into_owned())
    }

    /// For each axis, whether every kernel is its own mirror image along it.
    pub fn symmetries(&self) -> impl Iterator<Item = bool> {
        let peak = self.0.fold(0.0, |peak, tap| tap.abs().max(peak));
        (1..self.0.ndim()).map(move |axis| {
            let mut mirrored = self.0.view();
            mirrored.invert_axis(Axis(axis));
            Zip::from(&self.0).and(mirrored).all(|a, b| (a - b).abs() <= 1e-12 * peak)
        })
    }

    /// Whether the tables of [`cosine_spectrum`] for arrays of `extent` are small enough.
    pub fn have_cosine_tables(&self, extent: &[usize]) -> bool {
        self.radii().zip(extent).all(|(radius, len)| (2 * radius + 1) * len <= LARGEST_TABLE)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self(self.0 * factor)
    }

    pub fn absolute(&self) -> Self {
        Self(self.0.mapv(f64::abs))
    }
}

/// The kernels along each axis whose product is `kernel`, to single precision, if there are any.
pub(super) fn separate(kernel: &ArrayViewD<'_, f64>) -> Option<Vec<Array1<f64>>> {
    let (at, &peak) = kernel.indexed_iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
    let line = |axis: usize| {
        let mut line = kernel.view();
        (0..kernel.ndim())
            .filter(|&other| other != axis)
            .for_each(|other| line.collapse_axis(Axis(other), at[other]));
        let divisor = if axis + 1 == kernel.ndim() || peak == 0.0 { 1.0 } else { peak };
        line.iter().map(|tap| tap / divisor).collect()
    };
    let lines: Vec<Array1<f64>> = (0..kernel.ndim()).map(line).collect();
    let product = |index: &[usize]| lines.iter().zip(index).map(|(k, &i)| k[i]).product::<f64>();
    let error: f64 = kernel.indexed_iter().map(|(at, tap)| (product(at.slice()) - tap).abs()).sum();
    (error <= 1e-7 * kernel.iter().map(|tap| tap.abs()).sum::<f64>()).then_some(lines)
}

/// Σ k(t) Π cos(π u t / n) at every frequency u, along the axes of `kernel` that have a length n in `extent`. Where the
/// kernel is symmetric, those are the eigenvalues of its convolution. The other axes keep their taps.
pub(crate) fn cosine_spectrum(kernel: ArrayViewD<'_, f64>, extent: &[Option<usize>]) -> Vec<f64> {
    let mut values: Vec<f64> = kernel.iter().copied().collect();
    // Each turn transforms the first axis and makes it the last.
    for (&width, len) in kernel.shape().iter().zip(extent) {
        let taps = Array2::from_shape_vec((width, values.len() / width), values)
            .expect("it divides")
            .reversed_axes();
        let turned = match *len {
            Some(len) => {
                let wave = |(t, u): (usize, usize)| {
                    (PI * (t.abs_diff(width / 2) * u) as f64 / len as f64).cos()
                };
                taps.dot(&Array2::from_shape_fn((width, len), wave))
            }
            None => taps,
        };
        values = turned.iter().copied().collect();
    }
    values
}
