//! A model's pointwise data, and the start that either back end builds from them.

use crate::data::sample_weights::SampleWeights;
use crate::data::source::Source;
use crate::data::statistics::Scale;
use crate::error::Result;
use crate::imaging::grid::layout::Layout;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::runs::Buffers;
use crate::imaging::grid::{HUGE, LANES, MISSING, Run};
use crate::operators::vectors::vectorised;

/// Leaves the data of a run in the first buffer, as [`Layout::read`] does.
pub(crate) type Reader<'a> = dyn Fn(&Run, &mut Buffers) -> Result<()> + Sync + 'a;

/// Where x starts, in the solver's units. y starts at zero.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Guess {
    Zero,
    /// At the datum, or at `median` if that is missing, or lies outside `usual` and its neighbours in
    /// the row do not.
    Data {
        median: f32,
        usual: [f32; 2],
    },
    /// The data are costs, and each pixel takes its cheapest region. A single channel is the second
    /// region's cost beyond the first's. Several are each one's cost beyond the least.
    Cheapest,
    /// There are no pointwise data. What is read is x itself, and the data plane stays zero.
    Estimate,
}

pub(crate) struct Cold<'a> {
    pub layout: Layout,
    pub read: Box<Reader<'a>>,
    /// What `read` reads, if the data are just its samples.
    pub source: Option<&'a dyn Source>,
    /// What takes the data to the solver's units.
    pub scale: Scale,
    /// The least and greatest datum, if they are known and none is missing.
    pub range: Option<[f64; 2]>,
    pub guess: Guess,
    /// A warm start replaces x only where the cold one lies in this interval, and keeps it there.
    pub inliers: [f32; 2],
    /// There are some if the grid is weighted.
    pub sample_weights: Option<SampleWeights<'a>>,
}

/// `sample` as the kernels hold it.
#[inline(always)]
pub(crate) fn datum(scale: Scale, sample: f64) -> f32 {
    let known = scale.to_solver(sample).clamp(-f64::from(HUGE), HUGE.into());
    (if sample.abs() <= f64::MAX { known } else { MISSING.into() }) as f32
}

/// The data of the first `lanes` of those `samples` that are `step` apart. The other lanes are zero.
#[inline(always)]
fn data_of(scale: Scale, samples: &[f64], step: usize, lanes: usize) -> [f32; LANES] {
    let mut own = [scale.shift; LANES];
    let mut data = [0.0; LANES];
    match samples.first_chunk() {
        Some(whole) if (step, lanes) == (1, LANES) => own = *whole,
        _ => (0..lanes).for_each(|lane| own[lane] = samples[lane * step]),
    }
    (0..LANES).for_each(|lane| data[lane] = datum(scale, own[lane]));
    data
}

impl<'a> Cold<'a> {
    /// For values that `read` gives in the solver's units.
    pub fn new(layout: Layout, read: Box<Reader<'a>>, guess: Guess) -> Self {
        let inliers = [-HUGE, HUGE];
        Self {
            layout,
            read,
            source: None,
            scale: Scale::NONE,
            range: None,
            guess,
            inliers,
            sample_weights: None,
        }
    }

    /// Writes the data and the start into the cells of `run`.
    pub fn fill(&self, run: &Run, values: &mut [f32], buffers: &mut Buffers) -> Result<()> {
        (self.read)(run, buffers)?;
        values.fill(0.0);
        let grid = self.layout.grid();
        let len = run.columns.len();
        let [step, channel_step] = self.layout.strides(run);
        let [x, data] = [Plane::X, Plane::Data].map(|plane| grid.planes.index(plane));
        let chunks = values.as_chunks_mut::<LANES>().0.chunks_mut(grid.chunk_len() / LANES);
        vectorised(
            #[inline(always)]
            || {
                for (first, chunk) in (0..len).step_by(LANES).zip(chunks) {
                    let lanes = LANES.min(len - first);
                    let mut placed = [false; LANES];
                    for (channel, cell) in chunk.chunks_mut(grid.planes.len()).enumerate() {
                        let samples = &buffers[0][channel * channel_step..];
                        let at = |column: usize| {
                            (column < len).then(|| datum(self.scale, samples[column * step]))
                        };
                        cell[data] = data_of(self.scale, &samples[first * step..], step, lanes);
                        cell[x] = self.start(&cell[data], grid.channels, first, at, &mut placed);
                        if matches!(self.guess, Guess::Estimate) {
                            cell[data] = [0.0; LANES];
                        }
                        if lanes < LANES {
                            cell[x][lanes..].fill(0.0);
                        }
                    }
                }
            },
        );
        self.sample_weights.map_or(Ok(()), |sample_weights| {
            self.weigh(sample_weights, run, values, &mut buffers[0])
        })
    }

    /// x for one of several `channels` of the chunk whose `data` begin at column `first`. `at` gives the
    /// datum of any column, and `placed` marks the pixels that have their region.
    #[inline(always)]
    fn start(
        &self,
        data: &[f32; LANES],
        channels: usize,
        first: usize,
        at: impl Fn(usize) -> Option<f32>,
        placed: &mut [bool; LANES],
    ) -> [f32; LANES] {
        let mut x = *data;
        match self.guess {
            Guess::Zero => x = [0.0; LANES],
            Guess::Estimate => {}
            Guess::Data { usual: [low, high], .. }
                if data.iter().fold(true, |all, &f| all & (low <= f) & (f <= high)) => {}
            Guess::Data { median, usual: [low, high] } => {
                let is_outlier = |column: usize| {
                    at(column).is_some_and(|f| f < MISSING && !(low..=high).contains(&f))
                };
                for (column, x) in (first..).zip(&mut x).filter(|(_, f)| !(low..=high).contains(f))
                {
                    if *x >= MISSING
                        || !(is_outlier(column.wrapping_sub(1)) || is_outlier(column + 1))
                    {
                        *x = median;
                    }
                }
            }
            Guess::Cheapest if channels == 1 => x.iter_mut().for_each(|x| *x = f32::from(*x < 0.0)),
            Guess::Cheapest => {
                for (x, placed) in x.iter_mut().zip(placed) {
                    *x = f32::from(*x <= 0.0 && !std::mem::replace(placed, true));
                }
            }
        }
        x
    }

    fn weigh(
        &self,
        sample_weights: SampleWeights<'_>,
        run: &Run,
        values: &mut [f32],
        samples: &mut Vec<f64>,
    ) -> Result<()> {
        // The lanes past the last column are divided by too.
        let planes = self.layout.grid().planes;
        for cell in values.as_chunks_mut::<LANES>().0.chunks_mut(planes.len()) {
            cell[planes.index(Plane::Weight)] = [1.0; LANES];
        }
        self.layout.read(sample_weights.source, run, samples)?;
        self.layout.each_sample(run, Plane::Weight, |_, sample, cell| {
            values[cell] = sample_weights.levels.relative(samples[sample]);
        });
        Ok(())
    }
}
