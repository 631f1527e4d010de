//! Applies the fused kernel to the rows of a layer, compiled for the processor at hand.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::Simd;

use super::cell::{Cell, ImageCell, VolumeCell};
use super::lanes::splat;
use super::row::{self, CellRow, ChannelState, RowTriple};
use super::staged;
use super::step::{Carry, KernelStep, Layers, MEASURED};
use crate::imaging::backend::sums::GridSums;
use crate::imaging::model::terms::data_term::DataTerm;
use crate::platform::simd::with_simd;

/// Takes the primal half of a step on one layer and the dual half on the layer before. Returns the
/// sums of the dual layer and of the primal one.
pub(crate) type LayerKernel = fn(&KernelStep<'_>, Layers<'_>) -> [GridSums; 2];

/// The [`LayerKernel`] of the data term `H`.
pub(crate) fn advance_layers<H: DataTerm>(
    step: &KernelStep<'_>,
    layers: Layers<'_>,
) -> [GridSums; 2] {
    if H::EXTENDS && step.uses_staged_kernel() {
        return staged::layer::advance::<H>(step, layers);
    }
    match (step.grid.is_volume(), layers.counted.is_some()) {
        (false, false) => TypedLayers::<ImageCell, 1>::new(layers).advance::<H>(step),
        (false, true) => TypedLayers::<ImageCell, MEASURED>::new(layers).advance::<H>(step),
        (true, false) => TypedLayers::<VolumeCell, 1>::new(layers).advance::<H>(step),
        (true, true) => TypedLayers::<VolumeCell, MEASURED>::new(layers).advance::<H>(step),
    }
}

/// [`Layers`] as cells, in a step that carries `M` planes.
struct TypedLayers<'a, C: Cell, const M: usize> {
    finished: &'a [C],
    dual: &'a mut [C],
    primal: &'a mut [C],
    carry: &'a mut [Carry<M>],
    /// The rows that count towards the sums.
    counted: Range<usize>,
}

/// Row `index` of a layer with `len` cells per row.
#[inline(always)]
fn row_of<C: Cell>(layer: &mut [C], index: usize, len: usize) -> CellRow<'_, C> {
    let (earlier, rest) = layer.split_at_mut_checked(index * len).unwrap_or_default();
    CellRow {
        cells: rest.get_mut(..len).unwrap_or_default(),
        before: &earlier[earlier.len().saturating_sub(len)..],
    }
}

impl<'a, C: Cell, const M: usize> TypedLayers<'a, C, M> {
    fn new(Layers { finished, dual, primal, carry, counted, .. }: Layers<'a>) -> Self {
        Self {
            finished: cast_slice(finished),
            dual: cast_slice_mut(dual),
            primal: cast_slice_mut(primal),
            carry: cast_slice_mut(carry),
            counted: counted.unwrap_or_default(),
        }
    }

    #[allow(clippy::if_same_then_else, reason = "the constants must be tested alone")]
    fn advance<H: DataTerm>(&mut self, step: &KernelStep<'_>) -> [GridSums; 2] {
        // A branch that a constant rules out is never compiled.
        if H::ONE_CHANNEL {
            self.vectorised::<H, false>(step)
        } else if H::COUPLED {
            self.vectorised::<H, true>(step)
        } else if step.grid.channels == 1 {
            self.vectorised::<H, false>(step)
        } else {
            self.vectorised::<H, true>(step)
        }
    }

    fn vectorised<H: DataTerm, const MANY: bool>(
        &mut self,
        step: &KernelStep<'_>,
    ) -> [GridSums; 2] {
        with_simd!(simd => self.rows::<_, H, MANY>(simd, step))
    }

    #[inline(always)]
    fn rows<S: Simd, H: DataTerm, const MANY: bool>(
        &mut self,
        simd: S,
        step: &KernelStep<'_>,
    ) -> [GridSums; 2] {
        let channels = step.grid.channels;
        let len = step.counted.len();
        // Even an empty `vec!` costs as much as a few cells.
        let mut spare = if H::COUPLED { vec![splat(simd, 0.0); channels] } else { Vec::new() };
        let mut many = if MANY { vec![ChannelState::new(simd); channels] } else { Vec::new() };
        let mut sums = [GridSums::default(); 2];
        for index in 0..if C::AXES == 2 { 1 } else { step.grid.extent[1] } {
            let (carry, later) = self.carry[index * len..].split_at_mut(len);
            let rows = RowTriple {
                finished: self.finished.get(index * len..).unwrap_or_default(),
                dual: row_of(self.dual, index, len),
                primal: row_of(self.primal, index, len),
                carry,
                next_carry: later,
            };
            // With an array of one, the loops over channels compile away.
            let channels = if MANY { &mut many[..] } else { &mut [ChannelState::new(simd)] };
            let [dual, primal] = row::advance::<S, H, C, M>(simd, step, rows, channels, &mut spare);
            if M == MEASURED && self.counted.contains(&index) {
                sums[0] += dual;
                sums[1] += primal;
            }
        }
        sums
    }
}
