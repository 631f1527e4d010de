//! Several steps in one pass over a slab.
//!
//! Each step trails the one before by a layer, or by two with curvature. So a layer meets all the
//! steps while it is in cache.

use std::ops::Range;

use super::layer::LayerKernel;
use super::step::{KernelStep, Layers, carried};
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::dense::{read_rows, write_rows};
use crate::imaging::grid::planes::Plane;
use crate::platform::aligned::Aligned;

/// One pass, as every slab sees it.
pub(crate) struct Wavefront<'a> {
    pub kernel: LayerKernel,
    pub steps: &'a [KernelStep<'a>],
    /// Whether the last step is measured.
    pub measured: bool,
    pub counted_rows: Range<usize>,
}

impl Wavefront<'_> {
    /// Advances the layers `own`; the other `layers` are copies of their neighbours, and are spoilt.
    /// The first of them all is layer `origin` of the grid.
    /// `sums` has an entry for each layer of `own`. Any channels of `image` hold the data of those
    /// layers, and get their x, each while its layer is in cache.
    pub fn run(
        &self,
        layers: &mut [&mut [f32]],
        origin: usize,
        own: Range<usize>,
        carries: &mut Aligned,
        sums: &mut [GridSums],
        image: &mut [&mut [f32]],
    ) {
        let count = self.steps.len();
        let grid = &self.steps[0].grid;
        let plane = layers[0].len() / grid.planes.len();
        let lag = grid.extensions.stride();
        let carry_lens = [false, true]
            .map(|measured| plane * carried(self.steps[0].uses_staged_kernel(), measured));
        carries.resize((count - 1) * carry_lens[0] + carry_lens[1]);
        for front in 0..=layers.len() + lag * (count - 1) {
            for (index, step) in self.steps.iter().enumerate().take(front / lag + 1) {
                // A step is taken on the layers that later steps still depend on, and on the one
                // before those that the residual needs. The layer before that has no carry yet, so
                // its y is spoilt, but only after it has been read.
                let at = front - lag * index;
                let later = lag * (count - 1 - index);
                if at < own.start.saturating_sub(later + 1)
                    || at > layers.len().min(own.end + later)
                {
                    continue;
                }
                let (earlier, rest) = layers.split_at_mut(at);
                let mut behind = earlier.iter_mut().rev();
                let mut onward = rest.iter_mut();
                let [primal, ahead, dual, finished] =
                    [onward.next(), onward.next(), behind.next(), behind.next()]
                        .map(|layer| layer.map(|layer| &mut **layer).unwrap_or_default());
                let measured = self.measured && later == 0;
                let carry =
                    &mut carries[carry_lens[0] * index..][..carry_lens[usize::from(measured)]];
                let counted = measured.then(|| self.counted_rows.clone());
                let mut part = 0..0;
                if own.contains(&at) {
                    let area = grid.extent[1] * grid.extent[2];
                    part = (at - own.start) * area..(at + 1 - own.start) * area;
                }
                for (channel, data) in image.iter().enumerate() {
                    write_rows(grid, primal, channel, Plane::Data, &data[part.clone()]);
                }
                let both = (self.kernel)(
                    step,
                    Layers { finished, dual, primal, ahead, index: origin + at, carry, counted },
                );
                for (channel, x) in image.iter_mut().enumerate() {
                    read_rows(grid, primal, channel, Plane::X, &mut x[part.clone()]);
                }
                if !measured {
                    continue;
                }
                for (layer, part) in [at.wrapping_sub(1), at].into_iter().zip(both) {
                    sums.get_mut(layer.wrapping_sub(own.start))
                        .into_iter()
                        .for_each(|sums| *sums += part);
                }
            }
        }
    }
}
