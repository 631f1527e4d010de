//! Diagonal preconditioning.

use super::engine::sliced::{Order, Sorted};
use super::program::{COLUMNS, LinearProgram, Point, ROWS};
use super::tasks::map_lines;
use crate::operators::vectors::dot;
use crate::platform::random::Random;
use crate::platform::threads::Threads;

/// The geometric passes end early once none changes the logarithm of a factor by more than `SETTLED`.
const GEOMETRIC_PASSES: usize = 20;
const SETTLED: f64 = 0.01;
const RUIZ_PASSES: usize = 3;
const OUTLIER: f64 = 30.0;

/// How the solver sees a program. Its matrix has each line times its factor, and in its order. Its bounds are over
/// the unit of x, and its costs over the unit of y.
#[derive(Clone, Debug)]
pub(super) struct Scaling {
    pub factors: Point,
    /// The factors before the last pass.
    pub equilibrating: Point,
    pub orders: [Order; 2],
    pub units: [f64; 2],
    /// The full norms of the scaled bounds and costs, which say how large a solution may be.
    pub extents: [f64; 2],
}

/// The larger finite bound in magnitude, or zero.
pub(super) fn size(bounds: [f64; 2]) -> f64 {
    bounds.iter().filter(|bound| bound.is_finite()).fold(0.0, |size, bound| bound.abs().max(size))
}

/// The smaller finite bound in magnitude, or zero. The other may only stand for no limit.
fn nearer(bounds: [f64; 2]) -> f64 {
    Some(bounds[0].abs().min(bounds[1].abs())).filter(|size| size.is_finite()).unwrap_or(0.0)
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}

/// The 2-norm of `values`, in which none counts for more than `OUTLIER` times the typical one, or 1
/// if all are zero. A big-M cost or a bound that stands for infinity would otherwise set the units.
fn typical_norm(values: impl Iterator<Item = f64>) -> f64 {
    let mut sizes: Vec<f64> = values.map(f64::abs).filter(|size| size.is_normal()).collect();
    let Some(middle) = sizes.len().checked_sub(1).map(|last| last / 2) else { return 1.0 };
    let cap = OUTLIER * *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
    Some(norm(sizes.iter().map(|size| size.min(cap))))
        .filter(|norm| norm.is_normal())
        .unwrap_or(1.0)
}

/// The factors that bring the geometric mean of each line's magnitudes towards 1, as Curtis and Reid's do
/// (IMA J. Appl. Math. 10, 1972). This undoes a modeller's choice of units, which Ruiz's maxima cannot see.
fn centre_logarithms(program: &LinearProgram, threads: &Threads) -> Point {
    let logarithms = program.lines.each_ref().map(|matrix| {
        map_lines(threads, matrix, |line| {
            matrix.row(line).map(|entry| entry.1.abs().ln()).sum::<f64>()
        })
    });
    let mut shifts = logarithms.each_ref().map(|sums| vec![0.0; sums.len()]);
    for _ in 0..GEOMETRIC_PASSES {
        let mut is_settled = true;
        for side in [ROWS, COLUMNS] {
            let matrix = &program.lines[side];
            let centred = map_lines(threads, matrix, |line| {
                let others: f64 = matrix.row(line).map(|entry| shifts[1 - side][entry.0]).sum();
                -(logarithms[side][line] + others) / matrix.span(line).len().max(1) as f64
            });
            is_settled &= centred.iter().zip(&shifts[side]).all(|(a, b)| (a - b).abs() <= SETTLED);
            shifts[side] = centred;
        }
        if is_settled {
            break;
        }
    }
    shifts.map(|shifts| shifts.into_iter().map(f64::exp).collect())
}

/// Divides each line's factor by the square root of its scaled magnitudes, merged by `merge`.
fn equilibrate(
    program: &LinearProgram,
    threads: &Threads,
    factors: &Point,
    merge: impl Fn(f64, f64) -> f64 + Sync,
) -> Point {
    [COLUMNS, ROWS].map(|side| {
        let matrix = &program.lines[side];
        map_lines(threads, matrix, |line| {
            let factor = factors[side][line];
            let terms =
                matrix.row(line).map(|(index, entry)| entry.abs() * factors[1 - side][index]);
            let merged = factor * terms.fold(0.0, &merge);
            if merged.is_normal() { factor / merged.sqrt() } else { factor }
        })
    })
}

impl Scaling {
    /// The last pass is Pock and Chambolle's, which makes ‖A‖ ≤ 1 and is all that the `paper` does. Otherwise
    /// geometric and Ruiz passes come before it, and the bounds and costs are brought to unit size after.
    pub fn new(program: &LinearProgram, threads: &Threads, paper: bool) -> Self {
        let equilibrating = if paper {
            [COLUMNS, ROWS].map(|side| vec![1.0; program.bounds_of(side).len()])
        } else {
            let larger = |a: f64, b: f64| if b > a { b } else { a };
            (0..RUIZ_PASSES).fold(centre_logarithms(program, threads), |factors, _| {
                equilibrate(program, threads, &factors, larger)
            })
        };
        let factors = equilibrate(program, threads, &equilibrating, |a, b| a + b);

        let sides = |size: fn([f64; 2]) -> f64| {
            program
                .rows
                .iter()
                .zip(&factors[ROWS])
                .map(move |(&bounds, factor)| factor * size(bounds))
        };
        let costs =
            || program.cost.iter().zip(&factors[COLUMNS]).map(|(cost, factor)| factor * cost);
        let units =
            if paper { [1.0; 2] } else { [typical_norm(sides(nearer)), typical_norm(costs())] };
        let columns = program.columns.iter().zip(&factors[COLUMNS]);
        let away = columns.map(|(&[low, high], factor)| 0f64.clamp(low, high) / factor);
        let extents = [norm(sides(size).chain(away)).max(units[0]), norm(costs()).max(units[1])];
        let orders = program.lines.each_ref().map(Order::new);
        Self { factors, equilibrating, orders, units, extents }
    }

    /// The scaled columns and rows.
    pub fn matrices<'a>(&'a self, program: &'a LinearProgram) -> [Sorted<'a>; 2] {
        [COLUMNS, ROWS].map(|side| Sorted {
            matrix: &program.lines[side],
            orders: [&self.orders[side], &self.orders[1 - side]],
            factors: [&self.factors[side], &self.factors[1 - side]],
        })
    }

    /// The multiple of a `direction` of x or y whose length is 1 in the solver's units.
    pub fn normalised(&self, side: usize, mut direction: Vec<f64>) -> Vec<f64> {
        let scaled =
            direction.iter().zip(&self.factors[side]).map(|(value, factor)| value / factor);
        let factor = self.units[side] / norm(scaled);
        direction.iter_mut().for_each(|value| *value *= factor);
        direction
    }

    /// ‖AᵀAr‖/‖r‖ for the scaled matrix and a Gaussian r.
    pub fn amplification(&self, program: &LinearProgram) -> f64 {
        let start = Random::new(0).normals(program.columns.len());
        let scaled = |side: usize, values: &[f64]| -> Vec<f64> {
            values.iter().zip(&self.factors[side]).map(|(value, factor)| value * factor).collect()
        };
        let product = |side: usize, values: &[f64]| {
            scaled(side, &program.lines[side].times(&scaled(1 - side, values)))
        };
        let image = product(COLUMNS, &product(ROWS, &start));
        (dot(&image, &image) / dot(&start, &start)).sqrt()
    }
}
