//! Removes the rows and columns that decide nothing, and restores their values afterwards.
//!
//! It gives no verdicts. A row that cannot be met, or a column that can fall for ever, stays in the
//! program, so that the solve finds its ray.

use std::sync::Arc;

use super::optimality::Evaluated;
use super::program::{COLUMNS, LinearProgram, Point, ROWS};
use super::tasks::map_lines;
use crate::operators::matrix::Sparse;
use crate::platform::threads::Threads;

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

/// A program as given, and what is left of it for the solver.
#[derive(Clone, Copy)]
pub(super) struct Programs<'a> {
    pub given: &'a LinearProgram,
    pub presolved: Option<&'a Presolved>,
}

impl<'a> Programs<'a> {
    pub fn solved(self) -> &'a LinearProgram {
        self.presolved.map_or(self.given, |presolved| &presolved.program)
    }

    /// The given program's x and y.
    pub fn postsolve(self, point: &Point) -> Point {
        self.presolved.map_or_else(|| point.clone(), |presolved| presolved.point(self.given, point))
    }

    /// The given program at a `point` of the solver's.
    pub fn evaluate(self, threads: &Threads, point: &Point) -> Evaluated<'a> {
        Evaluated::new(self.given, threads, self.postsolve(point))
    }
}

/// The program as it shrinks.
struct Reduction<'a> {
    given: &'a LinearProgram,
    /// `None` once removed. A side that cannot be reached is infinite.
    rows: Vec<Option<[f64; 2]>>,
    /// A column whose bounds meet is removed.
    columns: Vec<[f64; 2]>,
    singletons: Vec<Singleton>,
    /// Whether each row is to be looked at, because the bounds of one of its columns have changed.
    is_due: Vec<bool>,
}

/// What becomes of a row.
enum Fate {
    /// It has lost any side that it cannot reach, and is gone if that was both.
    Sides(Option<[f64; 2]>),
    /// Its column takes it over, and so gets these bounds.
    Bounds(Singleton, [f64; 2]),
}

impl Reduction<'_> {
    fn is_free(&self, column: usize) -> bool {
        self.columns[column][0] < self.columns[column][1]
    }

    fn free_entries(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.given.matrix().row(row).filter(|&(column, _)| self.is_free(column))
    }

    /// The sum of a row's terms in removed columns, and of their magnitudes.
    fn settled(&self, row: usize) -> [f64; 2] {
        let fixed = self.given.matrix().row(row).filter(|&(column, _)| !self.is_free(column));
        let terms = fixed.map(|(column, entry)| entry * self.columns[column][0]);
        terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()])
    }

    /// `None` if the row stays as it is.
    fn fate(&self, row: usize) -> Option<Fate> {
        let bounds = self.rows[row].filter(|_| self.is_due[row])?;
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
            ([false, false], _) => Some(Fate::Sides(None)),
            (_, Some((column, entry))) => {
                let [a, b] = [lower / entry, upper / entry];
                let [low, high] = self.columns[column];
                let own = [a.min(b), a.max(b)];
                let miss = ROUNDING * size / entry.abs();
                if own[0] > high + miss + ROUNDING * high.abs()
                    || own[1] < low - miss - ROUNDING * low.abs()
                {
                    return None;
                }
                let tightened = [own[0] > low, own[1] < high];
                let singleton = Singleton { row, column, entry, tightened };
                Some(Fate::Bounds(singleton, own.map(|bound| bound.clamp(low, high))))
            }
            _ => {
                let sides = [
                    if needed[0] { bounds[0] } else { f64::NEG_INFINITY },
                    if needed[1] { bounds[1] } else { f64::INFINITY },
                ];
                (sides != bounds).then_some(Fate::Sides(Some(sides)))
            }
        }
    }

    /// The bound of a column that neither its cost nor any row opposes.
    fn unopposed(&self, column: usize) -> Option<f64> {
        // Whether something resists its falling, and its rising.
        let cost = self.given.cost[column];
        let mut locks = [cost < 0.0, cost > 0.0];
        for (row, entry) in self.given.lines[COLUMNS].row(column) {
            let Some(bounds) = self.rows[row] else { continue };
            let side = usize::from(entry < 0.0);
            locks = [locks[0] | bounds[side].is_finite(), locks[1] | bounds[1 - side].is_finite()];
            if locks == [true; 2] {
                break;
            }
        }
        let [low, high] = self.columns[column];
        let value = match locks {
            [false, false] => 0f64.clamp(low, high),
            [false, true] => low,
            [true, false] => high,
            [true, true] => return None,
        };
        (value.is_finite() && low < high).then_some(value)
    }

    fn set_bounds(&mut self, column: usize, bounds: [f64; 2]) {
        self.columns[column] = bounds;
        self.given.lines[COLUMNS].row(column).for_each(|(row, _)| self.is_due[row] = true);
    }

    /// Returns whether anything changed. All threads find what may change, and then one makes the changes in order.
    fn pass(&mut self, threads: &Threads) -> bool {
        let [columns, rows] = &*self.given.lines;
        self.is_due = map_lines(threads, rows, |row| self.fate(row).is_some());
        let mut changed = false;
        for row in 0..self.rows.len() {
            let Some(fate) = self.fate(row) else { continue };
            changed = true;
            self.rows[row] = match fate {
                Fate::Sides(sides) => sides,
                Fate::Bounds(singleton, bounds) => {
                    self.set_bounds(singleton.column, bounds);
                    self.singletons.push(singleton);
                    None
                }
            };
        }
        let values = map_lines(threads, columns, |column| self.unopposed(column));
        for (column, value) in values.into_iter().enumerate() {
            let Some(value) = value else { continue };
            self.set_bounds(column, [value; 2]);
            changed = true;
        }
        changed
    }
}

impl Presolved {
    /// `None` if there is nothing to remove. No bounds may cross.
    pub fn new(given: &LinearProgram, threads: &Threads) -> Option<Self> {
        let rows = given.rows.iter().copied().map(Some).collect();
        let columns = given.columns.clone();
        let is_due = vec![true; given.rows.len()];
        let mut work = Reduction { given, rows, columns, singletons: Vec::new(), is_due };
        let passes = (0..PASSES).take_while(|_| work.pass(threads)).count();
        let columns: Vec<usize> =
            (0..work.columns.len()).filter(|&column| work.is_free(column)).collect();
        if passes == 0 && columns.len() == work.columns.len() {
            return None;
        }
        let mut fixed = Vec::from_iter(work.columns.iter().map(|bounds| bounds[0]));
        columns.iter().for_each(|&column| fixed[column] = 0.0);
        let left =
            |row: usize| Some((row, work.rows[row]?.map(|bound| bound - work.settled(row)[0])));
        let (rows, sides): (Vec<usize>, _) = (0..work.rows.len()).filter_map(left).unzip();
        let (by_column, by_row) = threads.join(
            || submatrix(&given.lines[COLUMNS], &columns, &rows),
            || submatrix(&given.lines[ROWS], &rows, &columns),
        );
        let program = LinearProgram {
            cost: columns.iter().map(|&column| given.cost[column]).collect(),
            lines: Arc::new([by_column, by_row]),
            rows: sides,
            columns: columns.iter().map(|&column| work.columns[column]).collect(),
            constant: given.constant
                + given.cost.iter().zip(&fixed).map(|(cost, x)| cost * x).sum::<f64>(),
            ..*given
        };
        Some(Self { program, rows, columns, fixed, singletons: work.singletons })
    }

    /// The part of the given program's x and y that is left.
    pub fn restrict(&self, [x, y]: [&[f64]; 2]) -> Point {
        [(x, &self.columns), (y, &self.rows)]
            .map(|(all, kept)| kept.iter().map(|&at| all[at]).collect())
    }

    /// The given program's x and y.
    pub fn point(&self, given: &LinearProgram, [x, y]: &Point) -> Point {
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
        let mut reduced = given.matrix().transposed_times(&y);
        reduced.iter_mut().zip(cost).for_each(|(reduced, cost)| *reduced += cost);
        for &Singleton { row, column, entry, tightened } in self.singletons.iter().rev() {
            if tightened[usize::from(reduced[column] < 0.0)] {
                y[row] = -reduced[column] / entry;
                given.matrix().row(row).for_each(|(other, entry)| reduced[other] += entry * y[row]);
                reduced[column] = 0.0;
            }
        }
        y
    }
}

/// These `rows` and `columns` of `matrix`.
fn submatrix(matrix: &Sparse, rows: &[usize], columns: &[usize]) -> Sparse {
    let mut places = vec![None; matrix.shape()[1]];
    (0u32..).zip(columns).for_each(|(place, &column)| places[column] = Some(place));
    let entries = |&row: &usize| {
        matrix.row(row).filter_map(|(column, entry)| Some((places[column]? as usize, entry)))
    };
    Sparse::from_rows(columns.len(), rows.iter().map(entries))
}

fn scatter(values: &[f64], places: &[usize], mut all: Vec<f64>) -> Vec<f64> {
    places.iter().zip(values).for_each(|(&at, &value)| all[at] = value);
    all
}
