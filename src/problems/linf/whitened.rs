//! An ill-conditioned frame, restated with orthonormal rows.
//!
//! The constraint is Dx − εe = z with ‖e‖ ≤ 1. That is an equation, so its rows may be mixed at will.
//! Once they are orthonormal, its residual is the distance to a point that meets it.

use super::problem::Linf;
use crate::composite::functions::function::Function;
use crate::composite::iteration::LoadedSystem;
use crate::composite::judge::Judge;
use crate::composite::residuals::StepSums;
use crate::composite::system::{Block, Link, System};
use crate::error::Result;
use crate::operators::matrix::Sparse;
use crate::operators::vectors::{dot, map, sums};
use crate::solver::command::{Certificate, relative};

/// The most multiplications that orthogonalising may take, which is a few seconds.
const AFFORDABLE: usize = 1 << 31;

pub(super) struct Whitened {
    /// The parts of the equation's matrix that act on x over `scale`, and on e.
    parts: [Sparse; 2],
    side: Vec<f64>,
    pub scale: f64,
    members: usize,
}

impl Whitened {
    /// For an x whose norm is about `scale`. `None` if the frame is too large.
    pub fn new(problem: &Linf, frame: &Sparse, scale: f64) -> Option<Self> {
        let [count, len] = frame.shape();
        let Linf { signal, epsilon, .. } = problem;
        let width = len + if *epsilon > 0.0 { count } else { 0 };
        (count.checked_mul(count.min(width))?.checked_mul(width)? <= AFFORDABLE).then_some(())?;
        // In a frame that was stored in single precision, a dependent row keeps this much.
        let single = frame.values.iter().all(|&value| f64::from(value as f32) == value);
        let rounding = if single { 1e-6 } else { 1e-13 };
        let size = dot(signal, signal).sqrt();
        let product = |a: &[f64], b: &[f64]| sums([&a[..width], &b[..width]], |[a, b]| [a * b])[0];
        // Gram–Schmidt, twice for its rounding errors. Each row ends with its right-hand side.
        let mut rows: Vec<Vec<f64>> = Vec::new();
        for (index, &z) in signal.iter().enumerate() {
            let mut row = vec![0.0; width + 1];
            frame.row(index).for_each(|(column, value)| row[column] = scale * value);
            if *epsilon > 0.0 {
                row[len + index] = -epsilon;
            }
            row[width] = z;
            let before = product(&row, &row).sqrt();
            for earlier in rows.iter().chain(&rows) {
                let share = product(&row, earlier);
                map(&mut row, [earlier], move |own, [other]| own - share * other);
            }
            let left = product(&row, &row).sqrt();
            let dependent =
                *epsilon == 0.0 && left <= rounding * before && row[width].abs() <= 1e-6 * size;
            if left > 1e-13 * before && !dependent {
                rows.push(row.into_iter().map(|value| value / left).collect());
            }
        }
        let part = |start: usize, end: usize| {
            Sparse::from_rows(
                end - start,
                rows.iter().map(|row| row[start..end].iter().copied().enumerate()),
            )
        };
        let side = rows.iter().map(|row| row[width]).collect();
        let members = problem.members();
        Some(Self { parts: [part(0, len), part(len, width)], side, scale, members })
    }

    /// Its matrix has the norm 1.
    pub fn system(&self) -> System {
        let [on_x, on_e] = &self.parts;
        let peak = Block::new(on_x.shape()[1], Function::max_norm(1.0, self.members, 0.0));
        let equation = Function::interval(self.side.clone(), self.side.clone(), 0.0);
        let mut system = System::single(peak, [(on_x.clone().into(), equation)]);
        if on_e.shape()[1] > 0 {
            system.variables.push(Block::new(on_e.shape()[1], Function::ball(1.0, 0.0)));
            system.links.push(Link { term: 0, variable: 1, operator: on_e.clone().into() });
        }
        system
    }

    /// The moduli of x, or of any vector laid out like it.
    fn moduli<'a>(&self, x: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let len = x.len() / self.members;
        (0..len)
            .map(move |at| x[at..].iter().step_by(len).map(|part| part * part).sum::<f64>().sqrt())
    }
}

/// Certifies in f64 by the dual objective, with y scaled until its image in x has a 1-norm of 1.
impl Judge for Whitened {
    fn certify(&mut self, loaded: &mut LoadedSystem, _: &StepSums) -> Result<Certificate> {
        let [point, y] = loaded.result()?;
        let [on_x, on_e] = &self.parts;
        let (x, e) = point.split_at(on_x.shape()[1]);
        let norm = |v: &[f64]| dot(v, v).sqrt();
        let sums = on_x.times(x).into_iter().zip(on_e.times(e)).zip(&self.side);
        let miss: Vec<f64> = sums.map(|((a, b), side)| a + b - side).collect();
        // The nearest point that meets the equation is this far away in x, and in e.
        let peak = self.moduli(x).fold(0.0, f64::max);
        let moved = self.moduli(&on_x.transposed_times(&miss)).fold(0.0, f64::max);
        let infeasibility = relative(moved, peak).max(norm(&on_e.transposed_times(&miss)));
        let gain = -dot(&y, &self.side) - norm(&on_e.transposed_times(&y));
        let bound = relative(gain, self.moduli(&on_x.transposed_times(&y)).sum());
        let distance = relative((peak - bound).abs(), peak);
        Ok(Certificate {
            objective: self.scale * peak,
            gap: Some(relative(peak - bound, peak)),
            residuals: [distance, infeasibility],
            error: distance.max(infeasibility),
            ..Certificate::default()
        })
    }

    fn needs_moments(&self) -> bool {
        false
    }
}
