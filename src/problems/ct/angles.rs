//! How the views cover the circle.

use std::f64::consts::{PI, TAU};

use ndarray::Array2;

use crate::numerics::{mean, ranking};

/// The largest gap between views is where the scan ends, if it is this many times the next largest.
const HOLE: f64 = 2.9;
/// The degrees over which a scan fades in and out, where other views make up for that.
const TAPER: f64 = 30.0;
/// The most views that are compared under two readings of their angles, and how much better one must match.
const MOST_COMPARED: usize = 32;
const CLEARLY: f64 = 3.0;

/// The views in their order round the circle. All angles are in degrees.
pub(super) struct Turn {
    pub order: Vec<usize>,
    /// In that order: each one's angle from the first, and the gap to the next.
    offsets: Vec<f64>,
    gaps: Vec<f64>,
    start: f64,
    /// The largest gap within the scan.
    step: f64,
    /// Whether the last view is next to the first.
    pub is_full: bool,
}

/// From 0 to 1 as `share` is, with no slope at either end. It is positive at any positive `share`.
pub(super) fn fade(share: f64) -> f64 {
    let share = share.clamp(0.0, 1.0);
    share * share * (3.0 - 2.0 * share)
}

impl Turn {
    pub fn new(angles: &[f64]) -> Self {
        let count = angles.len();
        let mut order = ranking(angles.iter().map(|angle| angle.rem_euclid(360.0)));
        let places = Vec::from_iter(order.iter().map(|&view| angles[view].rem_euclid(360.0)));
        let mut gaps = Vec::from_iter(
            (0..count).map(|at| places.get(at + 1).unwrap_or(&(places[0] + 360.0)) - places[at]),
        );
        let widest = ranking(gaps.iter().map(|gap| -gap));
        let next = widest.get(1).map_or(0.0, |&at| gaps[at]);
        let is_full = gaps[widest[0]] < HOLE * next;
        let step = if is_full { gaps[widest[0]] } else { next.max(1e-3) };
        gaps[widest[0]] = step;
        order.rotate_left((widest[0] + 1) % count);
        gaps.rotate_left((widest[0] + 1) % count);
        let offsets =
            gaps.iter().scan(0.0, |sum, gap| Some(std::mem::replace(sum, *sum + gap))).collect();
        Self { start: angles[order[0]], order, offsets, gaps, step, is_full }
    }

    /// The degrees that it covers.
    pub fn span(&self) -> f64 {
        self.gaps.iter().sum()
    }

    /// The degrees that the view at this `place` in the order stands for. One beside a wide gap does not fill it.
    pub fn width(&self, place: usize) -> f64 {
        let count = self.order.len();
        let around = [(place + count - 1) % count, place];
        mean(around.map(|at| self.gaps[at].min(4.0 * 360.0 / count as f64)))
    }

    /// The views before and after that one, each with the degrees to it.
    pub fn neighbours(&self, place: usize) -> impl Iterator<Item = (usize, f64)> {
        let count = self.order.len();
        let before = (place + count - 1) % count;
        let both = [(place > 0, before, before), (place + 1 < count, (place + 1) % count, place)];
        both.into_iter()
            .filter(|(is_inner, ..)| *is_inner || self.is_full)
            .map(|(_, other, gap)| (self.order[other], self.gaps[gap]))
    }

    /// 1 well within the scan, and 0 outside it.
    pub fn window(&self, angle: f64) -> f64 {
        if self.is_full {
            return 1.0;
        }
        let offset = angle - self.start + 0.5 * self.step;
        let offset = offset - 360.0 * (offset / 360.0).floor();
        fade(offset.min(self.offsets[self.offsets.len() - 1] + self.step - offset) / TAPER)
    }

    /// The two views around an `angle` within the scan, and the share of the second.
    pub fn around(&self, angle: f64) -> Option<([usize; 2], f64)> {
        let offset = (angle - self.start).rem_euclid(360.0);
        let place = self.offsets.partition_point(|&own| own <= offset).checked_sub(1)?;
        let next = self.order.get(place + 1).or(self.order.first().filter(|_| self.is_full))?;
        Some(([self.order[place], *next], (offset - self.offsets[place]) / self.gaps[place]))
    }
}

/// The warning for angles that look like radians. `views` are the line integrals, without holes.
pub(super) fn radians(angles: &[f64], views: Option<&Array2<f64>>) -> Option<String> {
    let span = angles.iter().fold(f64::MIN, |high, &angle| high.max(angle))
        - angles.iter().fold(f64::MAX, |low, &angle| low.min(angle));
    if angles.len() > 2 && span <= 1.01 * TAU {
        return Some(format!(
            "the angles span only {span:.3} degrees, and look like radians; multiply them by 180/π"
        ));
    }
    repeats_in_radians(angles, views?).then(|| "views whose angles are 2π apart are alike, so the angles look like radians; multiply them by 180/π".into())
}

/// Whether the views that meet after whole turns of 2π are far more alike than near ones that would not meet.
fn repeats_in_radians(angles: &[f64], views: &Array2<f64>) -> bool {
    let apart = |a: f64, b: f64, period: f64| {
        ((a - b) / period - ((a - b) / period).round()).abs() * period
    };
    let difference = |a: usize, b: usize| {
        views.row(a).iter().zip(views.row(b)).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
    };
    let mut sums = [0.0; 2];
    for (view, &angle) in angles.iter().enumerate().step_by(angles.len().div_ceil(MOST_COMPARED)) {
        let nearest = |period: f64, is_wanted: &dyn Fn(f64) -> bool| {
            let others = (0..angles.len()).filter(|&other| is_wanted(angles[other]));
            others
                .map(|other| (apart(angles[other], angle, period), other))
                .min_by(|a, b| a.0.total_cmp(&b.0))
        };
        let in_radians = nearest(TAU, &|other| apart(other, angle, 360.0) > PI)
            .filter(|&(gap, _)| gap < PI / 16.0);
        let in_degrees = nearest(360.0, &|other| apart(other, angle, PI) > PI / 8.0);
        if let Some(((_, met), (_, near))) = in_radians.zip(in_degrees) {
            sums = [sums[0] + difference(view, met), sums[1] + difference(view, near)];
        }
    }
    CLEARLY * sums[0] < sums[1]
}
