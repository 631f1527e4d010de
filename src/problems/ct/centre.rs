//! Finds the axis of rotation.
//!
//! A view mirrored about the axis is the view from the opposite side. So where views and mirrored views meet on the
//! circle, at a *seam*, each must lie between its neighbours. And the centre of mass of a whole view follows a sinusoid
//! about the axis. That needs no opposite views, but an uneven background misleads it, so it comes second.

use std::ops::Range;

use ndarray::{Array1, Array2, Axis, s};

use super::angles::Turn;
use super::sinogram::{filled, known_columns};
use crate::error::{Error, Result};
use crate::numerics::{mean, median, ranking, solve_definite};
use crate::operators::vectors::sums;

/// The most views that are compared.
const MOST_SEAMS: usize = 16;
/// A view and the nearest mirrored one may be at most this many degrees apart.
const WIDEST_GAP: f64 = 30.0;
/// A projection and its mirror image must overlap by this share of the detector, or by the second if many do.
const LEAST_OVERLAP: [f64; 2] = [0.15, 0.05];
/// The centre of mass needs views over this many degrees.
const LEAST_SPAN: f64 = 90.0;
/// An error of this many columns does not show.
pub(super) const HARMLESS: f64 = 0.25;

/// One row's views in parallel beams, without holes.
pub(super) struct Views {
    pub values: Array2<f64>,
    angles: Vec<f64>,
    /// The column of the first, if the detector's ends are missing.
    first: usize,
}

impl Views {
    /// In a fan, the ray at the angle γ to the central one belongs to the parallel view θ − γ. The columns then lie
    /// unevenly, but alike on both sides of the axis, which need only be near this `centre`.
    pub fn new(slice: &Array2<f64>, angles: &[f64], kappa: f64, centre: f64) -> Self {
        let columns = known_columns(slice);
        let known = slice.slice(s![.., columns.clone()]);
        let mut lines = Vec::new();
        let mut kept = Vec::new();
        for (line, &angle) in known
            .outer_iter()
            .zip(angles)
            .filter(|(line, _)| line.iter().any(|value| !value.is_nan()))
        {
            lines.push(filled(line));
            kept.push(angle);
        }
        if kappa > 0.0 && !kept.is_empty() {
            let turn = Turn::new(&kept);
            let tilts = Vec::from_iter(
                columns
                    .clone()
                    .map(|column| (kappa * (column as f64 - centre)).atan().to_degrees()),
            );
            let rebinned = |&angle: &f64| {
                let entry = |(at, tilt): (usize, &f64)| {
                    let ([before, after], share) = turn.around(angle + tilt)?;
                    Some(lines[before][at] + share * (lines[after][at] - lines[before][at]))
                };
                Some((tilts.iter().enumerate().map(entry).collect::<Option<Vec<f64>>>()?, angle))
            };
            (lines, kept) = kept.iter().filter_map(rebinned).unzip();
        }
        let values =
            Array2::from_shape_vec((kept.len(), columns.len()), lines.concat()).unwrap_or_default();
        Self { values, angles: kept, first: columns.start }
    }
}

/// A view, and the two between which it lies: another view, and a mirrored one with its share.
struct Seam {
    views: [usize; 3],
    share: f64,
    /// The degrees to the mirrored one.
    gap: f64,
}

fn seams(angles: &[f64]) -> Vec<Seam> {
    let turn = |degrees: f64| (degrees + 180.0).rem_euclid(360.0) - 180.0;
    let nearest = |from: f64, wanted: &dyn Fn(f64) -> bool| {
        let offsets = angles.iter().map(|angle| turn(angle - from)).enumerate();
        offsets.filter(|&(_, offset)| wanted(offset)).min_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))
    };
    let seam = |(view, &angle): (usize, &f64)| {
        let (mirrored, gap) = nearest(angle + 180.0, &|_| true)?;
        let other = nearest(angle, &|offset| offset * gap < 0.0 && offset.abs() <= WIDEST_GAP);
        let share = other.map_or(1.0, |(_, offset)| offset.abs() / (offset.abs() + gap.abs()));
        Some(Seam {
            views: [view, other.map_or(view, |other| other.0), mirrored],
            share,
            gap: gap.abs(),
        })
    };
    let mut seams: Vec<Seam> = angles.iter().enumerate().filter_map(seam).collect();
    let least = seams.iter().map(|seam| seam.gap).fold(WIDEST_GAP, f64::min);
    seams.retain(|seam| seam.gap <= (1.5 * least + 1e-3).min(WIDEST_GAP));
    let every = seams.len().div_ceil(MOST_SEAMS).max(1);
    seams.into_iter().step_by(every).collect()
}

/// `values` under a triangle of this half-width.
fn smoothed(values: &[f64], radius: usize) -> Vec<f64> {
    let at = |index: usize| {
        let near = index.saturating_sub(radius)..values.len().min(index + radius + 1);
        let weight = |other: usize| (radius + 1 - other.abs_diff(index)) as f64;
        near.clone().map(|other| weight(other) * values[other]).sum::<f64>()
            / near.map(weight).sum::<f64>()
    };
    (0..values.len()).map(at).collect()
}

/// The columns whose mirror images about `twice / 2` are also on a detector of `len`.
pub(super) fn overlap(twice: usize, len: usize) -> Range<usize> {
    (twice + 1).saturating_sub(len)..len.min(twice + 1)
}

/// What one or more rows say about the axis. Rows add up.
#[derive(Clone)]
struct Evidence {
    /// For twice each centre: the squared differences at the seams, and the variation that there is to compare.
    mismatches: Array2<f64>,
    /// The columns by which a feature may leave its straight path across the widest seam.
    bend: f64,
    /// The centre from the centres of mass over its variance, and one over that variance.
    moments: [f64; 2],
}

impl Evidence {
    fn new(views: &Views, columns: usize, kappa: f64, centre: f64) -> Self {
        let seams = seams(&views.angles);
        let widest = seams.iter().fold(0.0, |widest, seam| seam.gap.max(widest));
        let mut mismatches = Array2::zeros((2 * columns, 2));
        let len = views.values.ncols();
        let least = LEAST_OVERLAP[usize::from(seams.len() > MOST_SEAMS / 2)];
        let margin =
            ((least * len as f64) as usize).max((LEAST_OVERLAP[0] * len as f64).min(8.0) as usize);
        for seam in &seams {
            let [expected, reversed] = seam.sides(&views.values);
            let totals = |values: &[f64]| {
                let running = values.iter().scan([0.0; 2], |sums, value| {
                    *sums = [sums[0] + value, sums[1] + value * value];
                    Some(*sums)
                });
                Vec::from_iter([[0.0; 2]].into_iter().chain(running))
            };
            let [own, other] = [totals(&expected), totals(&reversed)];
            for twice in margin..2 * len - 1 - margin {
                let here = overlap(twice, len);
                let there = len - 1 + here.start - twice..len - 1 + here.end - twice;
                let [sum, squares] = [0, 1].map(|k| {
                    own[here.end][k] - own[here.start][k] + other[there.end][k]
                        - other[there.start][k]
                });
                let [products, ..] =
                    sums([&expected[here.clone()], &reversed[there]], |[a, b]| [a * b]);
                let variation = squares - sum * sum / (2 * here.len()) as f64;
                // What is left of air without noise is only rounding.
                if variation > 1e-9 * own[len][1] {
                    mismatches[[2 * views.first + twice, 0]] += squares - 2.0 * products;
                    mismatches[[2 * views.first + twice, 1]] += variation;
                }
            }
        }
        let bend = widest.to_radians().powi(2) * len as f64 / 4.0;
        Self { mismatches, bend, moments: moments(views, kappa, centre).unwrap_or_default() }
    }

    fn joined(self, other: Self) -> Self {
        let moments = [0, 1].map(|k| self.moments[k] + other.moments[k]);
        Self {
            mismatches: self.mismatches + other.mismatches,
            bend: self.bend.max(other.bend),
            moments,
        }
    }

    fn by_seams(&self) -> Option<f64> {
        let errors = self
            .mismatches
            .map_axis(Axis(1), |own| if own[1] > 0.0 { own[0] / own[1] } else { f64::INFINITY })
            .to_vec();
        let best = ranking(errors.iter().copied())[0];
        let vertex = match errors[best.saturating_sub(1)..] {
            [before, least, after, ..]
                if best > 0 && before + after > 2.0 * least && (before + after).is_finite() =>
            {
                0.5 * (before - after) / (before + after - 2.0 * least)
            }
            _ => 0.0,
        };
        (errors[best] < 0.5).then_some((best as f64 + vertex) / 2.0)
    }

    /// It must be sure to within a harmless error.
    fn by_mass(&self) -> Option<f64> {
        (self.moments[1] * HARMLESS * HARMLESS > 1.0).then_some(self.moments[0] / self.moments[1])
    }

    fn centre(&self) -> Option<f64> {
        if self.bend > HARMLESS {
            self.by_mass().or(self.by_seams())
        } else {
            self.by_seams().or(self.by_mass().filter(|_| self.mismatches.sum() == 0.0))
        }
    }
}

impl Seam {
    /// The mirrored view as the other two lead one to expect it, and as it is.
    fn sides(&self, values: &Array2<f64>) -> [Vec<f64>; 2] {
        // Detail finer than the movement from view to view cannot be compared.
        let radius = 2 + (self.gap.to_radians() * values.ncols() as f64 / 4.0) as usize;
        let [own, other, mut mirrored] =
            self.views.map(|view| smoothed(&values.row(view).to_vec(), radius));
        let expected = own
            .iter()
            .zip(other)
            .map(|(own, other)| (own - (1.0 - self.share) * other) / self.share);
        mirrored.reverse();
        [expected.collect(), mirrored]
    }
}

/// [`Evidence::moments`], from the fit of c + a cos θ + b sin θ to each view's centre of mass.
fn moments(views: &Views, kappa: f64, centre: f64) -> Option<[f64; 2]> {
    let (count, len) = views.values.dim();
    (count >= 8 && len >= 8 && Turn::new(&views.angles).span() >= LEAST_SPAN).then_some(())?;
    let rim = (len / 32).max(2);
    let [left, right] =
        [0..rim, len - rim..len].map(|rim| median(views.values.slice(s![.., rim]).iter().copied()));
    // Each column's distance from the axis, and the width that it stands for.
    let secants =
        Array1::from_shape_fn(len, |at| (kappa * ((views.first + at) as f64 - centre)).hypot(1.0));
    let places =
        Array1::from_shape_fn(len, |at| ((views.first + at) as f64 - centre) / secants[at]);
    let widths = secants.mapv(|secant| secant.powi(-3));
    let object = &views.values - &Array1::linspace(left, right, len);
    let masses = object.dot(&widths);
    let firsts = object.dot(&(&widths * &places));
    // An object that leaves the detector does not keep its mass.
    let mass = masses.mean()?;
    (masses.std(0.0) < 0.05 * mass && left.abs().max(right.abs()) * (len as f64) < 0.5 * mass)
        .then_some(())?;

    let terms = Array2::from_shape_fn((count, 3), |(view, term)| {
        let (sin, cos) = views.angles[view].to_radians().sin_cos();
        [1.0, cos, sin][term]
    });
    let normal = Array2::from_shape_fn((3, 3), |(a, b)| terms.column(a).dot(&terms.column(b)));
    let centres = firsts / masses;
    let fit = solve_definite(normal.clone(), centres.dot(&terms));
    let scatter = (terms.dot(&fit) - &centres).mapv(|miss| miss * miss).sum() / (count - 3) as f64;
    let variance = (scatter * solve_definite(normal, ndarray::array![1.0, 0.0, 0.0])[0]).max(1e-6);
    (fit[0] / variance).is_finite().then_some([(centre + fit[0]) / variance, 1.0 / variance])
}

/// Where the axis is.
#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    /// Its column in the first row and in the last, which are equal unless it is clearly tilted.
    pub columns: [f64; 2],
    /// Whether both methods agree on it.
    pub is_sure: bool,
}

/// The ends over this many `rows` of the line through some rows' `centres` (Theil and Sen), if it clearly slopes.
fn tilted(centres: &[[f64; 2]], rows: usize) -> Option<[f64; 2]> {
    let count = centres.len();
    (count > 2).then_some(())?;
    let pairs = (0..count).flat_map(|a| (0..a).map(move |b| (centres[a], centres[b])));
    let slope = median(pairs.map(|(a, b)| (a[1] - b[1]) / (a[0] - b[0])));
    let first = median(centres.iter().map(|[row, centre]| centre - slope * row));
    let misses = centres.iter().map(|[row, centre]| (first + slope * row - centre).abs());
    let scatter = 1.5 * median(misses) * count as f64 / (count - 2) as f64;
    let middle = mean(centres.iter().map(|[row, _]| *row));
    let error = scatter / centres.iter().map(|[row, _]| (row - middle).powi(2)).sum::<f64>().sqrt();
    let rise = slope * (rows - 1) as f64;
    (rise.abs() > 2.0 * HARMLESS && slope.abs() > 4.0 * error).then_some([first, first + rise])
}

/// From a `sample` of this many `rows`, each with its index.
pub(super) fn find(
    sample: &[(usize, &Array2<f64>)],
    rows: usize,
    angles: &[f64],
    kappa: f64,
) -> Result<Found> {
    let columns = sample[0].1.ncols();
    let mut centre = (columns - 1) as f64 / 2.0;
    let mut found = None;
    // A fan's parallel views depend a little on the centre.
    for _ in 0..if kappa > 0.0 { 3 } else { 1 } {
        let evidence = |(_, slice): &(usize, &Array2<f64>)| {
            Evidence::new(&Views::new(slice, angles, kappa, centre), columns, kappa, centre)
        };
        let each = Vec::from_iter(sample.iter().map(evidence));
        let own = sample
            .iter()
            .zip(&each)
            .filter_map(|((row, _), own)| Some([*row as f64, own.centre()?]));
        let ends = tilted(&Vec::from_iter(own), rows);
        let Some(all) = each.into_iter().reduce(Evidence::joined) else { break };
        let Some(ends) = ends.or(all.centre().map(|column| [column; 2])) else {
            return Err(Error::Invalid(match all.mismatches.sum() > 0.0 {
                true => "no centre makes opposite views agree; check the angles, or give `centre` as a column".into(),
                false => "the centre can be found only from views that span nearly half a turn; give `centre` as a column".into(),
            }));
        };
        let is_sure =
            all.by_seams().zip(all.by_mass()).is_some_and(|(a, b)| (a - b).abs() < HARMLESS);
        centre = mean(ends);
        found = Some(Found { columns: ends, is_sure });
    }
    found.ok_or_else(|| Error::Invalid("there is no row to find the centre in".into()))
}
