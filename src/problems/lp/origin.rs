//! The point that a back end measures its iterates from.
//!
//! The host keeps it in f64, with its products. Each time that it moves to the latest iterate, the back end gets the
//! bounds and costs as seen from there, and so goes on from the errors that are left. This is iterative refinement:
//! single precision gives each move seven digits, and the moves add up to any accuracy that f64 can state.

use super::engine::backend::{ABSENT, Line};
use super::metric::Metric;
use super::optimality::{Assessment, Evaluated, pressed};
use super::program::{COLUMNS, LinearProgram, Point, ROWS};
use super::scaling::Scaling;
use super::tasks::map_lines;
use crate::platform::threads::Threads;

/// A line that ends within this share of its move from a bound has reached it, but for rounding.
const ROUNDING: f64 = f32::EPSILON as f64;
/// Errors, or sizes of x and y, that differ by this factor belong to data of another magnitude.
const OTHER_MAGNITUDE: f64 = 1e3;

pub(super) struct Origin<'a> {
    scaling: &'a Scaling,
    threads: &'a Threads,
    /// In the program's own units and order.
    pub evaluated: Evaluated<'a>,
    pub assessment: Assessment<'a>,
    metric: Metric,
}

/// `from` + `change`, within a column's bounds or with a sign that suits a row's.
fn moved(side: usize, bounds: [f64; 2], from: f64, change: f64) -> f64 {
    let sum = from + change;
    let reaches = |bound: &f64| (sum - bound).abs() <= ROUNDING * change.abs();
    match side {
        COLUMNS => bounds.into_iter().find(reaches).unwrap_or(sum.clamp(bounds[0], bounds[1])),
        _ if reaches(&0.0) || pressed(sum, bounds).is_infinite() => 0.0,
        _ => sum,
    }
}

impl<'a> Origin<'a> {
    /// At the nearest point to `start` that keeps to the bounds and signs.
    pub fn new(
        program: &'a LinearProgram,
        scaling: &'a Scaling,
        threads: &'a Threads,
        mut start: Point,
    ) -> Self {
        for (side, values) in start.iter_mut().enumerate() {
            let lines = values.iter_mut().zip(program.bounds_of(side));
            lines.for_each(|(value, &bounds)| *value = moved(side, bounds, *value, 0.0));
        }
        let metric = Metric::new(scaling, &start);
        let evaluated = Evaluated::new(program, threads, start);
        let assessment = evaluated.assess(threads, Some(scaling));
        Self { scaling, threads, evaluated, assessment, metric }
    }

    /// Moves from a cold start to a `warm` one, as if one cycle had led there, and gives the primal weight that follows.
    /// It stays where it is if the warm start is far worse, as one for data of another magnitude is.
    pub fn warm_up(&mut self, warm: Point) -> Option<f64> {
        let warm = Self::new(self.evaluated.program, self.scaling, self.threads, warm);
        let limit = OTHER_MAGNITUDE * self.assessment.absolute_error().max(1.0);
        let is_usable = warm.assessment.absolute_error() <= limit;
        if !is_usable {
            return None;
        }
        self.evaluated = warm.evaluated;
        self.assessment = warm.assessment;
        Some(self.adapt_steps()?.clamp(OTHER_MAGNITUDE.recip(), OTHER_MAGNITUDE))
    }

    /// The program's point for a back end's `iterate`.
    pub fn plus(&self, iterate: &[Vec<f32>; 2]) -> Point {
        let Evaluated { program, point, .. } = &self.evaluated;
        let Scaling { factors, orders, units, .. } = self.scaling;
        [COLUMNS, ROWS].map(|side| {
            map_lines(self.threads, &program.lines[side], |line| {
                let own = iterate[side][orders[side].places[line] as usize];
                let change = units[side] * factors[side][line] * f64::from(own);
                moved(side, program.bounds_of(side)[line], point[side][line], change)
            })
        })
    }

    pub fn move_by(&mut self, iterate: &[Vec<f32>; 2]) {
        self.evaluated = Evaluated::new(self.evaluated.program, self.threads, self.plus(iterate));
        self.assessment = self.evaluated.assess(self.threads, Some(self.scaling));
    }

    /// Suits the lines' steps to their moves since the last call, as [`Metric::adapt`] does.
    pub fn adapt_steps(&mut self) -> Option<f64> {
        self.metric.adapt(self.evaluated.program, self.scaling, self.threads, &self.evaluated.point)
    }

    /// The line at a back end's `place`.
    pub fn line(&self, side: usize, place: usize) -> Line {
        let Evaluated { program, point, products } = &self.evaluated;
        let [primal, dual] = self.scaling.units;
        let line = self.scaling.orders[side].lines[place] as usize;
        let factor = self.scaling.factors[side][line];
        let size = factor.recip();
        let product = products[side][line].value;
        let origin = point[side][line] * size / self.scaling.units[side];
        let (centre, scale, cost) = match side {
            COLUMNS => (point[side][line], size, (program.cost[line] + product) * factor / dual),
            _ => (product, factor, -origin),
        };
        let [low, high] =
            program.bounds_of(side)[line].map(|bound| (bound - centre) * (scale / primal));
        let weight = self.scaling.units[1 - side] * size / self.evaluated.line_size(side, line);
        let numbers = [low, high, cost, self.metric.steps[side][line], origin, size, weight];
        let [low, high, cost, step, origin, size, weight] =
            numbers.map(|value| value.clamp(-ABSENT, ABSENT) as f32);
        Line { low, high, cost, step, origin, size, weight }
    }
}
