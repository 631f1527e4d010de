//! Gives the verdicts on a linear program's points, in f64 and on the program as given.

use super::optimality::largest;
use super::origin::Origin;
use super::presolve::Programs;
use super::program::{COLUMNS, Point, ROWS};
use super::rays::{self, Candidate};
use super::scaling::Scaling;
use crate::platform::threads::Threads;
use crate::solver::command::Certificate;
use crate::solver::status::Status;

/// A direction is worth polishing into a ray if its [reach](Candidate::reach) is this long, and the dual objective has
/// run this far from the primal one.
const NEAR_REACH: f64 = 10.0;
const RUNAWAY_GAP: f64 = 0.9;
/// If that fails, the next one must reach this many times as far.
const FURTHER: f64 = 4.0;
/// It has failed once its gain has fallen to this share. If the program has a solution, the gain must fall with the errors.
const KEPT_GAIN: f64 = 0.1;

/// Is shown each new origin. It ends a run of the loop without a result by the verdict [`Status::Stalled`].
pub(super) trait Judge {
    /// The exact certificate. The iteration `is_stuck` if its error has stood still for a while.
    fn examine(&mut self, origin: &Origin<'_>, is_stuck: bool) -> Certificate;
}

/// Tries directions as rays.
pub(super) struct RayTest<'a> {
    programs: Programs<'a>,
    scaling: &'a Scaling,
    /// A ray of the given program.
    pub ray: Option<Vec<f64>>,
}

/// Judges a direction on its way to the [cone](rays::cone).
pub(super) struct ConeJudge<'r, 'a> {
    pub rays: &'r mut RayTest<'a>,
    pub first_gain: Option<f64>,
}

/// Judges the points of the program itself.
pub(super) struct Examiner<'a> {
    pub rays: RayTest<'a>,
    threads: &'a Threads,
    tol: f64,
    /// The point at the last search for rays.
    earlier: Option<Point>,
    /// The least error so far, and its point.
    pub best: Option<(f64, Point)>,
    /// The direction that ended the loop because it is nearly a ray, as a point of the cone.
    pub near_ray: Option<Point>,
    /// The reach that the next such direction must have.
    wanted_reach: f64,
}

impl RayTest<'_> {
    /// The verdict that one of the `directions` proves. Otherwise the side and the candidate that reach furthest.
    fn try_all<const N: usize>(
        &mut self,
        directions: [Point; N],
    ) -> Result<Status, (usize, Candidate)> {
        let solved = self.programs.solved();
        let mut best = (ROWS, Candidate::default());
        for [x, y] in directions {
            let farkas = Candidate::of_infeasibility(solved, Some(self.scaling), y);
            let descent = Candidate::of_descent(solved, Some(self.scaling), x);
            for (side, candidate) in [(ROWS, farkas), (COLUMNS, descent)] {
                self.ray = candidate.ray().and_then(|ray| self.given_ray(side, ray));
                if self.ray.is_some() {
                    return Ok([Status::Unbounded, Status::Infeasible][side]);
                } else if candidate.reach() > best.1.reach() {
                    best = (side, candidate);
                }
            }
        }
        Err(best)
    }

    /// The given program's ray for one of the solver's, with the signs that users see.
    fn given_ray(&self, side: usize, ray: Vec<f64>) -> Option<Vec<f64>> {
        let Programs { given, presolved } = self.programs;
        let ray = match (presolved, side) {
            (None, _) => ray,
            (Some(own), COLUMNS) => {
                Candidate::of_descent(given, None, own.direction(&ray)).ray()?
            }
            (Some(own), _) => {
                Candidate::of_infeasibility(given, None, own.multipliers(given, &ray, &[])).ray()?
            }
        };
        Some(if side == COLUMNS { ray } else { ray.into_iter().map(|y| 0.0 - y).collect() })
    }
}

impl Judge for ConeJudge<'_, '_> {
    fn examine(&mut self, origin: &Origin<'_>, _: bool) -> Certificate {
        let verdict = match self.rays.try_all([origin.evaluated.point.clone()]) {
            Ok(status) => Some(status),
            Err((_, nearest)) => {
                let least = KEPT_GAIN * *self.first_gain.get_or_insert(nearest.gain);
                (nearest.gain <= least).then_some(Status::Stalled)
            }
        };
        Certificate { verdict, ..origin.assessment.certificate() }
    }
}

impl<'a> Examiner<'a> {
    pub fn new(
        programs: Programs<'a>,
        scaling: &'a Scaling,
        threads: &'a Threads,
        tol: f64,
    ) -> Self {
        let rays = RayTest { programs, scaling, ray: None };
        Self {
            rays,
            threads,
            tol,
            earlier: None,
            best: None,
            near_ray: None,
            wanted_reach: NEAR_REACH,
        }
    }

    /// Tries the point itself, and the movement since the last search or at first the free columns.
    fn search(&mut self, point: &Point, gap: f64) -> Option<Status> {
        let moved = match self.earlier.replace(point.clone()) {
            Some(earlier) => [COLUMNS, ROWS].map(|side| {
                point[side].iter().zip(&earlier[side]).map(|(now, then)| now - then).collect()
            }),
            None => [rays::free_columns(self.rays.programs.solved()), vec![0.0; point[ROWS].len()]],
        };
        let (side, nearest) = match self.rays.try_all([moved, point.clone()]) {
            Ok(status) => return Some(status),
            Err(nearest) => nearest,
        };
        if nearest.reach() <= self.wanted_reach || gap < RUNAWAY_GAP {
            return None;
        }
        self.wanted_reach = FURTHER * nearest.reach();
        let mut start = point.each_ref().map(|side| vec![0.0; side.len()]);
        start[side] = self.rays.scaling.normalised(side, nearest.direction);
        self.near_ray = Some(start);
        Some(Status::Stalled)
    }
}

impl Judge for Examiner<'_> {
    fn examine(&mut self, origin: &Origin<'_>, is_stuck: bool) -> Certificate {
        let point = &origin.evaluated.point;
        let programs = self.rays.programs;
        let mut certificate = origin.assessment.certificate();
        if certificate.error <= self.tol && programs.presolved.is_some() {
            let given = programs.evaluate(self.threads, point).assess(self.threads, None);
            certificate.error = largest([certificate.error, given.certificate().error]);
        }
        if self.best.as_ref().is_none_or(|best| certificate.error < best.0) {
            self.best = Some((certificate.error, point.clone()));
        }
        let gap = certificate.gap.unwrap_or(0.0);
        let searches = is_stuck || gap >= RUNAWAY_GAP;
        Certificate { verdict: searches.then(|| self.search(point, gap)).flatten(), ..certificate }
    }
}
