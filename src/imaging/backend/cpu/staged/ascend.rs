//! The third stage: the dual half of a step, for the gradient and for the Hessian.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::hessian::{Around, bends_of, hessian};
use super::rows::{cell_mut, with_cell};
use crate::imaging::backend::cpu::cell::Cell;
use crate::imaging::backend::cpu::differences::{dual_of, gradient};
use crate::imaging::backend::cpu::dual::{Ascent, Group, project};
use crate::imaging::backend::cpu::lanes::*;
use crate::imaging::backend::cpu::step::{CHANGE, Carry, KernelStep, MEASURED, NEXT};
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::LANES;
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::energy::Energy;
use crate::imaging::model::regulariser::Grouping;
use crate::platform::simd::with_simd;

/// A layer whose neighbours have taken their primal half.
pub(super) struct DualLayer<'a, const M: usize> {
    pub index: usize,
    pub cells: &'a mut [f32],
    pub carry: &'a [Carry<M>],
    /// The carries of the layers before and after, where the grid has them.
    pub beyond: [Option<&'a [Carry<M>]>; 2],
    /// The rows that count towards the sums.
    pub counted: &'a Range<usize>,
    /// Whether the sums without outliers are added up, and whether they are kept apart from the whole.
    pub outliers: bool,
    pub apart: bool,
}

/// What one channel keeps while the others of its group ascend.
type Held<S> = (Ascent<S>, Ascent<S, 6>);

impl<const M: usize> DualLayer<'_, M> {
    /// Updates y and z, and returns their sums.
    pub fn ascend(&mut self, step: &KernelStep<'_>) -> GridSums {
        if step.energy.grouping.tied(step.grid.channels) > 1 {
            with_cell!(step.grid, C => with_simd!(simd => {
                self.rows::<_, C>(simd, step, &mut vec![(Ascent::new(simd), Ascent::new(simd)); step.grid.channels])
            }))
        } else {
            // With an array of one, the loops over the group compile away.
            with_cell!(step.grid, C => with_simd!(simd => {
                self.rows::<_, C>(simd, step, &mut [(Ascent::new(simd), Ascent::new(simd))])
            }))
        }
    }

    #[inline(always)]
    fn rows<S: Simd, C: Cell>(
        &mut self,
        simd: S,
        step: &KernelStep<'_>,
        held: &mut [Held<S>],
    ) -> GridSums {
        let block_scales = step.stencils.block_scales;
        let len = step.counted.len();
        // The Hessian's norm is Frobenius's, whichever the gradient has.
        let steps = [
            step.with_block_scale(block_scales[0]),
            KernelStep {
                energy: Energy { grouping: Grouping::Axes, ..step.energy },
                ..step.with_block_scale(block_scales[1])
            },
        ];
        let [above, below] = self.beyond.map(|own| own.unwrap_or(self.carry));
        let last = step.grid.extent[1] - 1;
        let mut sums = GridSums::default();
        for (index, cells) in self.cells.chunks_mut(step.grid.row_len()).enumerate() {
            let [own, behind, beside] =
                [index, index.saturating_sub(1), last.min(index + 1)].map(|row| row * len);
            let around = Around {
                here: &self.carry[own..][..len],
                layers: [&above[own..][..len], &below[own..][..len]],
                rows: [&self.carry[behind..][..len], &self.carry[beside..][..len]],
                corner: &below[beside..][..len],
            };
            let mut factors = step.stencils.bends;
            factors[1] *= f32::from(self.beyond[0].and(self.beyond[1]).is_some());
            factors[3] *= f32::from(0 < index && index < last);

            let cells = cells.as_chunks_mut::<LANES>().0;
            let channels = step.grid.channels;
            let active = step.chunks(self.index, index)[0];
            let groups = (0..channels).step_by(held.len());
            for (channel, run) in
                groups.flat_map(|channel| active.chunks(RUN).map(move |run| (channel, run)))
            {
                let mut tally = LaneSums::new(simd);
                for &chunk in run {
                    let first = chunk as usize * channels + channel;
                    let counted = load(simd, &step.counted[first]);
                    group::<S, C, M>(
                        &steps,
                        &factors,
                        &around,
                        cells,
                        first,
                        held,
                        &mut tally,
                        counted,
                        self.outliers,
                    );
                }
                if M == MEASURED && self.counted.contains(&index) {
                    sums += tally.total(self.apart);
                }
            }
        }
        sums
    }
}

/// Updates the cells from `first` on that share their norms.
#[inline(always)]
fn group<S: Simd, C: Cell, const M: usize>(
    [slope_step, bend_step]: &[KernelStep<'_>; 2],
    factors: &[f32; 6],
    around: &Around<'_, Carry<M>>,
    cells: &mut [Lanes],
    first: usize,
    held: &mut [Held<S>],
    tally: &mut LaneSums<S>,
    counted: Vector<S>,
    outliers: bool,
) {
    let simd = counted.simd;
    let planes = slope_step.grid.planes.len();
    let block_scales = slope_step.stencils.block_scales;
    let mut slopes = Group::new(simd, slope_step);
    let mut bends = Group::new(simd, bend_step);
    for (j, (slope, bend)) in (first..).zip(held.iter_mut()) {
        let cell = &*cell_mut::<C>(&mut cells[j * planes..]);
        let rows = [around.here, around.rows[1]];
        let below = &around.layers[1][j];
        let next = gradient(slope_step, rows, load(simd, &below[NEXT]), j, NEXT);
        let change = gradient(slope_step, rows, load(simd, &below[CHANGE % M]), j, CHANGE % M);
        slopes.ascend::<3, M>(slope_step, C::AXES, [dual_of(simd, cell), next, change], slope);
        if C::BENDS > 0 {
            let next = hessian(simd, bend_step, factors, around, j, NEXT);
            let change = hessian(simd, bend_step, factors, around, j, CHANGE % M);
            bends.ascend::<6, M>(bend_step, C::BENDS, [bends_of(simd, cell), next, change], bend);
        }
    }
    let shrinks = [slopes.shrink(), bends.shrink()];
    for (j, (slope, bend)) in (first..).zip(held.iter()) {
        let cell = cell_mut::<C>(&mut cells[j * planes..]);
        let y = cell.planes_mut(Plane::DualColumn, C::AXES);
        project::<S, 3, M>(slope_step, y, block_scales[0], slope, shrinks[0], tally, counted);
        if C::BENDS > 0 {
            let z = cell.planes_mut(Plane::BendColumn, C::BENDS);
            project::<S, 6, M>(bend_step, z, block_scales[1], bend, shrinks[1], tally, counted);
        }
    }
    if M == MEASURED {
        slopes.measure(slope_step, outliers, tally, counted);
        if C::BENDS > 0 {
            bends.measure(bend_step, outliers, tally, counted);
        }
    }
}
