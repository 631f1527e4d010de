//! Several steps in one pass over a slab.
//!
//! Each step trails the one before by a layer, so a layer meets all the steps while it is in cache.

use std::ops::Range;

use fearless_simd::Level;

use super::layer::Kernels;
use super::stage::{MEASURED, Stage};
use crate::model::cells::Aligned;
use crate::model::grid::Sums;

/// One pass, as every slab sees it.
pub(super) struct Pass<'a> {
    pub level: Level,
    pub stages: &'a [Stage<'a>],
    /// Whether the last stage is measured.
    pub measured: bool,
    pub counted_rows: Range<usize>,
    pub zeros: &'a [f32],
}

impl Pass<'_> {
    /// Advances the layers `own`; the other `layers` are copies of their neighbours, and are spoilt.
    /// `sums` has an entry for each layer of `own`.
    pub fn run<const P: usize>(
        &self,
        layers: &mut [&mut [f32]],
        own: Range<usize>,
        carries: &mut Aligned,
        sums: &mut [Sums],
    ) {
        let (count, plane) = (self.stages.len(), layers[0].len() / P);
        carries.resize(2 * plane * (count - 1 + MEASURED));
        let mut ignored = Sums::default();
        for front in 0..layers.len() + count {
            for (index, stage) in self.stages.iter().enumerate().take(front + 1) {
                // The dual half updates the layers that later steps still depend on, and the one
                // before those that the residual needs. The primal half is a layer ahead of it.
                let (at, later) = (front - index, count - 1 - index);
                let needed = own.start.saturating_sub(later + 1)..layers.len().min(own.end + later);
                if at < needed.start || at > needed.end {
                    continue;
                }
                let measured = self.measured && later == 0;
                let len = if measured { MEASURED * plane } else { plane };
                let (even, odd) = carries[2 * plane * index..][..2 * len].split_at_mut(len);
                let (ahead, behind) = if at % 2 == 0 { (even, odd) } else { (odd, even) };

                let (earlier, rest) = layers.split_at_mut(at);
                let exists = !rest.is_empty();
                if let Some(layer) = rest.first_mut() {
                    let before = earlier.last().map(|layer| &**layer);
                    let sums = sums.get_mut(at.wrapping_sub(own.start)).unwrap_or(&mut ignored);
                    if measured {
                        self.kernels::<P, MEASURED>(stage).primal(layer, before, ahead, sums);
                    } else {
                        self.kernels::<P, 1>(stage).primal(layer, before, ahead, sums);
                    }
                }
                if at > needed.start
                    && let Some((layer, earlier)) = earlier.split_last_mut()
                {
                    let after = exists.then_some(&*ahead);
                    let sums =
                        sums.get_mut((at - 1).wrapping_sub(own.start)).unwrap_or(&mut ignored);
                    if measured {
                        let kernels = self.kernels::<P, MEASURED>(stage);
                        kernels.dual(layer, behind, after, sums);
                        kernels.residual(layer, earlier.last().map(|layer| &**layer), behind, sums);
                    } else {
                        self.kernels::<P, 1>(stage).dual(layer, behind, after, sums);
                    }
                }
            }
        }
    }

    fn kernels<'b, const P: usize, const M: usize>(
        &'b self,
        stage: &'b Stage<'b>,
    ) -> Kernels<'b, P, M> {
        Kernels { level: self.level, stage, zeros: self.zeros, counted: self.counted_rows.clone() }
    }
}
