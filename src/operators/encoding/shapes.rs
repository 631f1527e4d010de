//! Shapes of images, and factors that are a product over their axes.

use std::f64::consts::TAU;

use num_complex::Complex64;

/// The `shape`, which has at most three axes longer than 1, with those last.
pub(crate) fn three_axes(shape: &[usize]) -> [usize; 3] {
    let mut long = shape.iter().rev().filter(|&&len| len > 1);
    let [columns, rows, layers] = [(); 3].map(|()| long.next().copied().unwrap_or(1));
    [layers, rows, columns]
}

/// The product of a `factor` for each axis and index, at every position in an array of `shape`.
pub(crate) fn separable(
    shape: &[usize],
    factor: &dyn Fn(usize, usize) -> Complex64,
) -> Vec<Complex64> {
    (0..shape.len()).fold(vec![Complex64::ONE], |outer, axis| {
        let line = Vec::from_iter((0..shape[axis]).map(|at| factor(axis, at)));
        outer.iter().flat_map(|outer| line.iter().map(move |inner| outer * inner)).collect()
    })
}

/// The centred DFT is the plain one between two phase ramps. With c = n div 2, the image's is
/// e^(2πi·jc/n), and that of the `spectrum` is e^(2πi·(k − c)c/n).
pub(crate) fn centring(shape: &[usize], spectrum: bool) -> Vec<Complex64> {
    separable(shape, &|axis, at| {
        let len = shape[axis];
        let first = if spectrum { len - len / 2 } else { 0 };
        let turns = ((first + at) as u64 * (len / 2) as u64 % len as u64) as f64;
        Complex64::cis(TAU * turns / len as f64)
    })
}
