//! Checks a linear program's iterates: exactly on the host, and in between on a GPU.

use super::optimality::{self, largest, pressed};
use super::presolve::Presolved;
use super::program::LinearProgram;
use super::rays;
use super::scaling::Scaling;
use super::screen::Screen;
use crate::composite::iteration::LoadedSystem;
use crate::composite::judge::Judge;
use crate::composite::residuals::StepSums;
use crate::error::{Error, Result};
use crate::solver::command::Certificate;
use crate::solver::status::Status;

/// Rays are looked for at every so many checks.
const RAY_EVERY: u64 = 8;
/// From a GPU the iterates come back for that only when the checks have grown by this factor, as long as
/// the error keeps falling.
const RAY_GROWTH: f64 = 1.5;

/// Is shown the given program's x at each check.
pub(super) type Viewer<'a> = dyn FnMut(&[f64]) + 'a;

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
    pub fn postsolve(self, point: &[Vec<f64>; 2]) -> [Vec<f64>; 2] {
        self.presolved.map_or_else(|| point.clone(), |presolved| presolved.point(self.given, point))
    }
}

pub(super) struct Examiner<'a, 'v> {
    programs: Programs<'a>,
    scaling: &'a Scaling,
    tol: f64,
    viewer: Option<&'a mut Viewer<'v>>,
    /// Whether most checks stay on the device, and what makes them once they have begun.
    screens: bool,
    screen: Option<Screen<'a>>,
    /// The checks so far, and the one at which rays are next looked for.
    checks: u64,
    due: u64,
    /// The check at which the estimate last fell by a tenth, and to what.
    mark: (u64, f64),
    /// The point at the last search for rays.
    earlier: Option<[Vec<f64>; 2]>,
    /// The least error so far, and its point.
    pub best: Option<(f64, [Vec<f64>; 2])>,
    /// A ray of the given program.
    pub ray: Option<Vec<f64>>,
}

impl<'a, 'v> Examiner<'a, 'v> {
    pub fn new(
        programs: Programs<'a>,
        scaling: &'a Scaling,
        tol: f64,
        on_gpu: bool,
        viewer: Option<&'a mut Viewer<'v>>,
    ) -> Self {
        let screens = on_gpu && viewer.is_none();
        let (screen, earlier, best, ray) = Default::default();
        Self {
            programs,
            scaling,
            tol,
            viewer,
            screens,
            screen,
            checks: 0,
            due: 1,
            mark: (0, f64::INFINITY),
            earlier,
            best,
            ray,
        }
    }

    /// The exact certificate of `point`, which is kept if it is the best so far.
    pub fn examine(&mut self, point: &[Vec<f64>; 2]) -> Certificate {
        let programs = self.programs;
        let mut certificate = optimality::certify(programs.solved(), Some(self.scaling), point);
        if certificate.error <= self.tol && programs.presolved.is_some() {
            let given = optimality::certify(programs.given, None, &programs.postsolve(point));
            certificate.error = largest([certificate.error, given.error]);
        }
        if self.best.as_ref().is_none_or(|best| certificate.error < best.0) {
            self.best = Some((certificate.error, point.clone()));
        }
        certificate
    }

    /// The solver's x and y in the user's units, with rounding errors in their bounds and signs
    /// removed.
    pub fn restore(&self, mut point: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
        self.scaling.convert(&mut point, 1);
        let [x, y] = &mut point;
        let program = self.programs.solved();
        x.iter_mut()
            .zip(&program.columns)
            .for_each(|(x, &[lower, upper])| *x = x.clamp(lower, upper));
        y.iter_mut()
            .zip(&program.rows)
            .filter(|(y, bounds)| pressed(**y, **bounds).is_infinite())
            .for_each(|(y, _)| *y = 0.0);
        point
    }

    /// The verdict that the direction `[x, y]` proves, with its ray in the given program.
    fn proof(&self, [x, y]: [Vec<f64>; 2]) -> Option<(Status, Vec<f64>)> {
        let Programs { given, presolved } = self.programs;
        let solved = self.programs.solved();
        let farkas =
            rays::infeasibility(solved, Some(self.scaling), y).and_then(|y| match presolved {
                Some(presolved) => {
                    rays::infeasibility(given, None, presolved.multipliers(given, &y, &[]))
                }
                None => Some(y),
            });
        if let Some(y) = farkas {
            return Some((Status::Infeasible, y.into_iter().map(|y| 0.0 - y).collect()));
        }
        let x = rays::descent(solved, Some(self.scaling), x)?;
        let x = match presolved {
            Some(presolved) => rays::descent(given, None, presolved.direction(&x))?,
            None => x,
        };
        Some((Status::Unbounded, x))
    }

    /// Tries the point itself, and the movement since the last search or at first the free columns.
    fn search(&mut self, point: [Vec<f64>; 2]) -> Option<Status> {
        let moved = match self.earlier.replace(point.clone()) {
            Some(earlier) => [0, 1].map(|side| {
                point[side].iter().zip(&earlier[side]).map(|(now, then)| now - then).collect()
            }),
            None => [rays::free_columns(self.programs.solved()), vec![0.0; point[1].len()]],
        };
        let (status, ray) =
            [moved, point].into_iter().find_map(|direction| self.proof(direction))?;
        self.ray = Some(ray);
        Some(status)
    }
}

impl Judge for Examiner<'_, '_> {
    fn certify(&mut self, loaded: &mut LoadedSystem, _: &StepSums) -> Result<Certificate> {
        if self.screens && self.screen.is_none() {
            match Screen::new(loaded, self.programs.solved(), self.scaling) {
                Err(Error::TooLarge(_)) => self.screens = false,
                screen => self.screen = Some(screen?),
            }
        }
        self.checks += 1;
        let estimate = self.screen.as_mut().map(|screen| screen.estimate(loaded)).transpose()?;
        if let Some(estimate) = estimate.filter(|estimate| estimate.error < 0.9 * self.mark.1) {
            self.mark = (self.checks, estimate.error);
        }
        let stuck = self.checks >= self.mark.0 + RAY_EVERY && self.checks.is_multiple_of(RAY_EVERY);
        let due = self.checks >= self.due || stuck;
        if let Some(estimate) = estimate
            .filter(|estimate| !due && estimate.error > self.tol && estimate.error.is_finite())
        {
            return Ok(estimate);
        }
        let point = self.restore(loaded.result()?);
        let certificate = self.examine(&point);
        self.screen.iter_mut().for_each(|screen| screen.calibrate(&certificate));
        if let Some(viewer) = &mut self.viewer {
            viewer(&self.programs.postsolve(&point)[0]);
        }
        if due && self.screens {
            self.due = (RAY_GROWTH * self.checks as f64).ceil() as u64;
        } else if due {
            self.due += if self.checks < RAY_EVERY { 1 } else { RAY_EVERY };
        }
        Ok(Certificate { verdict: due.then(|| self.search(point)).flatten(), ..certificate })
    }

    fn needs_moments(&self) -> bool {
        false
    }
}
