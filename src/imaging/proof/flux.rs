//! A field p on the grid, which is repaired until ∇ᵀp is a given image.

use std::f64::consts::PI;

use crate::imaging::grid::Grid;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::{batch, read_row, write_row};
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::extensions::Mixing;
use crate::imaging::model::regulariser::Grouping;
use crate::operators::fourier::cosine::Cosine;
use crate::operators::vectors::{map, sums};
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;

/// Between turns p moves this many times its distance from the ball, which leaves less to the next.
pub(crate) const OVERSHOOT: f32 = 1.9;

/// Multiplies the channels of each pixel of `image` by `matrix`, if `grid` has opponent colours.
pub(crate) fn mix(grid: &Grid, matrix: Mixing, image: &mut [f32]) {
    if !grid.extensions.opponent {
        return;
    }
    let (first, rest) = image.split_at_mut(grid.pixels());
    let (second, third) = rest.split_at_mut(grid.pixels());
    for ((a, b), c) in first.iter_mut().zip(second).zip(third) {
        [*a, *b, *c] = matrix.map(|row| row[0] * *a + row[1] * *b + row[2] * *c);
    }
}

/// Each axis's share of the eigenvalues of ∇ᵀ∇, by frequency. ∇ has these `slopes`.
pub(crate) fn eigenvalues(extent: [usize; 3], slopes: [f32; 3]) -> [Vec<f32>; 3] {
    std::array::from_fn(|axis| {
        let wave = |k: usize| {
            2.0 * f64::from(slopes[axis]) * (PI * k as f64 / (2 * extent[axis]) as f64).sin()
        };
        (0..extent[axis]).map(|k| wave(k).powi(2) as f32).collect()
    })
}

/// With curvature, ∇ has the factor 1 − W in it. Images are `[channel][layer][row][column]`.
/// Here a "line" is a row of any layer.
pub(crate) struct Flux<'a> {
    threads: &'a Threads,
    grid: Grid,
    grouping: Grouping,
    /// The axes that are longer than 1.
    axes: Vec<usize>,
    /// `[line][channel][axis][column]`, and zero at the last index of its axis.
    values: Aligned,
}

impl<'a> Flux<'a> {
    pub fn zero(threads: &'a Threads, grid: Grid, grouping: Grouping) -> Self {
        let axes: Vec<usize> = (0..3).filter(|&axis| grid.extent[axis] > 1).collect();
        let values = Aligned::new(grid.samples() as usize * axes.len());
        Self {
            threads,
            grid: Grid { inverse_spacing: grid.stencils().slopes, ..grid },
            grouping,
            axes,
            values,
        }
    }

    fn line_len(&self) -> usize {
        self.grid.channels * self.axes.len() * self.grid.extent[2]
    }

    /// Passes `work` the index and the values of every line, and a row to spare. Returns its results.
    fn each_line<T: Send>(
        &mut self,
        work: impl Fn(&Self, usize, &mut [f32], &mut [f32]) -> T + Sync,
    ) -> Vec<T> {
        let mut values = std::mem::take(&mut self.values);
        let len = self.line_len().max(1);
        let this = &*self;
        let lines = batch(&self.grid);
        let results =
            this.threads.map(values.chunks_mut(lines * len).enumerate(), |(task, values)| {
                let mut spare = vec![0.0; this.grid.extent[2]];
                let own = (task * lines..).zip(values.chunks_mut(len));
                own.map(|(line, values)| work(this, line, values, &mut spare)).collect::<Vec<_>>()
            });
        self.values = values;
        results.into_iter().flatten().collect()
    }

    /// The rows of a line's `values`, each with its channel and its axis.
    fn parts<'v>(
        &self,
        values: &'v mut [f32],
    ) -> impl Iterator<Item = (usize, usize, &'v mut [f32])> {
        let rows = values.chunks_mut(self.grid.extent[2]).enumerate();
        rows.map(|(at, row)| (at / self.axes.len(), self.axes[at % self.axes.len()], row))
    }

    /// The lines between neighbours along one of the two slow axes, and the index of `line` along it.
    fn place(&self, line: usize, axis: usize) -> (usize, usize) {
        let stride = if axis == 0 { self.grid.extent[1] } else { 1 };
        (stride, line / stride % self.grid.extent[axis])
    }

    pub fn load(&mut self, cells: &Cells) {
        self.each_line(|this, line, values, _| {
            let cells = &cells.values[line * this.grid.row_len()..];
            for (channel, axis, row) in this.parts(values) {
                read_row(&this.grid, cells, channel, Plane::dual(axis), row);
            }
        });
    }

    pub fn store(&mut self, cells: &mut Cells) {
        let mut values = std::mem::take(&mut self.values);
        let len = self.line_len().max(1);
        for (values, cells) in
            values.chunks_mut(len).zip(cells.values.chunks_mut(self.grid.row_len()))
        {
            for (channel, axis, row) in self.parts(values) {
                write_row(&self.grid, cells, channel, Plane::dual(axis), row);
            }
        }
        self.values = values;
    }

    /// image ← image + factor·∇ᵀp
    pub fn add_adjoint(&self, image: &mut [f32], factor: f32) {
        let grid = self.grid;
        let len = self.grid.extent[2];
        let lines = batch(&self.grid);
        for (channel, image) in image.chunks_mut(grid.pixels()).take(grid.channels).enumerate() {
            self.threads.for_each(image.chunks_mut(lines * len).enumerate(), |(task, image)| {
                for (line, row) in (task * lines..).zip(image.chunks_mut(len)) {
                    for (part, &axis) in (channel * self.axes.len()..).zip(&self.axes) {
                        let own = |line: usize| &self.values[line * self.line_len() + part * len..];
                        let signed = factor * grid.inverse_spacing[axis];
                        map(row, [own(line)], move |sum, [p]| sum - signed * p);
                        let (row, before) = match self.place(line, axis) {
                            _ if axis == 2 => (&mut row[1..], own(line)),
                            (_, 0) => continue,
                            (stride, _) => (&mut *row, own(line - stride)),
                        };
                        map(row, [before], move |sum, [p]| sum + signed * p);
                    }
                }
            });
        }
    }

    /// Writes one component of the gradient of `image` along a line.
    fn gradient(&self, image: &[f32], [line, channel, axis]: [usize; 3], to: &mut [f32]) {
        let len = self.grid.extent[2];
        let inverse_spacing = self.grid.inverse_spacing[axis];
        let own = &image[channel * self.grid.pixels() + line * len..];
        let (count, ahead) = match self.place(line, axis) {
            _ if axis == 2 => (len - 1, 1),
            (_, index) if index + 1 == self.grid.extent[axis] => (0, 0),
            (stride, _) => (len, stride * len),
        };
        map(&mut to[..count], [&own[ahead..], own], move |_, [ahead, own]| {
            inverse_spacing * (ahead - own)
        });
        to[count..].fill(0.0);
    }

    /// Makes ∇ᵀp = `target` by the least change, p ← p + ∇(∇ᵀ∇)⁺(target − ∇ᵀp). The cosine transform
    /// diagonalises ∇ᵀ∇. `spare` is overwritten.
    pub fn balance(&mut self, target: &[f32], spare: &mut [f32]) {
        let threads = self.threads;
        let grid = self.grid;
        let len = self.grid.extent[2];
        let [layers, rows, _] = grid.extent;
        let potential = &mut spare[..target.len()];
        potential.copy_from_slice(target);
        self.add_adjoint(potential, -1.0);
        let cosine = Cosine::new(grid.channels, &grid.extent).in_place();
        cosine.apply(threads, potential, false);
        let eigenvalues = eigenvalues(grid.extent, grid.inverse_spacing);
        let lines = batch(&grid);
        threads.for_each(potential.chunks_mut(lines * len).enumerate(), |(task, potential)| {
            for (line, row) in (task * lines..).zip(potential.chunks_mut(len)) {
                let slow = eigenvalues[0][line / rows % layers] + eigenvalues[1][line % rows];
                map(row, [&eigenvalues[2]], move |value, [fast]| {
                    if slow + fast > 0.0 { value / (slow + fast) } else { 0.0 }
                });
            }
        });
        cosine.apply(threads, potential, true);
        self.each_line(|this, line, values, slope| {
            for (channel, axis, row) in this.parts(values) {
                this.gradient(potential, [line, channel, axis], slope);
                map(row, [slope], |p, [slope]| p + slope);
            }
        });
    }

    /// Makes ∇ᵀp = `target` to rounding, however long the axes, by running sums: along each line,
    /// then for the lines' means along the rows, and for the layers' means along the layers.
    pub fn settle(&mut self, target: &[f32], spare: &mut [f32]) {
        let grid = self.grid;
        let left = &mut spare[..target.len()];
        let [layers, rows, len] = grid.extent;
        left.copy_from_slice(target);
        self.add_adjoint(left, -1.0);
        let mut means: Vec<f64> =
            left.chunks(len).map(|row| mean(row.iter().map(|&e| e.into()))).collect();
        let along = means.clone();
        let mut between: Vec<f64> = means.chunks_mut(rows).map(carry).collect();
        between.chunks_mut(layers).for_each(|means| _ = carry(means));
        self.each_line(|this, line, values, _| {
            for (channel, axis, row) in this.parts(values) {
                let line = channel * layers * rows + line;
                let inverse_spacing = f64::from(grid.inverse_spacing[axis]);
                if axis < 2 {
                    let carried = if axis == 0 { between[line / rows] } else { means[line] };
                    row.iter_mut().for_each(|p| *p -= (carried / inverse_spacing) as f32);
                    continue;
                }
                let mut carried = 0.0;
                for (p, &error) in row[..len - 1].iter_mut().zip(&left[line * len..]) {
                    carried += f64::from(error) - along[line];
                    *p -= (carried / inverse_spacing) as f32;
                }
            }
        });
    }

    /// The floats of a line that share a norm at each column.
    fn group_len(&self) -> usize {
        match self.grouping {
            Grouping::AxesAndChannels => self.line_len(),
            Grouping::Axes => self.axes.len() * self.grid.extent[2],
            Grouping::None => self.grid.extent[2],
        }
    }

    pub fn scale(&mut self, factor: f32) {
        map(&mut self.values, [], move |p, []| factor * p);
    }

    /// Moves p by `share` of the way to the unit ball. Returns the largest |p| before that.
    pub fn shrink_to_ball(&mut self, share: f32) -> f64 {
        let peaks = self.each_line(|this, _, values, lengths| {
            let mut peak = 0f32;
            for group in values.chunks_mut(this.group_len()) {
                norms(group, lengths);
                peak = lengths.iter().fold(peak, |peak, &length| peak.max(length));
                for row in group.chunks_mut(lengths.len()) {
                    map(row, [lengths], move |p, [length]| {
                        let excess = if length > 1.0 { 1.0 - 1.0 / length } else { 0.0 };
                        p * (1.0 - if share * excess < 1.0 { share * excess } else { 1.0 })
                    });
                }
            }
            peak
        });
        peaks.into_iter().fold(0.0, f32::max).into()
    }

    /// TV(x) and ⟨p, ∇x⟩. It leaves ∇x in the place of p.
    pub fn pair(mut self, x: &[f32]) -> [f64; 2] {
        let lines = self.each_line(|this, line, values, spare| {
            let mut totals = [0.0; 2];
            for (channel, axis, row) in this.parts(values) {
                this.gradient(x, [line, channel, axis], spare);
                totals[1] += dot(row, spare);
                row.copy_from_slice(spare);
            }
            for group in values.chunks(this.group_len()) {
                norms(group, spare);
                totals[0] += spare.iter().map(|&length| f64::from(length)).sum::<f64>();
            }
            totals
        });
        lines.into_iter().fold([0.0; 2], |[a, b], [c, d]| [a + c, b + d])
    }
}

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.chunks(512).zip(b.chunks(512)).map(|(a, b)| sums([a, b], |[a, b]| [a * b])[0]).sum()
}

/// The 2-norm of each column of `group`.
fn norms(group: &[f32], lengths: &mut [f32]) {
    lengths.fill(0.0);
    group.chunks(lengths.len()).for_each(|row| map(lengths, [row], |sum, [p]| sum + p * p));
    map(lengths, [], |sum, []| sum.sqrt());
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let len = values.len() as f64;
    values.sum::<f64>() / len
}

/// Replaces `values` by the running sums of their differences from their mean, which it returns.
fn carry(values: &mut [f64]) -> f64 {
    let mean = mean(values.iter().copied());
    let mut sum = 0.0;
    for value in values.iter_mut() {
        sum += *value - mean;
        *value = sum;
    }
    values[values.len() - 1] = 0.0;
    mean
}
