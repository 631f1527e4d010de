//! A pointwise problem's data, and the start that either back end builds from them.

use super::grid::{HUGE, LANES, MISSING, Run};
use super::layout::Layout;
use super::planes::Plane;
use super::runs::Buffers;
use crate::data::confidence::Confidence;
use crate::data::statistics::Scale;
use crate::error::Result;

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
}

pub(crate) struct Cold<'a> {
    pub layout: Layout,
    pub read: Box<Reader<'a>>,
    /// What takes the data to the solver's units.
    pub scale: Scale,
    /// The least and greatest datum, if they are known and none is missing.
    pub range: Option<[f64; 2]>,
    pub guess: Guess,
    /// There are some if the grid is weighted.
    pub confidence: Option<Confidence<'a>>,
}

/// `sample` as the kernels hold it.
#[inline(always)]
pub(crate) fn datum(scale: Scale, sample: f64) -> f32 {
    let known = scale.to_solver(sample).clamp(-f64::from(HUGE), HUGE.into());
    (if sample.abs() <= f64::MAX { known } else { MISSING.into() }) as f32
}

impl Cold<'_> {
    /// Writes the data and the start into the cells of `run`.
    pub fn fill(&self, run: &Run, values: &mut [f32], buffers: &mut Buffers) -> Result<()> {
        (self.read)(run, buffers)?;
        values.fill(0.0);
        let (grid, len) = (self.layout.grid(), run.columns.len());
        let [step, channel_step] = self.layout.strides(run);
        let [x, data] = [Plane::X, Plane::Data].map(|plane| grid.planes.index(plane));
        let chunks = values.as_chunks_mut::<LANES>().0.chunks_mut(grid.chunk_len() / LANES);
        for (first, chunk) in (0..len).step_by(LANES).zip(chunks) {
            let (lanes, mut placed) = (LANES.min(len - first), [false; LANES]);
            for (channel, cell) in chunk.chunks_mut(grid.planes.len()).enumerate() {
                let samples = &buffers[0][channel * channel_step..];
                let at = |column: usize| datum(self.scale, samples[column * step]);
                for lane in 0..lanes {
                    let (column, f) = (first + lane, at(first + lane));
                    cell[data][lane] = f;
                    cell[x][lane] = match self.guess {
                        Guess::Zero => 0.0,
                        Guess::Data { usual: [low, high], .. } if low <= f && f <= high => f,
                        Guess::Data { median, usual: [low, high] } => {
                            let is_outlier = |column: usize| {
                                column < len
                                    && at(column) < MISSING
                                    && !(low..=high).contains(&at(column))
                            };
                            let beside =
                                is_outlier(column.wrapping_sub(1)) || is_outlier(column + 1);
                            if f < MISSING && beside { f } else { median }
                        }
                        Guess::Cheapest if grid.channels == 1 => f32::from(f < 0.0),
                        Guess::Cheapest => {
                            f32::from(f <= 0.0 && !std::mem::replace(&mut placed[lane], true))
                        }
                    };
                }
            }
        }
        self.confidence
            .map_or(Ok(()), |confidence| self.weigh(confidence, run, values, &mut buffers[0]))
    }

    fn weigh(
        &self,
        confidence: Confidence<'_>,
        run: &Run,
        values: &mut [f32],
        samples: &mut Vec<f64>,
    ) -> Result<()> {
        // The lanes past the last column are divided by too.
        let planes = self.layout.grid().planes;
        for cell in values.as_chunks_mut::<LANES>().0.chunks_mut(planes.len()) {
            cell[planes.index(Plane::Weight)] = [1.0; LANES];
        }
        self.layout.read(confidence.source, run, samples)?;
        self.layout.each_sample(run, Plane::Weight, |_, sample, cell| {
            values[cell] = confidence.levels.relative(samples[sample]);
        });
        Ok(())
    }
}
