//! Plans Fourier transforms of any length.

use std::f64::consts::PI;

use num_complex::Complex64;
use rustfft::FftPlanner;

use crate::model::operator::convolution::smooth;
use crate::model::operator::linear::{Lines, Stage};

/// The radices that a pass may have, in order of preference.
const RADICES: [usize; 8] = [8, 4, 2, 3, 5, 7, 11, 13];

/// The radices of the passes for `len`, unless it has a large prime factor.
pub(super) fn radices(mut len: usize) -> Option<Vec<usize>> {
    let mut radices = Vec::new();
    while len > 1 {
        let radix = RADICES.into_iter().find(|&radix| len.is_multiple_of(radix))?;
        radices.push(radix);
        len /= radix;
    }
    Some(radices)
}

/// e^(∓2πik/len) for k below `len`.
pub(super) fn roots(len: usize, inverse: bool) -> impl Iterator<Item = Complex64> {
    let angle = if inverse { 2.0 } else { -2.0 } * PI / len as f64;
    (0..len).map(move |k| Complex64::cis(angle * k as f64))
}

/// Bluestein's method: since 2jk = j² + k² − (j − k)², the transform is a convolution between two
/// chirps, and that can be padded to an easy length.
pub(super) fn bluestein(lines: Lines, inverse: bool) -> Vec<Stage> {
    let (len, padded) = (lines.len, Lines { len: smooth(2 * lines.len - 1), ..lines });
    let angle = if inverse { PI } else { -PI } / len as f64;
    let chirp = |k: usize| Complex64::cis(angle * ((k as u64).pow(2) % (2 * len as u64)) as f64);
    let mut filter = vec![Complex64::ZERO; padded.len];
    for k in 0..len {
        let tap = chirp(k).conj() / (len as f64).sqrt();
        (filter[k], filter[(padded.len - k) % padded.len]) = (tap, tap);
    }
    FftPlanner::new().plan_fft_forward(padded.len).process(&mut filter);
    let chirps =
        Stage::Modulate { lines, factors: (0..len).map(chirp).collect(), conjugate: false };
    let pad = Stage::resize(Lines { outer: 2 * lines.outer, ..lines }, padded.len);
    vec![
        chirps.clone(),
        pad.clone(),
        Stage::Fourier { lines: padded, inverse: false },
        Stage::Modulate { lines: padded, factors: filter.into(), conjugate: false },
        Stage::Fourier { lines: padded, inverse: true },
        pad.adjoint(),
        chirps,
    ]
}
