//! A blurred image, or a block of one, in the solver's units.

use crate::data::statistics::Scale;
use crate::error::Result;
use crate::imaging::grid::{Grid, Region, Run};
use crate::imaging::inverse::problem::{Blocks, InverseProblem, Observation, Sizes};
use crate::operators::convolution::Convolution;
use crate::operators::convolution::kernels::Kernels;
use crate::operators::operator::Operator;
use crate::operators::vectors::TASK;
use crate::platform::threads::Threads;
use crate::problems::inverse::{Guess, InverseImage, narrow};
use crate::problems::part::Part;
use crate::solver::settings::{Settings, Start};

/// Some lines of f and w, in each channel.
type Lines<'a> = Vec<(&'a mut [f32], &'a mut [f32])>;

pub(crate) struct Blurred<'a> {
    part: &'a Part<'a>,
    pub image: InverseImage,
    pub guess: Option<Guess<'a>>,
    /// Along the grid's axes, and divided by `gain`.
    pub convolution: Convolution,
    gain: f64,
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

impl<'a> Blurred<'a> {
    /// `kernels` have the part's spatial axes.
    pub fn new(
        part: &'a Part<'a>,
        kernels: &Kernels,
        bounds: [f64; 2],
        settings: &Settings,
    ) -> Self {
        let (layout, gains, usual) = (part.layout(), gains(kernels), part.statistics.scale());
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
        let guess = from_data.then(|| Guess {
            source: part.source,
            units: each(&|_, kept| match kept {
                Some(sum) => Scale { shift: sum * units.shift, scale: sum * units.scale },
                None => usual,
            }),
            usual: part.statistics.median,
        });
        let axes = layout.axes.map(|own| {
            part.axes.spatial.iter().position(|axis| own.len > 1 && axis.stride == own.stride)
        });
        let convolution = Convolution::new(kernels.arranged(axes).scaled(1.0 / gain));
        let image = InverseImage { layout, grouping: part.regulariser.grouping(), bounds, units };
        Self { part, image, guess, convolution, gain, data }
    }

    /// The problem with the user's weight `mu`.
    pub fn problem(
        &self,
        mu: f64,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<InverseProblem> {
        let norm = self.convolution.norm(threads, &self.image.layout.grid().extent)?;
        let mu = mu * self.part.levels().typical * self.image.units.scale * self.gain * self.gain;
        let problem = self.image.problem(self, (mu, Some(norm)), settings);
        // With curvature the duals are the slower side. The factor was chosen for the fewest iterations.
        Ok(InverseProblem {
            balance: 1.0 + 5.0 * f64::from(problem.grid.extensions.curvature).sqrt(),
            ..problem
        })
    }
}

impl Observation for Blurred<'_> {
    fn name(&self) -> &'static str {
        "blur"
    }

    fn operator(&self, region: &Region) -> Result<Operator> {
        let grid = self.image.layout.grid().part(region);
        self.convolution.operator(grid.channels, &grid.extent)
    }

    fn read(&self, threads: &Threads, region: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        let (layout, [layers, rows, columns]) = (&self.image.layout, region);
        let (len, lines) = (columns.len(), layers.len() * rows.len());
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
            let (mut samples, mut sample_weights, levels) =
                (Vec::new(), Vec::new(), self.part.levels());
            for (line, first) in (task * batch..lines).zip((0..batch * len).step_by(len)) {
                let (layer, row) =
                    (layers.start + line / rows.len(), rows.start + line % rows.len());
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
                        *f = if sample.is_finite() { narrow(units.to_solver(sample)) } else { 0.0 };
                    }
                    let w = w.get_mut(first..).unwrap_or_default();
                    let given = sample_weights[channel * channel_step..].iter().step_by(step);
                    for (w, (sample, &given)) in w.iter_mut().zip(own().zip(given)) {
                        *w = if sample.is_finite() { levels.relative(given) } else { 0.0 };
                    }
                }
            }
            Ok(())
        };
        threads.map(tasks.into_iter().enumerate(), read).into_iter().collect()
    }

    fn is_weighted(&self) -> bool {
        self.part.statistics.missing > 0 || self.part.sample_weights.is_some()
    }

    fn sizes(&self, grid: &Grid) -> Sizes {
        let [workspace, longest] = self.convolution.workspace(grid.channels, &grid.extent);
        Sizes { measurements: grid.samples(), workspace, longest }
    }

    fn blocks(&self) -> Option<Blocks> {
        self.convolution.kernels.radii().collect::<Vec<_>>().try_into().ok().map(Blocks::Samples)
    }
}
