//! A blurred image, or a block of one, in the solver's units.

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use ndarray::ArrayD;

use crate::data::statistics::Scale;
use crate::error::Result;
use crate::imaging::grid::{Grid, Region, Run, narrow};
use crate::imaging::model::block::{Arrangement, Domain, DualBlock, Factors, Locality, Needs};
use crate::operators::convolution::Convolution;
use crate::operators::convolution::kernels::Kernels;
use crate::operators::operator::Operator;
use crate::operators::vectors::TASK;
use crate::pipeline::form::Estimate;
use crate::pipeline::part::Part;
use crate::pipeline::photons::Photons;
use crate::pipeline::unknown::Unknown;
use crate::platform::threads::Threads;
use crate::solver::settings::{Settings, Start};

/// The μ, in the solver's units, from which the cosine form is the faster.
const HEAVY: f32 = 50.0;
/// From there on the stop is stricter by this power of μ. It is the least that kept the two forms within a grey level
/// of each other on 40 seeded pictures of tiles, at 20 times that μ.
const STRICTNESS_POWER: f64 = 2.0 / 3.0;
/// With curvature the duals are the slower side, so the balance grows by this times its root. That was chosen for
/// the fewest iterations.
const CURVATURE_BALANCE: f64 = 5.0;
/// Less than this is no haze.
const LEAST_HAZE: f64 = 2.0;
/// With haze, x must move that many times further. The balance and the step of q grow with these powers of it, which were
/// chosen for the fewest iterations on widefield stacks.
const HAZE_BALANCE: f64 = 0.65;
const HAZE_BLOCK_SCALE: f64 = 0.65;
/// Haze leaves a margin so loosely tied to the data that it settles long after the image, and it is cropped. So the
/// residuals may then be larger by the haze, up to this factor.
const MOST_LENIENCE: f64 = 10.0;

/// Some lines of f and w, in each channel.
type Lines<'a> = Vec<(&'a mut [f32], &'a mut [f32])>;

/// How a part was measured.
#[derive(Clone, Copy)]
pub(super) struct Observation<'a> {
    /// These two have the part's spatial axes. The margin is that which the part already has, and may be empty.
    pub kernels: &'a Kernels,
    pub margin: &'a [usize],
    pub photons: Option<Photons>,
}

pub(crate) struct Blurred<'a> {
    part: &'a Part<'a>,
    photons: Option<Photons>,
    /// Along the grid's axes.
    margin: [usize; 3],
    pub unknown: Unknown,
    pub estimate: Estimate<'a>,
    /// Along the grid's axes, and divided by `gain`.
    pub convolution: Convolution,
    gain: f64,
    /// A bound on the norm of that.
    norm: f64,
    /// What takes each channel's data to the solver's units.
    data: Vec<Scale>,
}

/// What a kernel multiplies a flat image by, if that is not lost among its taps, and the size of that
/// or else the most that it can multiply by.
pub(super) fn gains(kernels: &Kernels) -> Vec<(Option<f64>, f64)> {
    let gain = |(sum, size): (f64, f64)| {
        let kept = Some(sum).filter(|sum| sum.abs() > 1e-3 * size);
        (kept, kept.map_or(if size > 0.0 { size } else { 1.0 }, f64::abs))
    };
    kernels.sums().zip(kernels.absolute().sums()).map(gain).collect()
}

/// How many times more light a `kernel` has than its core would suggest. It is 1 for a Gaussian and the like, and about 10
/// for a widefield microscope.
pub(super) fn haze(kernel: &ArrayD<f64>) -> f64 {
    let gaussian = SQRT_2.powi(kernel.shape().iter().filter(|&&width| width > 1).count() as i32);
    let peak = kernel.fold(0.0, |peak, &tap| tap.abs().max(peak));
    let haze = kernel.abs().sum() * peak / (gaussian * kernel.pow2().sum());
    if haze > LEAST_HAZE { haze } else { 1.0 }
}

impl<'a> Blurred<'a> {
    pub(super) fn new(
        part: &'a Part<'a>,
        Observation { kernels, margin, photons }: Observation<'_>,
        bounds: [f64; 2],
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Self> {
        let layout = part.layout();
        let gains = gains(kernels);
        // Unlike a pointwise term, a blur spreads a plateau that counts as data over all the picture.
        let usual = part.statistics.with_plateaus()?.scale();
        let from_data = settings.start == Start::Data;
        let &(sum, size) =
            gains.iter().max_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a kernel");
        // Shifting x shifts each channel of f by its kernel's sum times as much.
        let (units, gain) = match sum {
            _ if !from_data => (Scale::NONE, 1.0),
            sum => (
                Scale {
                    shift: sum.map_or(0.0, |sum| usual.shift / sum),
                    scale: usual.scale / size,
                },
                size,
            ),
        };
        let each = |value: &dyn Fn(f64, Option<f64>) -> Scale| {
            let own: Vec<_> =
                kernels.sums().zip(&gains).map(|(sum, gain)| value(sum, gain.0)).collect();
            own.into_iter().cycle().take(layout.channel.len).collect()
        };
        let data = each(&|sum, _| Scale { shift: sum * units.shift, scale: gain * units.scale });
        let estimate = Estimate {
            image: Arc::new(part.source),
            scales: each(&|_, kept| match kept {
                Some(sum) => Scale { shift: sum * units.shift, scale: sum * units.scale },
                None => usual,
            }),
            usual: part.statistics.median,
        };
        let axes = layout.axes.map(|own| {
            part.axes.spatial.iter().position(|axis| own.len > 1 && axis.stride == own.stride)
        });
        let convolution = Convolution::new(kernels.arranged(axes).scaled(1.0 / gain));
        let norm = convolution.norm(threads, &layout.grid().extent)?;
        let unknown = Unknown { layout, scale: units, bounds };
        let margin = axes.map(|axis| axis.and_then(|axis| margin.get(axis).copied()).unwrap_or(0));
        Ok(Self { part, photons, margin, unknown, estimate, convolution, gain, norm, data })
    }

    /// The user's `mu` in the solver's units.
    pub fn solver_mu(&self, mu: f64) -> f64 {
        let variance = self.photons.map_or(1.0, |own| own.variance(own.typical));
        mu / variance
            * self.part.levels().typical
            * self.unknown.scale.scale
            * self.gain
            * self.gain
    }

    /// Whether the cosine form exists, and pays under this `mu`. A missing sample would tie the frequencies together.
    pub fn prefers_cosines(&self, mu: f32) -> bool {
        let kernels = &self.convolution.kernels;
        let has_tables = kernels.have_cosine_tables(&self.unknown.layout.grid().extent);
        mu >= HEAVY && !self.is_weighted() && has_tables && kernels.symmetries().all(|is| is)
    }
}

impl DualBlock for Blurred<'_> {
    fn name(&self) -> &'static str {
        "blur"
    }

    fn operator(&self, region: &Region) -> Result<Operator> {
        let grid = self.unknown.layout.grid().part(region);
        self.convolution.operator(grid.channels, &grid.extent)
    }

    fn read(&self, threads: &Threads, region: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        let layout = &self.unknown.layout;
        let [layers, rows, columns] = region;
        let len = columns.len();
        let lines = layers.len() * rows.len();
        let batch = (TASK / len).max(1);
        let mut tasks: Vec<Lines<'_>> = Vec::new();
        tasks.resize_with(lines.div_ceil(batch), Vec::new);
        let mut weights = w.chunks_mut(lines * len).flat_map(|w| w.chunks_mut(batch * len));
        for channel in f.chunks_mut(lines * len) {
            for (task, f) in tasks.iter_mut().zip(channel.chunks_mut(batch * len)) {
                task.push((f, weights.next().unwrap_or_default()));
            }
        }
        let read = |(task, mut channels): (usize, Lines<'_>)| {
            let mut samples = Vec::new();
            let mut sample_weights = Vec::new();
            let levels = self.part.levels();
            for (line, first) in (task * batch..lines).zip((0..batch * len).step_by(len)) {
                let layer = layers.start + line / rows.len();
                let row = rows.start + line % rows.len();
                let run = Run { layer, row, columns: columns.clone() };
                layout.read(self.part.source, &run, &mut samples)?;
                match self.part.sample_weights {
                    Some(given) => layout.read(given.source, &run, &mut sample_weights)?,
                    None => sample_weights.resize(samples.len(), 1.0),
                }
                let [step, channel_step] = layout.strides(&run);
                for (channel, ((f, w), units)) in channels.iter_mut().zip(&self.data).enumerate() {
                    let own = || samples[channel * channel_step..].iter().step_by(step).take(len);
                    for (f, &sample) in f[first..].iter_mut().zip(own()) {
                        let datum = self.photons.map_or(sample, |photons| photons.datum(sample));
                        *f = if sample.is_finite() { narrow(units.to_solver(datum)) } else { 0.0 };
                    }
                    let w = w.get_mut(first..).unwrap_or_default();
                    let given = sample_weights[channel * channel_step..].iter().step_by(step);
                    for (w, (sample, &given)) in w.iter_mut().zip(own().zip(given)) {
                        let precision = self.photons.map_or(1.0, |own| narrow(own.weight(*sample)));
                        *w = if sample.is_finite() {
                            levels.relative(given) * precision
                        } else {
                            0.0
                        };
                    }
                }
            }
            Ok(())
        };
        threads.map(tasks.into_iter().enumerate(), read).into_iter().collect()
    }

    fn is_weighted(&self) -> bool {
        self.part.statistics.missing > 0
            || self.part.sample_weights.is_some()
            || self.photons.is_some()
    }

    fn margin(&self) -> [usize; 3] {
        self.margin
    }

    fn arrangement(&self, region: &Region) -> Arrangement {
        let keeps_level = self.convolution.kernels.sums().all(|sum| (sum - 1.0).abs() < 0.1);
        let unit = self.gain * self.unknown.scale.scale;
        let own = Arrangement::of_samples(
            Domain::Blur { keeps_level },
            &self.unknown.layout,
            region,
            unit,
        );
        Arrangement {
            origin: std::array::from_fn(|axis| own.origin[axis].saturating_sub(self.margin[axis])),
            ..own
        }
    }

    fn needs(&self, grid: &Grid) -> Needs {
        let [workspace, longest] = self.convolution.workspace(grid.channels, &grid.extent);
        Needs { measurements: grid.samples(), workspace, longest }
    }

    fn seconds(&self, grid: &Grid) -> f64 {
        self.convolution.seconds() * grid.samples() as f64
    }

    fn norm(&self) -> Option<f64> {
        Some(self.norm)
    }

    fn locality(&self) -> Locality {
        let radii: Vec<usize> = self.convolution.kernels.radii().collect();
        radii.try_into().map_or(Locality::Global, Locality::Samples)
    }

    /// The residuals hardly see the frequencies that the blur damps, which a large μ brings back. Where there are
    /// two forms, both therefore stop more strictly, so that memory, streaming and Dask reach the same picture.
    fn factors(&self, mu: f32) -> Factors {
        let curvature = f64::from(self.unknown.layout.extensions.curvature);
        let strictness = if self.prefers_cosines(mu) {
            f64::from(mu / HEAVY).powf(STRICTNESS_POWER)
        } else {
            1.0
        };
        let haze = haze(&self.convolution.kernels.mean());
        Factors {
            balance: (1.0 + CURVATURE_BALANCE * curvature.sqrt()) * haze.powf(HAZE_BALANCE),
            block_scale: haze.powf(HAZE_BLOCK_SCALE),
            tau_scale: haze,
            strictness: if self.margin == [0; 3] {
                strictness
            } else {
                haze.min(MOST_LENIENCE).recip()
            },
            ..Factors::USUAL
        }
    }
}
