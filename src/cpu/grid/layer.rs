//! Applies the fused kernel to the rows of a layer, compiled for the processor at hand.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};

use super::fidelity::{Absolute, DataTerm, Linear, Masked, Quadratic, Simplex};
use super::lanes::{Cell, splat};
use super::row::{self, Channel, Row, Rows};
use super::stage::{Carry, MEASURED, Stage};
use crate::model::grid::{Fidelity, Sums};

/// Three successive layers of cells with `P` planes, in a step that carries `M` planes. A layer
/// beyond the grid is empty.
pub(super) struct Layers<'a, const P: usize, const M: usize> {
    pub finished: &'a [Cell<P>],
    pub dual: &'a mut [Cell<P>],
    pub primal: &'a mut [Cell<P>],
    pub carry: &'a mut [Carry<M>],
    /// The rows that count towards the sums.
    pub counted: Range<usize>,
}

/// Row `index` of a layer with `len` cells per row.
#[inline(always)]
fn row_of<const P: usize>(layer: &mut [Cell<P>], index: usize, len: usize) -> Row<'_, P> {
    let (earlier, rest) = layer.split_at_mut_checked(index * len).unwrap_or_default();
    Row {
        cells: rest.get_mut(..len).unwrap_or_default(),
        before: &earlier[earlier.len().saturating_sub(len)..],
    }
}

impl<const P: usize, const M: usize> Layers<'_, P, M> {
    /// Returns the sums of the dual layer and of the primal one.
    pub fn advance(&mut self, stage: &Stage<'_>) -> [Sums; 2] {
        match (stage.model.fidelity, stage.grid.channels > 1) {
            (Fidelity::Quadratic, false) => self.dispatch::<Quadratic, false>(stage),
            (Fidelity::Quadratic, true) => self.dispatch::<Quadratic, true>(stage),
            (Fidelity::Masked, false) => self.dispatch::<Masked, false>(stage),
            (Fidelity::Masked, true) => self.dispatch::<Masked, true>(stage),
            (Fidelity::Absolute, false) => self.dispatch::<Absolute, false>(stage),
            (Fidelity::Absolute, true) => self.dispatch::<Absolute, true>(stage),
            (Fidelity::Linear, _) => self.dispatch::<Linear, false>(stage),
            (Fidelity::Simplex, _) => self.dispatch::<Simplex, true>(stage),
        }
    }

    fn dispatch<H: DataTerm, const MANY: bool>(&mut self, stage: &Stage<'_>) -> [Sums; 2] {
        dispatch!(Level::new(), simd => self.rows::<_, H, MANY>(simd, stage))
    }

    #[inline(always)]
    fn rows<S: Simd, H: DataTerm, const MANY: bool>(
        &mut self,
        simd: S,
        stage: &Stage<'_>,
    ) -> [Sums; 2] {
        let (channels, len) = (stage.grid.channels, stage.counted.len());
        let mut spare = vec![splat(simd, 0.0); if H::COUPLED { channels } else { 0 }];
        let mut many = vec![Channel::new(simd); if MANY { channels } else { 0 }];
        let mut sums = [Sums::default(); 2];
        for index in 0..if P == 4 { 1 } else { stage.grid.extent[1] } {
            let (carry, later) = self.carry[index * len..].split_at_mut(len);
            let rows = Rows {
                finished: self.finished.get(index * len..).unwrap_or_default(),
                dual: row_of(self.dual, index, len),
                primal: row_of(self.primal, index, len),
                carry,
                next_carry: later,
            };
            // With an array of one, the loops over channels compile away.
            let channels = if MANY { &mut many[..] } else { &mut [Channel::new(simd)] };
            let [dual, primal] =
                row::advance::<S, H, P, M>(simd, stage, rows, channels, &mut spare);
            if M == MEASURED && self.counted.contains(&index) {
                sums[0] += dual;
                sums[1] += primal;
            }
        }
        sums
    }
}
