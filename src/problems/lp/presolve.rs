//! Removes the rows and columns that decide nothing, and restores their values afterwards.
//!
//! It gives no verdicts. A row that cannot be met, or a column that can fall for ever, stays in the
//! program, so that the solve finds its ray.

use super::program::LinearProgram;
use crate::operators::matrix::Sparse;

/// Each pass may enable the next, but later ones seldom gain much.
const PASSES: usize = 32;
/// A miss of this share of a row's terms is rounding.
const ROUNDING: f64 = 1e-11;

/// A row with one column left, which became bounds on that column.
struct Singleton {
    row: usize,
    column: usize,
    entry: f64,
    /// Whether it raised the column's lower bound, and lowered its upper one.
    tightened: [bool; 2],
}

/// A smaller program with the same solutions, and the way back.
pub(super) struct Presolved {
    pub program: LinearProgram,
    /// The given program's index of each row and each column.
    rows: Vec<usize>,
    columns: Vec<usize>,
    /// The values of the columns that were removed, and 0 for the others.
    fixed: Vec<f64>,
    singletons: Vec<Singleton>,
}

/// The program as it shrinks.
struct Reduction<'a> {
    given: &'a LinearProgram,
    /// `None` once removed. A side that cannot be reached is infinite.
    rows: Vec<Option<[f64; 2]>>,
    /// A column whose bounds meet is removed.
    columns: Vec<[f64; 2]>,
    singletons: Vec<Singleton>,
}

impl Reduction<'_> {
    fn is_free(&self, column: usize) -> bool {
        self.columns[column][0] < self.columns[column][1]
    }

    fn free_entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.given.matrix.row(row).filter(|&(column, _)| self.is_free(column))
    }

    /// The sum of a row's terms in removed columns, and of their magnitudes.
    fn settled(&self, row: usize) -> [f64; 2] {
        let fixed = self.given.matrix.row(row).filter(|&(column, _)| !self.is_free(column));
        let terms = fixed.map(|(column, entry)| entry * self.columns[column][0]);
        terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
    }

    /// What is left of a row's `bounds`, once the sides that it cannot reach or that a column can take over are gone.
    fn reduce_row(&mut self, row: usize, bounds: [f64; 2]) -> Option<[f64; 2]> {
        let [settled, size] = self.settled(row);
        let mut reach = [0.0; 2];
        let mut count = 0;
        for (column, entry) in self.free_entries(row) {
            let [a, b] = self.columns[column].map(|bound| entry * bound);
            (reach, count) = ([reach[0] + a.min(b), reach[1] + a.max(b)], count + 1);
        }
        let [lower, upper] = bounds.map(|bound| bound - settled);
        let slack = ROUNDING * size;
        let slack = if count == 0 { slack } else { 0.0 };
        let needed = [reach[0] < lower - slack, reach[1] > upper + slack];
        let only = self.free_entries(row).next().filter(|_| count == 1);
        match (needed, only) {
            ([false, false], _) => None,
            (_, Some((column, entry))) => {
                let [a, b] = [lower / entry, upper / entry];
                let [low, high] = self.columns[column];
                let own = [a.min(b), a.max(b)];
                let miss = ROUNDING * size / entry.abs();
                if own[0] > high + miss + ROUNDING * high.abs()
                    || own[1] < low - miss - ROUNDING * low.abs()
                {
                    return Some(bounds);
                }
                self.columns[column] = own.map(|bound| bound.clamp(low, high));
                self.singletons.push(Singleton {
                    row,
                    column,
                    entry,
                    tightened: [own[0] > low, own[1] < high],
                });
                None
            }
            _ => Some([
                if needed[0] { bounds[0] } else { f64::NEG_INFINITY },
                if needed[1] { bounds[1] } else { f64::INFINITY },
            ]),
        }
    }

    /// Returns whether anything changed.
    fn pass(&mut self) -> bool {
        // Whether some row resists each column's falling, and its rising.
        let mut locks = vec![[false; 2]; self.columns.len()];
        let mut changed = false;
        for row in 0..self.rows.len() {
            let left = self.rows[row].and_then(|bounds| self.reduce_row(row, bounds));
            changed |= left != std::mem::replace(&mut self.rows[row], left);
            let Some(bounds) = left else { continue };
            for (column, entry) in self.given.matrix.row(row) {
                for (side, lock) in locks[column].iter_mut().enumerate() {
                    *lock |= bounds[side ^ usize::from(entry < 0.0)].is_finite();
                }
            }
        }
        // A column goes to the bound that neither its cost nor any row opposes.
        for ((bounds, [down, up]), &cost) in
            self.columns.iter_mut().zip(locks).zip(&self.given.cost)
        {
            let value = match (cost >= 0.0 && !down, cost <= 0.0 && !up) {
                (true, true) => 0f64.clamp(bounds[0], bounds[1]),
                (true, _) => bounds[0],
                (_, true) => bounds[1],
                _ => continue,
            };
            if value.is_finite() && bounds[0] < bounds[1] {
                (*bounds, changed) = ([value; 2], true);
            }
        }
        changed
    }
}

impl Presolved {
    /// `None` if there is nothing to remove. No bounds may cross.
    pub fn new(given: &LinearProgram) -> Option<Self> {
        let rows = given.rows.iter().copied().map(Some).collect();
        let mut work =
            Reduction { given, rows, columns: given.columns.clone(), singletons: Vec::new() };
        let passes = (0..PASSES).take_while(|_| work.pass()).count();
        let columns: Vec<usize> =
            (0..work.columns.len()).filter(|&column| work.is_free(column)).collect();
        if passes == 0 && columns.len() == work.columns.len() {
            return None;
        }
        let mut places = vec![0; work.columns.len()];
        let mut fixed = Vec::from_iter(work.columns.iter().map(|bounds| bounds[0]));
        for (place, &column) in columns.iter().enumerate() {
            (places[column], fixed[column]) = (place, 0.0);
        }
        let left =
            |row: usize| Some((row, work.rows[row]?.map(|bound| bound - work.settled(row)[0])));
        let (rows, sides): (Vec<usize>, _) = (0..work.rows.len()).filter_map(left).unzip();
        let entries =
            |&row: &usize| work.free_entries(row).map(|(column, entry)| (places[column], entry));
        let program = LinearProgram {
            cost: columns.iter().map(|&column| given.cost[column]).collect(),
            matrix: Sparse::from_rows(columns.len(), rows.iter().map(entries)),
            rows: sides,
            columns: columns.iter().map(|&column| work.columns[column]).collect(),
            constant: given.constant
                + given.cost.iter().zip(&fixed).map(|(cost, x)| cost * x).sum::<f64>(),
            ..*given
        };
        Some(Self { program, rows, columns, fixed, singletons: work.singletons })
    }

    /// The part of the given program's x and y that is left.
    pub fn restrict(&self, [x, y]: [&[f64]; 2]) -> [Vec<f64>; 2] {
        [(x, &self.columns), (y, &self.rows)]
            .map(|(all, kept)| kept.iter().map(|&at| all[at]).collect())
    }

    /// The given program's x and y.
    pub fn point(&self, given: &LinearProgram, [x, y]: &[Vec<f64>; 2]) -> [Vec<f64>; 2] {
        [scatter(x, &self.columns, self.fixed.clone()), self.multipliers(given, y, &given.cost)]
    }

    /// The given program's direction of descent. Removed columns do not move.
    pub fn direction(&self, x: &[f64]) -> Vec<f64> {
        scatter(x, &self.columns, vec![0.0; self.fixed.len()])
    }

    /// The given program's y for this `cost`, which is zero for a ray. A column's reduced cost that
    /// presses on a bound that came from a row passes to that row.
    pub fn multipliers(&self, given: &LinearProgram, y: &[f64], cost: &[f64]) -> Vec<f64> {
        let mut y = scatter(y, &self.rows, vec![0.0; given.rows.len()]);
        let mut reduced = given.matrix.transposed_times(&y);
        reduced.iter_mut().zip(cost).for_each(|(reduced, cost)| *reduced += cost);
        for &Singleton { row, column, entry, tightened } in self.singletons.iter().rev() {
            if tightened[usize::from(reduced[column] < 0.0)] {
                y[row] = -reduced[column] / entry;
                given.matrix.row(row).for_each(|(other, entry)| reduced[other] += entry * y[row]);
                reduced[column] = 0.0;
            }
        }
        y
    }
}

fn scatter(values: &[f64], places: &[usize], mut all: Vec<f64>) -> Vec<f64> {
    places.iter().zip(values).for_each(|(&at, &value)| all[at] = value);
    all
}
