//! Finds zingers, bad columns and stripes in one row's sinogram.
//!
//! All three are narrow peaks along the detector. So are the object's own thin features. But those move smoothly from
//! view to view, or else are circles about the axis and show on both its sides.

use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView1, Axis, s};

use super::angles::Turn;
use super::raw::Row;
use super::sinogram::filled;
use crate::numerics::{GAUSSIAN_MEDIAN, folded, mean, median};
use crate::operators::vectors::Real;

/// The most columns in a peak.
const WIDEST: usize = 3;
/// A zinger stands out by this many deviations, and its skirt by the second.
const ZINGER: [f64; 2] = [8.0, 3.0];
/// It stands this share of its height above the next views, where a feature keeps the second share.
const SUDDEN: f64 = 0.8;
const LASTING: f64 = 0.2;
/// A bad column stands out by this many deviations, in this share of the views.
const BAD: f64 = 5.0;
const OFTEN: f64 = 0.1;
/// A stripe's offset is this many deviations of a mean over the views.
const STRIPE: f64 = 10.0;
/// A fault is this many times stronger than what would make it a feature.
const ALONE: f64 = 3.0;
/// With fewer views, columns or samples, nothing can be told.
const FEWEST: usize = 8;
const FEWEST_SAMPLES: usize = 1000;

/// The noise of a sample that has these counts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Noise {
    pub deviation: f64,
    pub counts: f64,
}

pub(super) struct Outliers {
    /// The line integrals, with their holes bridged, and the reciprocals of their deviations.
    values: Array2<f64>,
    gains: Array2<f64>,
    /// For each width, the height in deviations of the peak that starts at a sample.
    runs: [Array2<f64>; WIDEST],
    /// The tallest of those that cover a sample, or 0 if it is missing.
    peaks: Array2<f64>,
}

/// The second differences of a mirrored `line`, from one place before its start to one past its end.
fn curvatures(line: ArrayView1<'_, f64>) -> Vec<f64> {
    let last = line.len() - 1;
    let ends = [[2, 1], [last - 1, last - 2]].map(|end| end.map(|at| line[at]));
    let padded = Vec::from_iter(ends[0].into_iter().chain(line.iter().copied()).chain(ends[1]));
    padded.windows(3).map(|three| three[0] - 2.0 * three[1] + three[2]).collect()
}

/// The height of a peak, from the `curvatures` of its columns and of one on each side. All three of its bends must
/// agree, so a slope, an edge and a cusp have none.
fn height(curvatures: &[f64]) -> f64 {
    let last = curvatures.len() - 1;
    let [before, after] = [curvatures[0], curvatures[last]];
    let top = -0.5 * curvatures[1..last].iter().sum::<f64>();
    before.at_most(after).at_most(top).at_least(0.0)
        + before.at_least(after).at_least(top).at_most(0.0)
}

/// These `columns` and `radius` more on each side, on a detector of `len`.
fn near(columns: Range<usize>, radius: usize, len: usize) -> Range<usize> {
    columns.start.saturating_sub(radius).min(len)..len.min(columns.end + radius)
}

/// The columns around the mirror image of some, about the `centre`.
fn opposite(columns: &Range<usize>, centre: f64, len: usize) -> Range<usize> {
    let place = |column: usize| (2.0 * centre + 1.0 - column as f64).round() as usize;
    match place(columns.end)..place(columns.start) {
        off if off.is_empty() => 0..0,
        image => near(image, 1, len),
    }
}

impl Outliers {
    /// `None` if the `row` is too small.
    pub fn new(row: &Row, noise: Noise) -> Option<Self> {
        let shape @ (views, len) = row.integrals.dim();
        (views.min(len) >= FEWEST && views * len >= FEWEST_SAMPLES && noise.deviation > 0.0)
            .then_some(())?;
        let bridged = |all: &Array2<f64>| {
            Array2::from_shape_vec(shape, all.rows().into_iter().flat_map(filled).collect()).ok()
        };
        let values = bridged(&row.integrals)?;
        let gain = |count: f64| if count > 0.0 { (count / noise.counts).sqrt() } else { f64::NAN };
        let gains = match &row.counts {
            Some(counts) => bridged(&counts.mapv(gain))?,
            None => Array2::ones(shape),
        } / noise.deviation;

        let mut runs: [Array2<f64>; WIDEST] = std::array::from_fn(|_| Array2::zeros(shape));
        let mut peaks = Array2::<f64>::zeros(shape);
        for view in 0..views {
            let curvatures = curvatures(values.row(view));
            let gains = gains.row(view);
            let mut peaks = peaks.row_mut(view);
            for (width, runs) in (1..).zip(&mut runs) {
                let windows = curvatures.windows(width + 2).zip(runs.row_mut(view));
                for (first, (window, run)) in windows.enumerate() {
                    // A fault's own counts say nothing of its noise.
                    let flanks = [first.abs_diff(1), folded(first, width as isize, len)];
                    *run = height(window) * gains[flanks[0]].at_most(gains[flanks[1]]);
                    for column in first..first + width {
                        let peak = &mut peaks[column];
                        *peak = if run.abs() > peak.abs() { *run } else { *peak };
                    }
                }
            }
        }
        peaks.zip_mut_with(&row.integrals, |peak, own| *peak *= f64::from(!own.is_nan()));
        Some(Self { values, gains, runs, peaks })
    }

    /// The deviation around a sample, in those that are expected. Data without counts are noisier behind the object.
    fn scatter(&self, view: usize, column: usize) -> f64 {
        let (views, len) = self.values.dim();
        let around = near(column..column + 1, 2 * WIDEST, len);
        let block = self.values.slice(s![near(view..view + 1, WIDEST, views), around]);
        let bends = block.windows((1, 3)).into_iter().map(|three| {
            (three[[0, 0]] - 2.0 * three[[0, 1]] + three[[0, 2]]).abs() / 6.0_f64.sqrt()
        });
        let gains = near(column..column + 1, WIDEST, len).map(|at| self.gains[[view, at]]);
        median(bends) / GAUSSIAN_MEDIAN * median(gains)
    }

    /// The views and the columns of samples that nothing in a neighbouring view accounts for, outside the `bad` columns.
    pub fn zingers(&self, turn: &Turn, bad: &[usize]) -> Vec<[usize; 2]> {
        let len = self.peaks.ncols();
        let mut found = Vec::new();
        for (place, &view) in turn.order.iter().enumerate() {
            let peaks = self.peaks.row(view).into_iter().copied().enumerate();
            let tall = peaks.filter(|(at, peak)| peak.abs() > ZINGER[0] && !bad.contains(at));
            for (column, peak) in tall {
                let rises_by = |at: usize, least: f64| {
                    turn.neighbours(place).all(|(other, _)| {
                        let gain = self.gains[[view, at]].max(self.gains[[other, at]]);
                        (self.values[[view, at]] - self.values[[other, at]]) * gain * peak.signum()
                            > least
                    })
                };
                // What is in one of the next views may be another zinger, so a feature must go on in both.
                let goes_on = turn.neighbours(place).all(|(other, gap)| {
                    let travel = 2 + (0.75 * len as f64 * gap.to_radians()) as usize;
                    near(column..column + 1, travel, len).filter(|at| !bad.contains(at)).any(|at| {
                        self.peaks[[other, at]] * peak.signum() > BAD.max(LASTING * peak.abs())
                    })
                });
                if !goes_on
                    && rises_by(column, SUDDEN * peak.abs())
                    && peak.abs() > ZINGER[0] * self.scatter(view, column)
                {
                    let is_skirt = |at: usize| {
                        self.peaks[[view, at]] * peak.signum() > ZINGER[1]
                            && !bad.contains(&at)
                            && rises_by(at, ZINGER[1])
                    };
                    let skirt = near(column..column + 1, 1, len).filter(|&at| is_skirt(at));
                    found.extend(skirt.map(|at| [view, at]));
                }
            }
        }
        found.sort_unstable();
        found.dedup();
        found
    }

    /// The columns that often stand out far. Without a `centre`, they include circles about the axis.
    pub fn bad_columns(&self, centre: Option<f64>) -> Vec<usize> {
        let (views, len) = self.peaks.dim();
        let often = (FEWEST as f64).max(OFTEN * views as f64);
        let mut suspects = Vec::new();
        for (width, runs) in (1..).zip(&self.runs) {
            let tallies = runs.fold_axis(Axis(0), [0.0; 2], |&[count, sum], run| {
                if run.abs() > BAD { [count + 1.0, sum + run.abs()] } else { [count, sum] }
            });
            let tall = tallies.into_iter().enumerate().filter(|(_, [count, _])| *count > often);
            suspects.extend(tall.map(|(at, [count, sum])| (sum, sum / count, at..at + width)));
        }
        // A bad column bends its neighbours too, so the strongest goes first.
        suspects.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut found = Vec::new();
        for (_, strength, columns) in suspects {
            let around = near(columns.clone(), 1, len);
            let least = BAD.max(strength / ALONE);
            let has_peak = |view: usize, columns: &Range<usize>| {
                columns.clone().any(|at| self.peaks[[view, at]].abs() > least)
            };
            let is_here =
                |view: usize| self.runs[columns.len() - 1][[view, columns.start]].abs() > least;
            let count = |is: &dyn Fn(usize) -> bool| (0..views).filter(|&view| is(view)).count();
            let here = count(&is_here) as f64;
            // A feature that rests here for a while passes the next columns on its way.
            let passing = count(&|view| !is_here(view) && has_peak(view, &around)) as f64;
            let image = centre.map_or(0..0, |centre| opposite(&columns, centre, len));
            let mirrored = count(&|view| has_peak(view, &image)) as f64;
            let varies = |at: usize| {
                self.values.column(at).iter().any(|&value| value != self.values[[0, at]])
            };
            let is_stuck = !columns.clone().any(varies) && around.clone().any(varies);
            let is_fault = is_stuck || (here > often + ALONE * passing && here > ALONE * mirrored);
            if is_fault && !found.iter().any(|other| around.contains(other)) {
                found.extend(columns);
            }
        }
        found.sort_unstable();
        found
    }

    /// The offsets of the columns that are not bad, for an axis at this `centre`.
    pub fn stripes(&self, centre: f64) -> Stripes {
        let (views, len) = self.values.dim();
        let mut values = self.values.clone();
        for column in self.bad_columns(Some(centre)) {
            values.column_mut(column).fill(f64::NAN);
        }
        let mut bends = Array2::zeros((views, len + 2));
        for (mut line, mut bends) in values.outer_iter_mut().zip(bends.outer_iter_mut()) {
            let bridged = Array1::from(filled(line.view()));
            bends.assign(&Array1::from(curvatures(bridged.view())));
            line.assign(&bridged);
        }
        let by_column = |all: &Array2<f64>, typical: fn(ArrayView1<'_, f64>) -> f64| {
            Vec::from_iter(all.columns().into_iter().map(typical))
        };
        let gains = by_column(&self.gains, |column| median(column.iter().copied()));
        let in_deviations = |at: usize, offset: f64| offset * gains[at] * (views as f64).sqrt();

        let bends = by_column(&bends, |column| median(column.iter().copied()));
        let sizes = bends.windows(3).enumerate().map(|(at, own)| in_deviations(at, height(own)));
        let sizes = Array1::from_iter(sizes.map(f64::abs));
        let is_lone = |at: usize| {
            let image = sizes.slice(s![opposite(&(at..at + 1), centre, len)]);
            sizes[at] > STRIPE + ALONE * image.fold(0.0, |most, size| size.max(most))
        };

        // The walls of a tube are cusps, which the median of the columns around shows and a peak's height does not.
        let profile = by_column(&values, |column| mean(column.iter().copied()));
        let details = Vec::from_iter((0..len).map(|at| {
            let around = (0..=2 * WIDEST).map(|step| folded(at + step, -(WIDEST as isize), len));
            in_deviations(at, profile[at] - median(around.map(|other| profile[other])))
        }));
        let mirrored = |at: usize| {
            let place = 2.0 * centre - at as f64;
            let rest = details.get(place as usize..).filter(|_| place >= 0.0);
            rest.and_then(<[f64]>::first_chunk)
                .map_or(0.0, |[before, after]| before + place.fract() * (after - before))
        };
        Stripes {
            are_seen: (0..len).any(is_lone),
            energy: details.iter().map(|detail| detail * detail).sum(),
            mirrored: details.iter().enumerate().map(|(at, detail)| detail * mirrored(at)).sum(),
        }
    }
}

/// What stays in its column from view to view.
pub(super) struct Stripes {
    /// Whether any of it is the detector's.
    pub are_seen: bool,
    /// Its sum of squares, and its product with its mirror image. Circles about the axis make those alike.
    pub energy: f64,
    pub mirrored: f64,
}
