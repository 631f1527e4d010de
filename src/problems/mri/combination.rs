//! Makes one image of those that were solved for.
//!
//! Its modulus is the root of the sum of squares of what the user's own coils see, whatever the sets of maps and the
//! whitening. Its phase is that of the first set's image.

use ndarray::{Array3, ArrayView1, ArrayView3, Axis, Zip};
use num_complex::Complex32;

use super::kspace::widen;

/// The inner products over the coils of `maps` of `[set][coil][pixel]`, as `[set][set][pixel]`.
pub(super) fn overlaps(maps: ArrayView3<'_, Complex32>) -> Array3<Complex32> {
    let (sets, _, pixels) = maps.dim();
    let mut sums = Array3::zeros((sets, sets, pixels));
    for (first, mut sums) in maps.outer_iter().zip(sums.outer_iter_mut()) {
        for (second, mut sums) in maps.outer_iter().zip(sums.outer_iter_mut()) {
            for (a, b) in first.outer_iter().zip(second.outer_iter()) {
                Zip::from(&mut sums).and(a).and(b).for_each(|sum, a, b| *sum += a.conj() * b);
            }
        }
    }
    sums
}

/// The overlaps of the user's `maps`, beside the strongest set's own. Where that is alone, its image keeps its values.
pub(super) fn relative_overlaps(maps: ArrayView3<'_, Complex32>) -> Array3<Complex32> {
    let largest = maps.fold(f32::MIN_POSITIVE, |most, z| z.l1_norm().max(most));
    let mut overlaps = overlaps(maps.mapv(|z| z / largest).view());
    for mut pixel in overlaps.axis_iter_mut(Axis(2)) {
        let strongest = pixel.diag().fold(0.0, |most, own| own.re.max(most));
        if strongest > 0.0 {
            pixel.mapv_inplace(|z| z / strongest);
        } else {
            pixel[[0, 0]] = Complex32::ONE;
        }
    }
    overlaps
}

/// One `pixel`, from its real `parts` in each set and then its imaginary ones.
pub(super) fn combined(
    parts: ArrayView1<'_, f32>,
    overlaps: Option<&Array3<Complex32>>,
    pixel: usize,
) -> Complex32 {
    let sets = parts.len() / 2;
    let value = |set: usize| Complex32::new(parts[set], parts[sets + set]);
    let Some(overlaps) = overlaps else { return value(0) };
    let term = |pair: usize| {
        let [first, second] = [pair / sets, pair % sets];
        (widen(value(first)).conj()
            * widen(overlaps[[first, second, pixel]])
            * widen(value(second)))
        .re
    };
    Complex32::from_polar(
        (0..sets * sets).map(term).sum::<f64>().max(0.0).sqrt() as f32,
        value(0).arg(),
    )
}
