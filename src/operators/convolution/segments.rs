//! Convolution through the FFT on a GPU, in five passes for a volume and three for a picture.
//!
//! A long line is cut into overlapping segments, each of which fits a workgroup's memory (overlap-save). A pass pads its
//! segments as it loads them, and crops them as it stores them. Along the first axis one pass transforms, applies the
//! gains and transforms back.

use std::sync::Arc;

use num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

use super::kernels::Kernels;
use super::margin::{Margin, fast_len};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;
use crate::operators::fourier::stages::{self, TILE};
use crate::operators::lines::Lines;
use crate::operators::pass::{GpuPass, PassArguments};

/// A segment's transform is up to this long, so that a workgroup takes several side by side.
const USUAL_POINTS: usize = 640;
/// For a wide kernel it is up to this many radii long.
const RADII: usize = 8;

/// One axis.
#[derive(Clone, Copy, Debug)]
struct Segments {
    len: usize,
    /// The kernel's radius, and the samples by which a segment is extended at each end.
    radius: usize,
    overlap: usize,
    count: usize,
    /// The length of a segment's transform, and the frequencies that are kept of it.
    points: usize,
    kept: usize,
}

impl Segments {
    /// Real lines keep only half of their frequencies.
    fn new([len, radius]: [usize; 2], is_real: bool) -> Option<Self> {
        let most = fast_len(RADII * radius).clamp(USUAL_POINTS, TILE);
        let whole = Margin::circular(len, radius);
        let (overlap, count, points) = if whole.padded() <= most {
            (whole.radius, 1, whole.padded())
        } else {
            // The adjoint also needs the results beyond the ends of a line, which a third radius keeps from wrapping.
            let count = len.div_ceil(most.checked_sub(3 * radius).filter(|&step| step > 0)?);
            (radius, count, fast_len(len.div_ceil(count) + 3 * radius))
        };
        let kept = if is_real { points / 2 + 1 } else { points };
        (overlap <= len / count).then_some(Self { len, radius, overlap, count, points, kept })
    }

    /// What the transform makes of the axis's length.
    fn spectral_len(&self) -> usize {
        self.count * self.kept
    }
}

/// What a pass does along its axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Turn {
    There,
    Back,
    ThereAndBack,
}

pub(super) struct Segmented {
    channels: usize,
    axes: Vec<Segments>,
}

impl Segmented {
    /// For arrays whose `axes` have these lengths and radii, unless the kernel is too wide.
    pub fn new(channels: usize, axes: &[[usize; 2]]) -> Option<Self> {
        let each = (1..).zip(axes).map(|(number, &axis)| Segments::new(axis, number == axes.len()));
        (axes.len() <= 3).then_some(Self { channels, axes: each.collect::<Option<_>>()? })
    }

    /// The arrays as the pass along `axis` sees them. The axes after it are transformed.
    fn lines(&self, axis: usize) -> Lines {
        Lines {
            outer: self.channels * self.axes[..axis].iter().map(|own| own.len).product::<usize>(),
            len: self.axes[axis].len,
            inner: self.axes[axis + 1..].iter().map(Segments::spectral_len).product(),
        }
    }

    /// The floats of the longest vector between two passes, or of the gains if those are more.
    pub fn longest(&self, kernels: &Kernels) -> u64 {
        let wide =
            |lens: &mut dyn Iterator<Item = usize>| lens.fold(2, |all, len| len as u64 * all);
        let rest = self.axes[1..].iter().map(Segments::spectral_len);
        let between = wide(&mut rest.chain([self.channels, self.axes[0].len]));
        between.max(wide(&mut self.axes.iter().map(|axis| axis.kept).chain([kernels.count()])))
    }

    /// The spectrum of each kernel, scaled so that unnormalised transforms there and back convolve.
    fn gains(&self, kernels: &Kernels) -> Vec<[f32; 2]> {
        let mut planner = FftPlanner::new();
        let axes: Vec<_> =
            self.axes.iter().map(|&axis| (axis, planner.plan_fft_forward(axis.points))).collect();
        let size: f64 = self.axes.iter().map(|axis| axis.points as f64).product();
        let mut gains =
            Vec::with_capacity(self.axes.iter().fold(kernels.count(), |all, axis| all * axis.kept));
        for kernel in kernels.each() {
            let taps: Vec<Complex32> =
                kernel.iter().map(|tap| ((tap / size) as f32).into()).collect();
            push_spectrum(&taps, &axes, &mut gains);
        }
        gains
    }

    pub fn passes(&self, gpu: &Gpu, kernels: &Kernels, adjoint: bool) -> Result<Vec<GpuPass>> {
        let last = self.axes.len() - 1;
        let gains = gpu.buffer_of("gains", &self.gains(kernels))?;
        // The shader's `Spectra`.
        let [columns, line] =
            if last > 0 { [self.axes[last].kept, self.axes[last].spectral_len()] } else { [1; 2] };
        let rows = if last > 1 { self.axes[1].kept } else { 1 };
        let spectra = gpu
            .buffer_of("spectra", &[kernels.count(), rows, columns, line].map(|len| len as u32))?;
        let pass = |(axis, turn): (usize, Turn)| {
            let own = self.axes[axis];
            let Lines { outer, len, inner } = self.lines(axis);
            let is_real = axis == last;
            let radices = stages::plan(Lines { outer: 1, len: own.points, inner: 1 })
                .unwrap_or_default()
                .concat();
            let segments = outer * own.count * inner;
            let tiles = segments.div_ceil(stages::columns(own.points));
            Ok(GpuPass {
                kernel: gpu.kernel(&shader(&radices, turn, is_real))?,
                arguments: PassArguments {
                    strides: [own.overlap, own.count, own.kept, adjoint.into()]
                        .map(|number| number as u32),
                    ..PassArguments::of_tiles(tiles, [own.points, inner, segments, len], 1.0)
                },
                tables: vec![stages::roots(gpu, own.points, &[])?, gains.clone(), spectra.clone()],
                rows: match turn {
                    Turn::There => 2 * segments * own.kept,
                    _ => outer * len * inner * if is_real { 1 } else { 2 },
                },
                rest: Vec::new(),
            })
        };
        let there = (1..=last).rev().map(|axis| (axis, Turn::There));
        let back = (1..=last).map(|axis| (axis, Turn::Back));
        there.chain([(0, Turn::ThereAndBack)]).chain(back).map(pass).collect()
    }
}

/// Appends the kept frequencies of `taps`, which have these `axes`. It never holds the padded kernel.
fn push_spectrum(
    taps: &[Complex32],
    axes: &[(Segments, Arc<dyn Fft<f32>>)],
    gains: &mut Vec<[f32; 2]>,
) {
    let Some(((Segments { radius, points, kept, .. }, transform), rest)) = axes.split_first()
    else {
        return;
    };
    let size = taps.len() / (2 * radius + 1);
    let mut lines = vec![Complex32::ZERO; size * points];
    for (at, plane) in (points - radius % points..).zip(taps.chunks(size)) {
        lines.chunks_mut(*points).zip(plane).for_each(|(line, tap)| line[at % points] += tap);
    }
    transform.process(&mut lines);
    if rest.is_empty() {
        return gains.extend(lines[..*kept].iter().map(|gain| [gain.re, gain.im]));
    }
    for frequency in 0..*kept {
        push_spectrum(
            &Vec::from_iter(lines[frequency..].iter().step_by(*points).copied()),
            rest,
            gains,
        );
    }
}

pub(crate) fn shader(radices: &[usize], turn: Turn, is_real: bool) -> Shader {
    let constants = format!(
        "const THERE = {};\nconst BACK = {};\nconst REAL = {is_real};\n",
        turn != Turn::Back,
        turn != Turn::There
    );
    stages::with_butterflies(
        "segments",
        radices,
        &(constants + wgsl!("operators/fourier/segments")),
        3,
    )
}
