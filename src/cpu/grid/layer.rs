//! Applies the fused kernel to the rows of a layer, compiled for the processor at hand.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};

use super::fidelity::{Absolute, DataTerm, Linear, Masked, Quadratic, Simplex};
use super::lanes::{Cell, splat};
use super::row::{self, CellRow, ChannelState, RowTriple};
use super::step::{Carry, KernelStep, MEASURED};
use crate::model::grid::{Fidelity, GridSums};

/// Three successive layers of cells with `P` planes, in a step that carries `M` planes. A layer
/// beyond the grid is empty.
pub(super) struct LayerTriple<'a, const P: usize, const M: usize> {
    pub finished: &'a [Cell<P>],
    pub dual: &'a mut [Cell<P>],
    pub primal: &'a mut [Cell<P>],
    pub carry: &'a mut [Carry<M>],
    /// The rows that count towards the sums.
    pub counted: Range<usize>,
}

/// CellRow `index` of a layer with `len` cells per row.
#[inline(always)]
fn row_of<const P: usize>(layer: &mut [Cell<P>], index: usize, len: usize) -> CellRow<'_, P> {
    let (earlier, rest) = layer.split_at_mut_checked(index * len).unwrap_or_default();
    CellRow {
        cells: rest.get_mut(..len).unwrap_or_default(),
        before: &earlier[earlier.len().saturating_sub(len)..],
    }
}

impl<const P: usize, const M: usize> LayerTriple<'_, P, M> {
    /// Returns the sums of the dual layer and of the primal one.
    pub fn advance(&mut self, step: &KernelStep<'_>) -> [GridSums; 2] {
        match (step.energy.fidelity, step.grid.channels > 1) {
            (Fidelity::Quadratic, false) => self.dispatch::<Quadratic, false>(step),
            (Fidelity::Quadratic, true) => self.dispatch::<Quadratic, true>(step),
            (Fidelity::Masked, false) => self.dispatch::<Masked, false>(step),
            (Fidelity::Masked, true) => self.dispatch::<Masked, true>(step),
            (Fidelity::Absolute, false) => self.dispatch::<Absolute, false>(step),
            (Fidelity::Absolute, true) => self.dispatch::<Absolute, true>(step),
            (Fidelity::Linear, _) => self.dispatch::<Linear, false>(step),
            (Fidelity::Simplex, _) => self.dispatch::<Simplex, true>(step),
        }
    }

    fn dispatch<H: DataTerm, const MANY: bool>(&mut self, step: &KernelStep<'_>) -> [GridSums; 2] {
        dispatch!(Level::new(), simd => self.rows::<_, H, MANY>(simd, step))
    }

    #[inline(always)]
    fn rows<S: Simd, H: DataTerm, const MANY: bool>(
        &mut self,
        simd: S,
        step: &KernelStep<'_>,
    ) -> [GridSums; 2] {
        let (channels, len) = (step.grid.channels, step.counted.len());
        let mut spare = vec![splat(simd, 0.0); if H::COUPLED { channels } else { 0 }];
        let mut many = vec![ChannelState::new(simd); if MANY { channels } else { 0 }];
        let mut sums = [GridSums::default(); 2];
        for index in 0..if P == 4 { 1 } else { step.grid.extent[1] } {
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
            let [dual, primal] = row::advance::<S, H, P, M>(simd, step, rows, channels, &mut spare);
            if M == MEASURED && self.counted.contains(&index) {
                sums[0] += dual;
                sums[1] += primal;
            }
        }
        sums
    }
}
