//! Checks a linear program's iterates on the host.

use super::optimality::{self, pressed};
use super::program::LinearProgram;
use super::rays;
use super::scaling::Scaling;
use crate::composite::iteration::LoadedSystem;
use crate::composite::judge::Judge;
use crate::composite::residuals::StepSums;
use crate::error::Result;
use crate::solver::command::Certificate;
use crate::solver::status::Status;

/// Rays are looked for at every so many checks.
const RAY_EVERY: u64 = 8;

pub(super) struct Examiner<'a> {
    program: &'a LinearProgram,
    scaling: &'a Scaling,
    checks: u64,
    /// The point at the last search for rays.
    earlier: Option<[Vec<f64>; 2]>,
    pub ray: Option<Vec<f64>>,
}

impl<'a> Examiner<'a> {
    pub fn new(program: &'a LinearProgram, scaling: &'a Scaling) -> Self {
        Self { program, scaling, checks: 0, earlier: None, ray: None }
    }

    /// The solver's x and y in the user's units, with rounding errors in their bounds and signs
    /// removed.
    pub fn restore(&self, mut point: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
        self.scaling.convert(&mut point, 1);
        let [x, y] = &mut point;
        x.iter_mut()
            .zip(&self.program.columns)
            .for_each(|(x, &[lower, upper])| *x = x.clamp(lower, upper));
        y.iter_mut()
            .zip(&self.program.rows)
            .filter(|(y, bounds)| pressed(**y, **bounds).is_infinite())
            .for_each(|(y, _)| *y = 0.0);
        point
    }

    /// Tries the point itself, and the movement since the last search or at first the free columns.
    fn search(&mut self, point: [Vec<f64>; 2]) -> Option<Status> {
        let moved = match self.earlier.replace(point.clone()) {
            Some(earlier) => [0, 1].map(|side| {
                point[side].iter().zip(&earlier[side]).map(|(now, then)| now - then).collect()
            }),
            None => [rays::free_columns(self.program), vec![0.0; point[1].len()]],
        };
        let (program, scaling) = (self.program, self.scaling);
        let (status, ray) = [moved, point].into_iter().find_map(|[x, y]| {
            let infeasible = rays::infeasibility(program, scaling, y);
            let infeasible =
                infeasible.map(|y| (Status::Infeasible, y.into_iter().map(|y| 0.0 - y).collect()));
            infeasible.or_else(|| Some((Status::Unbounded, rays::descent(program, scaling, x)?)))
        })?;
        self.ray = Some(ray);
        Some(status)
    }
}

impl Judge for Examiner<'_> {
    fn certify(&mut self, loaded: &mut LoadedSystem, _: &StepSums) -> Result<Certificate> {
        let point = self.restore(loaded.result()?);
        let certificate = optimality::certify(self.program, self.scaling, &point[0], &point[1]);
        self.checks += 1;
        let due = self.checks < RAY_EVERY || self.checks.is_multiple_of(RAY_EVERY);
        Ok(Certificate { verdict: due.then(|| self.search(point)).flatten(), ..certificate })
    }

    fn needs_moments(&self) -> bool {
        false
    }
}
