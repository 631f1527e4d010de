//! Applies the row kernels to one layer, compiled for the processor at hand.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Level, dispatch};

use super::dual::{self, Carries};
use super::fidelity::{Absolute, DataTerm, Linear, Masked, Quadratic, Simplex};
use super::lanes::Cell;
use super::primal::{self, Before};
use super::stage::{Carry, MEASURED, Stage};
use crate::model::grid::{Fidelity, Grouping, Sums};

/// The kernels for cells of `P` planes, in a step that carries `M` planes.
pub(super) struct Kernels<'a, const P: usize, const M: usize> {
    pub level: Level,
    pub stage: &'a Stage<'a>,
    /// A row of zeros, to stand before the first.
    pub zeros: &'a [f32],
    /// The rows that count towards the sums.
    pub counted: Range<usize>,
}

impl<const P: usize, const M: usize> Kernels<'_, P, M> {
    /// The cells of row `row`.
    fn span(&self, row: usize) -> Range<usize> {
        let len = self.stage.grid.chunks() * self.stage.grid.channels;
        row * len..(row + 1) * len
    }

    /// `earlier` holds the rows of this layer before `row`.
    fn before<'b>(
        &'b self,
        layer_before: Option<&'b [f32]>,
        earlier: &'b [Cell<P>],
        row: usize,
    ) -> Before<'b, P> {
        let zeros = cast_slice(self.zeros);
        Before {
            layer: layer_before.map_or(zeros, |layer| &cast_slice(layer)[self.span(row)]),
            row: row.checked_sub(1).map_or(zeros, |row| &earlier[self.span(row)]),
        }
    }

    /// Calls `work` on each row, and adds up the sums of those that count.
    fn each_row(&self, sums: &mut Sums, mut work: impl FnMut(usize, &mut Sums)) {
        let mut ignored = Sums::default();
        for row in 0..self.stage.grid.extent[1] {
            work(row, if self.counted.contains(&row) { sums } else { &mut ignored });
        }
    }

    pub fn primal(
        &self,
        layer: &mut [f32],
        before: Option<&[f32]>,
        carry: &mut [f32],
        sums: &mut Sums,
    ) {
        let kernel = match self.stage.model.fidelity {
            Fidelity::Quadratic => Self::primal_row::<Quadratic>,
            Fidelity::Masked => Self::primal_row::<Masked>,
            Fidelity::Absolute => Self::primal_row::<Absolute>,
            Fidelity::Linear => Self::primal_row::<Linear>,
            Fidelity::Simplex => Self::primal_row::<Simplex>,
        };
        let (layer, carry) = (cast_slice_mut(layer), cast_slice_mut(carry));
        self.each_row(sums, |row, sums| {
            let span = self.span(row);
            let (earlier, rest) = layer.split_at_mut(span.start);
            let cells = &mut rest[..span.len()];
            kernel(self, cells, self.before(before, earlier, row), &mut carry[span], sums);
        });
    }

    fn primal_row<H: DataTerm>(
        &self,
        cells: &mut [Cell<P>],
        before: Before<'_, P>,
        carry: &mut [Carry<M>],
        sums: &mut Sums,
    ) {
        dispatch!(self.level, simd => {
            primal::advance::<_, H, P, M>(simd, self.stage, cells, before, carry, sums)
        });
    }

    /// `after` is the carry of the next layer, if there is one.
    pub fn dual(&self, layer: &mut [f32], carry: &[f32], after: Option<&[f32]>, sums: &mut Sums) {
        let (grid, stage) = (&self.stage.grid, self.stage);
        let coupled = stage.model.grouping == Grouping::AxesAndChannels && grid.channels > 1;
        let layer: &mut [Cell<P>] = cast_slice_mut(layer);
        let (carry, after): (&[Carry<M>], _) =
            (cast_slice(carry), cast_slice(after.unwrap_or(carry)));
        self.each_row(sums, |row, sums| {
            let cells = &mut layer[self.span(row)];
            let carries = Carries {
                own: &carry[self.span(row)],
                layer: &after[self.span(row)],
                row: &carry[self.span((row + 1).min(grid.extent[1] - 1))],
            };
            // With the literal 1 the loops over a group compile away.
            if coupled {
                dispatch!(self.level, simd => dual::advance(simd, stage, grid.channels, cells, carries, sums));
            } else {
                dispatch!(self.level, simd => dual::advance(simd, stage, 1, cells, carries, sums));
            }
        });
    }
}

impl<const P: usize> Kernels<'_, P, MEASURED> {
    pub fn residual(&self, layer: &[f32], before: Option<&[f32]>, carry: &[f32], sums: &mut Sums) {
        let layer: &[Cell<P>] = cast_slice(layer);
        self.each_row(sums, |row, sums| {
            let (cells, before) = (&layer[self.span(row)], self.before(before, layer, row));
            let carry = &cast_slice(carry)[self.span(row)];
            dispatch!(self.level, simd => primal::residual(simd, self.stage, cells, before, carry, sums));
        });
    }
}
