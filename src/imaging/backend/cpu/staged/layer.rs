//! Runs the stages: the primal half of a step on one layer, and then the dual half on the layer before.

use bytemuck::cast_slice_mut;
use fearless_simd::prelude::*;

use super::ascend::DualLayer;
use super::descend::descend_layer;
use super::pull::pull;
use crate::imaging::backend::cpu::lanes::load;
use crate::imaging::backend::cpu::step::{CHANGE, Carry, KernelStep, Layers, MEASURED, NEXT, RING};
use crate::imaging::backend::sums::GridSums;
use crate::imaging::model::extensions::{Mixing, OPPONENT, transposed};
use crate::imaging::model::terms::data_term::DataTerm;
use crate::platform::simd::with_simd;

/// Returns the sums of the dual layer and of the primal one.
pub(crate) fn advance<H: DataTerm>(step: &KernelStep<'_>, layers: Layers<'_>) -> [GridSums; 2] {
    if layers.counted.is_some() {
        stages::<H, MEASURED>(step, layers)
    } else {
        stages::<H, 1>(step, layers)
    }
}

fn stages<H: DataTerm, const M: usize>(
    step: &KernelStep<'_>,
    Layers { finished, dual, primal, ahead, index, carry, counted }: Layers<'_>,
) -> [GridSums; 2] {
    let counted = &counted.unwrap_or_default();
    let mut sums = [GridSums::default(); 2];
    let (ring, len): (&mut [Carry<M>], _) =
        (cast_slice_mut(carry), step.grid.extent[1] * step.counted.len());
    let place = |back: usize| (index + RING - back) % RING * len;
    if !primal.is_empty() {
        let carry = &mut ring[place(0)..][..len];
        let opponent = step.grid.extensions.opponent;
        pull(step, index, [dual, primal, ahead], carry);
        if opponent {
            mix(step, index, transposed(OPPONENT), carry, NEXT);
        }
        sums[1] = descend_layer::<H, M>(step, index, primal, counted, carry);
        if opponent {
            (0..M.min(CHANGE + 1)).for_each(|plane| mix(step, index, OPPONENT, carry, plane));
        }
    }
    if !dual.is_empty() {
        let carry = |back: usize| &ring[place(back)..][..len];
        let beyond =
            [(!finished.is_empty()).then(|| carry(2)), (!primal.is_empty()).then(|| carry(0))];
        let outliers = H::HAS_OUTLIERS;
        let apart = H::HAS_OUTLIERS || H::IS_ADJOINT;
        sums[0] = DualLayer {
            index: index - 1,
            cells: dual,
            carry: carry(1),
            beyond,
            counted,
            outliers,
            apart,
        }
        .ascend(step);
    }
    sums
}

/// Multiplies one `plane` of each pixel's three channels by `matrix`, in the `carry` of a `layer`.
fn mix<const M: usize>(
    step: &KernelStep<'_>,
    layer: usize,
    matrix: Mixing,
    carry: &mut [Carry<M>],
    plane: usize,
) {
    with_simd!(simd => {
        for (row, pixels) in carry.as_chunks_mut::<3>().0.chunks_mut(step.grid.chunks()).enumerate() {
            for &chunk in step.chunks(layer, row).into_iter().flatten() {
                let pixel = &mut pixels[chunk as usize];
                let [a, b, c] = [load(simd, &pixel[0][plane]), load(simd, &pixel[1][plane]), load(simd, &pixel[2][plane])];
                for (channel, row) in pixel.iter_mut().zip(matrix) {
                    c.mul_add(row[2], b.mul_add(row[1], a * row[0])).store_array(&mut channel[plane]);
                }
            }
        }
    });
}
