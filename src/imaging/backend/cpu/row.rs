//! The fused kernel: the primal half of a step on a row, and the dual half on the row a layer
//! behind it, in one loop.

use fearless_simd::prelude::*;

use super::cell::Cell;
use super::differences::{adjoint_gradient, dual_before, dual_of, gradient};
use super::dual::{Ascent, Group, project};
use super::lanes::*;
use super::primal::{descend, simplex};
use super::step::{AHEAD, CHANGE, Carry, KernelStep, MEASURED, NEXT, PENDING};
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::Grid;
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::regulariser::Grouping;
use crate::imaging::model::terms::data_term::{DataTerm, LocalWeight};
use crate::platform::simd::prefetch;

/// A row of cells, and the row before it in its layer. Rows beyond the grid are empty.
pub(crate) struct CellRow<'a, C: Cell> {
    pub cells: &'a mut [C],
    pub before: &'a [C],
}

/// The same row in three successive layers.
pub(crate) struct RowTriple<'a, C: Cell, const M: usize> {
    pub finished: &'a [C],
    pub dual: CellRow<'a, C>,
    pub primal: CellRow<'a, C>,
    /// The carry of `dual`, which becomes that of `primal`, and the carry of the row after it.
    pub carry: &'a mut [Carry<M>],
    pub next_carry: &'a [Carry<M>],
}

/// What one channel keeps while the others of its chunk are worked on.
#[derive(Clone, Copy)]
pub(crate) struct ChannelState<S: Simd> {
    /// y along columns in the chunk before: of the primal row, and of the dual row once updated.
    lefts: [Vector<S>; 2],
    /// ∇ᵀy in the primal row.
    w: Vector<S>,
    /// The dual row's `PENDING` plane.
    pending: Vector<S>,
    ascent: Ascent<S>,
}

impl<S: Simd> ChannelState<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        let zero = splat(simd, 0.0);
        Self { lefts: [zero; 2], w: zero, pending: zero, ascent: Ascent::new(simd) }
    }
}

/// Returns the sums of the two rows, the dual one first. `spare` has an entry per channel if the
/// data term couples them.
#[inline(always)]
pub(crate) fn advance<S: Simd, H: DataTerm, C: Cell, const M: usize>(
    simd: S,
    step: &KernelStep<'_>,
    RowTriple { finished, dual, primal, carry, next_carry }: RowTriple<'_, C, M>,
    channels: &mut [ChannelState<S>],
    spare: &mut [Vector<S>],
) -> [GridSums; 2] {
    // A copy is known not to alias the cells, so it stays in registers.
    let step = &KernelStep { grid: Grid { channels: channels.len(), ..step.grid }, ..*step };
    let len = carry.len();
    let zero = splat(simd, 0.0);
    let mut sums = [GridSums::default(); 2];
    let counted = &step.counted[..len];
    let coupled = step.energy.grouping == Grouping::AxesAndChannels;
    let group_len = if coupled { channels.len() } else { 1 };
    let local = LocalWeight::none(simd, &step.energy);
    channels.iter_mut().for_each(|channel| channel.lefts = [zero; 2]);
    let mut first = 0;
    while first < len {
        let [mut dual_tally, mut primal_tally] = [LaneSums::new(simd), LaneSums::new(simd)];
        let end = len.min(first + RUN);
        while first < end {
            let counted = load(simd, &counted[first]);
            let mut shared = [zero; 2];
            if first < primal.cells.len() {
                for (j, channel) in (first..).zip(channels.iter_mut()) {
                    prefetch(simd, primal.cells.as_ptr().wrapping_add(j + AHEAD));
                    let y = dual_of(simd, &primal.cells[j]);
                    channel.w = adjoint_gradient::<S, C>(
                        step,
                        y,
                        dual_before(channel.lefts[0], [dual.cells, primal.before], j),
                    );
                    channel.lefts[0] = y[0];
                }
                if H::COUPLED {
                    let points = primal.cells[first..].iter().zip(channels.iter());
                    shared = simplex(
                        simd,
                        step,
                        points.map(|(cell, channel)| {
                            (&cell[Plane::X], &cell[Plane::Data], channel.w)
                        }),
                        spare,
                    );
                }
            }
            for members in channels.chunks_mut(group_len) {
                let mut group = Group::new(simd, step);
                for (j, channel) in (first..).zip(members.iter_mut()) {
                    // After the last layer, the difference is zero.
                    let mut ahead =
                        [load(simd, &carry[j][NEXT]), load(simd, &carry[j][CHANGE % M]), zero];
                    if let Some(cell) = primal.cells.get_mut(j) {
                        ahead = descend::<S, H, C, M>(
                            step,
                            cell,
                            channel.w,
                            shared,
                            local,
                            &mut primal_tally,
                            counted,
                        );
                    }
                    if let Some(cell) = dual.cells.get(j) {
                        let slope = gradient(step, [carry, next_carry], ahead[NEXT], j, NEXT);
                        let change =
                            gradient(step, [carry, next_carry], ahead[CHANGE], j, CHANGE % M);
                        group.ascend::<3, M>(
                            step,
                            C::AXES,
                            [dual_of(simd, cell), slope, change],
                            &mut channel.ascent,
                        );
                    }
                    if M == MEASURED {
                        channel.pending = load(simd, &carry[j][PENDING % M]);
                    }
                    for (plane, value) in carry[j].iter_mut().zip(ahead) {
                        value.store_array(plane);
                    }
                }
                if first < dual.cells.len() {
                    let shrink = group.shrink();
                    // Measuring first frees its registers, of which AVX2 has few.
                    if M == MEASURED {
                        group.measure(step, H::HAS_OUTLIERS, &mut dual_tally, counted);
                    }
                    for (j, channel) in (first..).zip(members.iter_mut()) {
                        let before = dual_before(channel.lefts[1], [finished, dual.before], j);
                        let y = project::<S, 3, M>(
                            step,
                            dual.cells[j].planes_mut(Plane::DualColumn, C::AXES),
                            1.0,
                            &channel.ascent,
                            shrink,
                            &mut dual_tally,
                            counted,
                        );
                        if M == MEASURED && !H::IS_ADJOINT {
                            let w = adjoint_gradient::<S, C>(step, y, before);
                            dual_tally.add(
                                PRIMAL,
                                w.mul_add(-step.per_relaxation, channel.pending).abs(),
                                counted,
                            );
                            channel.lefts[1] = y[0];
                        }
                    }
                }
                first += members.len();
            }
        }
        if M == MEASURED {
            sums[0] += dual_tally.total(H::HAS_OUTLIERS || H::IS_ADJOINT);
            sums[1] += primal_tally.total(H::HAS_OUTLIERS || H::IS_ADJOINT);
        }
    }
    sums
}
