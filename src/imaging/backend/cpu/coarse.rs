//! Both moves on the CPU, a run at a time.

use fearless_simd::prelude::*;

use super::lanes::{Lanes, Vector, load, splat};
use crate::error::Result;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::halving::Halving;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::runs::{Buffers, Visitor};
use crate::imaging::grid::{LANES, MISSING, Run};
use crate::imaging::model::regulariser::Grouping;
use crate::platform::simd::with_simd;

const X: usize = Plane::X as usize;
const DATA: usize = Plane::Data as usize;

/// Writes the data and the start of a coarse `run`, from the cells that `fine` gives.
pub(crate) fn restrict(
    halving: &Halving,
    fine: &Visitor<'_>,
    run: &Run,
    values: &mut [f32],
    buffers: &mut Buffers,
) -> Result<()> {
    let grid = halving.fine;
    let factor = 1 + usize::from(halving.axes[2]);
    let columns = factor * run.columns.start..grid.extent[2].min(factor * run.columns.end);
    let len = factor * values.len();
    let used = columns.len().div_ceil(LANES) * grid.chunk_len();
    let mut lines = Vec::with_capacity(4 * len);
    for [layer, row] in halving.lines(run.layer, run.row) {
        let start = lines.len();
        lines.resize(start + len, 0.0);
        let line = &mut lines[start..];
        fine(&Run { layer, row, columns: columns.clone() }, &mut line[..used], buffers)?;
        for (channel, plane) in
            (0..grid.channels).flat_map(|channel| [(channel, Plane::X), (channel, Plane::Data)])
        {
            if columns.len() % factor == 1 {
                line[grid.index(columns.len(), channel, plane)] =
                    line[grid.index(columns.len() - 1, channel, plane)];
            }
        }
    }
    values.fill(0.0);
    with_simd!(simd => means(simd, halving, lines.as_chunks().0, values.as_chunks_mut().0));
    Ok(())
}

/// Fills the cells of a run from the fine `lines` under it, one after another.
#[inline(always)]
fn means<S: Simd>(simd: S, halving: &Halving, lines: &[Lanes], cells: &mut [Lanes]) {
    let planes = halving.fine.planes.len();
    let channels = halving.fine.channels;
    let factor = 1 + usize::from(halving.axes[2]);
    let zero = splat(simd, 0.0);
    let one = splat(simd, 1.0);
    let len = factor * cells.len();
    let all = (factor * lines.len() / len) as f32;
    for (chunk, cells) in cells.chunks_mut(channels * planes).enumerate() {
        for (channel, cell) in cells.chunks_mut(planes).enumerate() {
            let [mut count, mut data, mut known_x, mut any_x] = [zero; 4];
            for (line, half) in
                lines.chunks(len).flat_map(|line| (0..factor).map(move |half| (line, half)))
            {
                let start = (factor * chunk * channels + channel) * planes;
                let mut both = [zero; 2];
                for plane in [X, DATA] {
                    let [low, high] = [
                        load(simd, &line[start + plane]),
                        load(simd, &line[start + (factor - 1) * channels * planes + plane]),
                    ];
                    both[plane] = if factor == 1 {
                        low
                    } else if half == 0 {
                        low.unzip_low(high)
                    } else {
                        low.unzip_high(high)
                    };
                }
                let known = both[DATA].simd_lt(MISSING);
                count += known.select(one, zero);
                data += known.select(both[DATA], zero);
                (known_x, any_x) = (known_x + known.select(both[X], zero), any_x + both[X]);
            }
            let known = count.simd_ge(if halving.keeps_planes() { all } else { 1.0 });
            let share = one / count.max(1.0);
            known.select(data * share, splat(simd, MISSING)).store_array(&mut cell[DATA]);
            known.select(known_x * share, any_x * (1.0 / all)).store_array(&mut cell[X]);
        }
    }
}

/// A coarse solution, on its way to the fine grid.
pub(crate) struct Prolongation<'a> {
    pub halving: &'a Halving,
    pub coarse: &'a Cells,
    pub grouping: Grouping,
    /// Whether x stays where there is a datum.
    pub pinned: bool,
}

impl Prolongation<'_> {
    /// Overwrites x and y in the cells of a fine `run`.
    pub fn apply(&self, run: &Run, values: &mut [f32]) {
        let grid = self.halving.fine;
        let cells = values.as_chunks_mut::<LANES>().0;
        with_simd!(simd => self.interpolate(simd, run, cells));
        // y is zero at the last index of its axis, and beyond the last column.
        let planes = grid.planes;
        let beyond = (grid.extent[2] - 1) % LANES + 1;
        let last_cells = cells.chunks_mut(planes.len()).rev().take(grid.channels);
        for cell in last_cells.filter(|_| run.columns.end == grid.extent[2]) {
            planes.indices(&Plane::DUALS).for_each(|plane| cell[plane][beyond..].fill(0.0));
            cell[planes.index(Plane::DualColumn)][beyond - 1] = 0.0;
        }
        if self.halving.keeps_planes() {
            for (column, channel) in (0..run.columns.len())
                .flat_map(|column| (0..grid.channels).map(move |channel| (column, channel)))
            {
                if values[grid.index(column, channel, Plane::Data)] >= MISSING {
                    values[grid.index(column, channel, Plane::X)] +=
                        self.lean([run.layer, run.row, run.columns.start + column], channel);
                }
            }
        }
    }

    fn line(&self, [layer, row]: [usize; 2]) -> &[Lanes] {
        let grid = &self.coarse.grid;
        self.coarse.values[(layer * grid.extent[1] + row) * grid.row_len()..][..grid.row_len()]
            .as_chunks()
            .0
    }

    #[inline(always)]
    fn interpolate<S: Simd>(&self, simd: S, run: &Run, cells: &mut [Lanes]) {
        let halving = self.halving;
        let grid = self.halving.fine;
        let zero = splat(simd, 0.0);
        let planes = grid.planes.len();
        let at = [run.layer, run.row];
        let parent = [0, 1].map(|axis| halving.parent(axis, at[axis]));
        // Along each slow axis, y is a weighted sum of the parent's and that of the line before it.
        let slow = [0, 1].map(|axis| {
            let mut before = parent;
            before[axis] = parent[axis].saturating_sub(1);
            let shares = match at[axis] {
                last if last + 1 == grid.extent[axis] => [0.0; 2],
                even if halving.axes[axis] && even % 2 == 0 => [0.5, 0.5 * f32::from(even > 0)],
                _ => [1.0, 0.0],
            };
            (grid.planes.index(Plane::dual(axis)), self.line(before), shares)
        });
        let own = self.line(parent);
        let slow = &slow[..1 + usize::from(grid.is_volume())];
        let column = grid.planes.index(Plane::DualColumn);
        let chunk_len = grid.channels * planes;
        let tied = self.grouping.tied(grid.channels);
        for (chunk, cells) in (run.columns.start / LANES..).zip(cells.chunks_mut(chunk_len)) {
            let half = halving.axes[2].then_some(chunk % 2);
            let mut start = halving.parent(2, chunk) * chunk_len;
            for group in cells.chunks_mut(tied * planes) {
                let mut squares = zero;
                for cell in group.chunks_mut(planes) {
                    let x = spread([load(simd, &own[start + X]); 2], half);
                    let stays = load(simd, &cell[DATA]).simd_lt(if self.pinned {
                        MISSING
                    } else {
                        -MISSING
                    });
                    stays.select(load(simd, &cell[X]), x).store_array(&mut cell[X]);
                    let y = load(simd, &own[start + column]);
                    let left = start
                        .checked_sub(chunk_len)
                        .map_or(&[0.0; LANES], |left| &own[left + column]);
                    let y =
                        spread([(load(simd, left).slide::<{ LANES - 1 }>(y) + y) * 0.5, y], half);
                    y.store_array(&mut cell[column]);
                    squares = y.mul_add(y, squares);
                    for &(plane, before, shares) in slow {
                        let y = load(simd, &own[start + plane])
                            .mul_add(shares[0], load(simd, &before[start + plane]) * shares[1]);
                        let y = spread([y; 2], half);
                        y.store_array(&mut cell[plane]);
                        squares = y.mul_add(y, squares);
                    }
                    start += planes;
                }
                // The components come from different places, so together they may leave the ball.
                if self.grouping != Grouping::None {
                    let shrink = splat(simd, 1.0) / squares.max(1.0).sqrt();
                    for y in group
                        .chunks_mut(planes)
                        .flat_map(|cell| &mut cell[column..=column + slow.len()])
                    {
                        (load(simd, y) * shrink).store_array(y);
                    }
                }
            }
        }
    }

    /// How far the coarse x rises from the middle of its pixel to the fine one `at`.
    fn lean(&self, at: [usize; 3], channel: usize) -> f32 {
        let halving = self.halving;
        let grid = &self.coarse.grid;
        let parent = [0, 1, 2].map(|axis| halving.parent(axis, at[axis]));
        let along = |axis: usize| {
            let ends =
                [parent[axis].saturating_sub(1), (parent[axis] + 1).min(grid.extent[axis] - 1)];
            let [low, high] = ends.map(|end| {
                let mut place = parent;
                place[axis] = end;
                self.line([place[0], place[1]]).as_flattened()
                    [grid.index(place[2], channel, Plane::X)]
            });
            (high - low) / (ends[1] - ends[0]) as f32 * (0.5 * (at[axis] % 2) as f32 - 0.25)
        };
        (0..3).filter(|&axis| halving.axes[axis]).map(along).sum()
    }
}

/// The lanes of a fine chunk, from values for its `even` and `odd` columns in one `half` of a coarse chunk.
/// Without a half the columns are the same.
#[inline(always)]
fn spread<S: Simd>([even, odd]: [Vector<S>; 2], half: Option<usize>) -> Vector<S> {
    match half {
        None => odd,
        Some(0) => even.zip_low(odd),
        Some(_) => even.zip_high(odd),
    }
}
