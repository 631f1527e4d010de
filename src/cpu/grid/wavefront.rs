//! Several steps in one pass over a slab.
//!
//! Each step trails the one before by a layer, so a layer meets all the steps while it is in cache.

use std::ops::Range;

use bytemuck::cast_slice_mut;

use super::lanes::Cell;
use super::layer::LayerTriple;
use super::step::{KernelStep, MEASURED};
use crate::model::grid::GridSums;
use crate::platform::aligned::Aligned;

/// One pass, as every slab sees it.
pub(super) struct Wavefront<'a> {
    pub steps: &'a [KernelStep<'a>],
    /// Whether the last step is measured.
    pub measured: bool,
    pub counted_rows: Range<usize>,
}

impl Wavefront<'_> {
    /// Advances the layers `own`; the other `layers` are copies of their neighbours, and are spoilt.
    /// `sums` has an entry for each layer of `own`.
    pub fn run<const P: usize>(
        &self,
        layers: &mut [&mut [f32]],
        own: Range<usize>,
        carries: &mut Aligned,
        sums: &mut [GridSums],
    ) {
        let (count, plane) = (self.steps.len(), layers[0].len() / P);
        carries.resize(plane * (count - 1 + MEASURED));
        for front in 0..layers.len() + count {
            for (index, step) in self.steps.iter().enumerate().take(front + 1) {
                // A step is taken on the layers that later steps still depend on, and on the one
                // before those that the residual needs. The layer before that has no carry yet, so
                // its y is spoilt, but only after it has been read.
                let (at, later) = (front - index, count - 1 - index);
                if at < own.start.saturating_sub(later + 1)
                    || at > layers.len().min(own.end + later)
                {
                    continue;
                }
                let (earlier, rest) = layers.split_at_mut(at);
                let mut behind = earlier.iter_mut().rev();
                let [primal, dual, finished]: [&mut [Cell<P>]; 3] =
                    [rest.first_mut(), behind.next(), behind.next()]
                        .map(|layer| layer.map(|layer| cast_slice_mut(layer)).unwrap_or_default());
                let (carry, counted) = (&mut carries[plane * index..], self.counted_rows.clone());
                if !self.measured || later > 0 {
                    LayerTriple::<P, 1> {
                        finished,
                        dual,
                        primal,
                        carry: cast_slice_mut(&mut carry[..plane]),
                        counted,
                    }
                    .advance(step);
                    continue;
                }
                let both = LayerTriple::<P, MEASURED> {
                    finished,
                    dual,
                    primal,
                    carry: cast_slice_mut(carry),
                    counted,
                }
                .advance(step);
                for (layer, part) in [at.wrapping_sub(1), at].into_iter().zip(both) {
                    sums.get_mut(layer.wrapping_sub(own.start))
                        .into_iter()
                        .for_each(|sums| *sums += part);
                }
            }
        }
    }
}
