//! Where an image has missing samples, at one bit per pixel.

use super::active::{Active, lines_around};
use super::dense::batch;
use super::halving::Halving;
use super::runs::Buffers;
use super::{Grid, LANES, Run};
use crate::error::Result;
use crate::imaging::start::cold::Cold;
use crate::operators::vectors::vectorised;
use crate::platform::threads::Threads;

#[derive(Clone, Debug)]
pub(crate) struct Holes {
    pub grid: Grid,
    /// The lanes of each chunk in which any channel is missing.
    masks: Vec<u16>,
}

impl Holes {
    pub fn find(threads: &Threads, cold: &Cold<'_>) -> Result<Self> {
        let grid = cold.layout.grid();
        let layout = &cold.layout;
        let [layers, rows, columns] = grid.extent;
        let lines = batch(&grid);
        let mut masks = vec![0; layers * rows * grid.chunks()];
        let tasks = masks.chunks_mut(lines * grid.chunks()).zip((0..).step_by(lines));
        threads.try_for_each_with(
            tasks,
            |buffers: &mut Buffers, (masks, first): (&mut [u16], usize)| {
                (first..).zip(masks.chunks_mut(grid.chunks())).try_for_each(|(line, masks)| {
                    let run = Run { layer: line / rows, row: line % rows, columns: 0..columns };
                    (cold.read)(&run, buffers)?;
                    let step = layout.strides(&run)[0];
                    buffers[0]
                        .chunks(columns * step)
                        .for_each(|samples| mark(samples, step, masks));
                    Ok(())
                })
            },
        )?;
        Ok(Self { grid, masks })
    }

    fn line(&self, line: usize) -> &[u16] {
        &self.masks[line * self.grid.chunks()..][..self.grid.chunks()]
    }

    /// The share of the pixels that are holes.
    pub fn share(&self) -> f64 {
        self.masks.iter().map(|mask| u64::from(mask.count_ones())).sum::<u64>() as f64
            / self.grid.pixels() as f64
    }

    /// The holes of the coarser grid. `join` combines those of the pixels that become one.
    pub fn halved(&self, halving: &Halving, join: impl Fn(u32, u32) -> u32 + Copy) -> Self {
        let grid = halving.coarse;
        let mut masks = vec![0; grid.extent[0] * grid.extent[1] * grid.chunks()];
        for (line, masks) in masks.chunks_mut(grid.chunks()).enumerate() {
            let lines = halving.lines(line / grid.extent[1], line % grid.extent[1]);
            let lines: Vec<&[u16]> =
                lines.map(|[layer, row]| self.line(layer * self.grid.extent[1] + row)).collect();
            let fine = |chunk: usize| {
                lines
                    .iter()
                    .map(|line| line.get(chunk).map_or(0, |&mask| u32::from(mask)))
                    .reduce(join)
                    .unwrap_or(0)
            };
            for (chunk, mask) in masks.iter_mut().enumerate() {
                if !halving.axes[2] {
                    *mask = fine(chunk) as u16;
                } else if let both @ 1.. = fine(2 * chunk) | fine(2 * chunk + 1) << LANES {
                    let pairs = join(both, both >> 1);
                    *mask = (0..LANES)
                        .fold(0, |mask, lane| mask | ((pairs >> (2 * lane) & 1) as u16) << lane);
                }
            }
        }
        Self { grid, masks }
    }

    /// The chunks that hold a hole or a neighbour of one. If the other samples are pinned, nothing else
    /// has any bearing on x.
    pub fn active(&self, threads: &Threads) -> Active {
        let grid = self.grid;
        let count = self.grid.extent[0] * self.grid.extent[1];
        let line = |line: usize| {
            // It has a spare entry at each end.
            let mut near = vec![0; grid.chunks() + 2];
            for other in lines_around(&grid, line) {
                near[1..].iter_mut().zip(self.line(other)).for_each(|(near, mask)| *near |= mask);
            }
            let touched =
                |(_, near): &(u32, &[u16])| near[0] >> (LANES - 1) | near[1] | near[2] & 1 != 0;
            (0..).zip(near.windows(3)).filter(touched).map(|(chunk, _)| chunk).collect::<Vec<u32>>()
        };
        let tasks = (0..count).step_by(batch(&grid));
        let lines = threads.map(tasks, |first| {
            (first..count.min(first + batch(&grid))).map(line).collect::<Vec<_>>()
        });
        Active::new(&grid, &lines.into_iter().flatten().collect::<Vec<_>>())
    }
}

/// Adds the missing ones among `samples`, of which each pixel has `step`, to the `masks` of their line.
fn mark(samples: &[f64], step: usize, masks: &mut [u16]) {
    vectorised(
        #[inline(always)]
        || {
            for (mask, samples) in masks.iter_mut().zip(samples.chunks(LANES * step)) {
                if !samples.iter().fold(true, |all, sample| all & sample.is_finite()) {
                    let missing =
                        samples.iter().enumerate().filter(|(_, sample)| !sample.is_finite());
                    missing.for_each(|(index, _)| *mask |= 1 << (index / step));
                }
            }
        },
    );
}
