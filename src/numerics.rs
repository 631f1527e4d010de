//! The small statistics and dense algebra that the rules for μ and the scans share. A crate for these
//! would take longer to compile than all the rules.

use ndarray::{Array1, Array2, s};

/// The median size of Gaussian noise, over its deviation.
pub(crate) const GAUSSIAN_MEDIAN: f64 = 0.6745;

/// 0 at `off`, 1 at `on` and linear between: a test that one changed pixel cannot flip.
pub(crate) fn ramp(x: f64, [off, on]: [f64; 2]) -> f64 {
    // Unlike `clamp`, this turns NaN into 0.
    0f64.max((x - off) / (on - off)).min(1.0)
}

/// It is 0 if there are no values.
pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0usize), |(sum, count), value| (sum + value, count + 1));
    sum / count.max(1) as f64
}

/// The value that this `share` of those that are not NaN lie below, or NaN if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    select(values.into_iter().filter(|value| !value.is_nan()).collect(), share)
}

fn select(mut values: Vec<f64>, share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return f64::NAN };
    let rank = ((share * values.len() as f64) as usize).min(last);
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// `value` for a message: a whole number as it is, and any other to four digits.
pub(crate) fn figure(value: f64) -> String {
    let rounded = if value.abs() >= 1e4 {
        value.round()
    } else {
        format!("{value:.3e}").parse().unwrap_or(value)
    };
    match rounded.abs() {
        0.0 | 1e-3..1e10 => rounded.to_string(),
        _ => format!("{value:.3e}"),
    }
}

/// A positive `share` for a message, to two digits.
pub(crate) fn percentage(share: f64) -> String {
    let percent = 100.0 * share;
    format!("{percent:.*}%", (1.0 - percent.log10().floor()).max(0.0) as usize)
}

/// The positions of `keys`, the least first. Equal keys keep their order.
pub(crate) fn ranking(keys: impl IntoIterator<Item = f64>) -> Vec<usize> {
    sort(keys.into_iter().zip(0..).collect())
}

fn sort(mut pairs: Vec<(f64, usize)>) -> Vec<usize> {
    pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    pairs.into_iter().map(|(_, position)| position).collect()
}

/// The corner of one of `count` patches on a lattice that covers the array evenly.
pub(crate) fn corner(
    patch: usize,
    count: usize,
    lengths: [usize; 3],
    size: [usize; 3],
) -> [usize; 3] {
    let rates = [2f64.sqrt(), (1.0 + 5f64.sqrt()) / 2.0, 1.0 / count as f64];
    std::array::from_fn(|axis| {
        (((patch as f64 + 0.5) * rates[axis]).fract() * (lengths[axis] - size[axis] + 1) as f64)
            as usize
    })
}

/// Part `index` of `items` cut into `count` nearly equal parts.
pub(crate) fn part_of<T>(items: &[T], index: usize, count: usize) -> &[T] {
    &items[items.len() * index / count..items.len() * (index + 1) / count]
}

/// Index `index + offset` of an axis of `len`, folded about its end samples, so that a sample on
/// the edge is not its own neighbour.
pub(crate) fn folded(index: usize, offset: isize, len: usize) -> usize {
    let last = len - 1;
    let moved = (index as isize + offset).unsigned_abs();
    last - last.abs_diff(moved % (2 * last).max(1))
}

/// The point of `range` at which `is_below` turns false.
pub(crate) fn bisect([mut low, mut high]: [f64; 2], is_below: &dyn Fn(f64) -> bool) -> f64 {
    for _ in 0..60 {
        let middle = low.midpoint(high);
        if is_below(middle) { low = middle } else { high = middle }
    }
    low
}

/// Solves Ax = b for a positive definite A, by elimination.
pub(crate) fn solve_definite(mut a: Array2<f64>, mut b: Array1<f64>) -> Array1<f64> {
    for pivot in 0..b.len() {
        let row = &a.row(pivot) / a[[pivot, pivot]];
        let side = b[pivot] / a[[pivot, pivot]];
        for other in 0..b.len() {
            let factor = a[[other, pivot]] - f64::from(other == pivot);
            a.row_mut(other).scaled_add(-factor, &row);
            b[other] -= factor * side;
        }
    }
    b
}

/// The eigenvalues of a symmetric matrix, the least first. Each is found when it is asked for.
///
/// The pivots of T − λI, for the tridiagonal form T, have a negative one for each eigenvalue below λ (Sturm).
pub(crate) fn eigenvalues(a: Array2<f64>) -> impl Iterator<Item = f64> {
    let bound = a.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    let rows = tridiagonal(a);
    (0..rows.len()).map(move |rank| {
        let is_below = |shift: f64| {
            let mut pivot = 1f64;
            let mut negative = 0;
            for [diagonal, beside] in &rows {
                pivot = diagonal
                    - shift
                    - beside * beside / pivot.abs().max(f64::MIN_POSITIVE).copysign(pivot);
                negative += usize::from(pivot < 0.0);
            }
            negative <= rank
        };
        bisect([-bound, bound], &is_below)
    })
}

/// A tridiagonal matrix with the eigenvalues of the symmetric `a`, by Householder's reflections: for each row its
/// diagonal entry, and the size of the one before that.
fn tridiagonal(mut a: Array2<f64>) -> Vec<[f64; 2]> {
    let mut rows = Vec::new();
    let mut beside = 0.0;
    for k in 0..a.nrows() {
        rows.push([a[[k, k]], beside]);
        let mut normal = a.slice(s![k, k + 1..]).to_owned();
        beside = normal.dot(&normal).sqrt();
        if beside == 0.0 {
            continue;
        }
        normal[0] += beside.copysign(normal[0]);
        normal /= normal.dot(&normal).sqrt();
        // With H = I − 2nnᵀ, HAH = A − 2(nqᵀ + qnᵀ) for q = An − (nᵀAn)n.
        let mut rest = a.slice_mut(s![k + 1.., k + 1..]);
        let mut q = rest.dot(&normal);
        let along = q.dot(&normal);
        q.scaled_add(-along, &normal);
        for (i, mut row) in rest.rows_mut().into_iter().enumerate() {
            row.scaled_add(-2.0 * normal[i], &q);
            row.scaled_add(-2.0 * q[i], &normal);
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;

    use super::*;

    /// The second differences of a path with fixed ends.
    fn laplacian(len: usize) -> Array2<f64> {
        Array2::from_shape_fn((len, len), |(i, j)| [2.0, -1.0, 0.0][i.abs_diff(j).min(2)])
    }

    #[test]
    fn the_eigenvalues_of_a_path_are_its_cosines() {
        for (k, found) in (1..).zip(eigenvalues(laplacian(28))) {
            assert_abs_diff_eq!(
                found,
                2.0 - 2.0 * (f64::from(k) * std::f64::consts::PI / 29.0).cos(),
                epsilon = 1e-9
            );
        }
    }

    #[test]
    fn an_even_load_on_a_path_gives_a_parabola() {
        for (k, found) in (1..).zip(solve_definite(laplacian(9), Array1::ones(9))) {
            assert_abs_diff_eq!(found, f64::from(k * (10 - k)) / 2.0, epsilon = 1e-12);
        }
    }
}
