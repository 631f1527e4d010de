//! Statistics of a residual Kx − f, over the windows in which it was taken. They are in the solver's units.

use ndarray::{Array4, Axis, Slice};

use super::excerpt::Comparison;
use crate::imaging::model::block::{Arrangement, Domain};
use crate::numerics::{GAUSSIAN_MEDIAN, mean, median, quantile};

/// Medians are taken over about this many samples.
const SAMPLED: usize = 1 << 10;
/// The place where a residual is largest is a square of this side.
const PLACE: usize = 16;

pub(crate) struct Residual {
    windows: Vec<Comparison>,
    /// The measurements in them.
    pub count: usize,
    /// Its root mean square.
    pub size: f64,
}

/// Some measurements that lie far out.
#[derive(Default)]
pub(super) struct Tail {
    pub count: usize,
    /// The sum of their squares.
    pub energy: f64,
    pub largest: f64,
    /// The window of the largest, and its position there.
    at: (usize, usize),
}

fn flat(values: &Array4<f32>) -> &[f32] {
    values.as_slice().unwrap_or_default()
}

/// Σ ab over the pairs without a NaN, and their number.
fn products(a: &[f32], b: &[f32]) -> [f64; 2] {
    const LANES: usize = 8;
    let mut sums = [[0.0; LANES]; 2];
    let mut add = |a: &[f32], b: &[f32]| {
        for (lane, (&a, &b)) in a.iter().zip(b).enumerate() {
            let product = f64::from(a) * f64::from(b);
            sums[0][lane] += if product.is_nan() { 0.0 } else { product };
            sums[1][lane] += if product.is_nan() { 0.0 } else { 1.0 };
        }
    };
    let len = a.len().min(b.len());
    let [(a, a_rest), (b, b_rest)] = [a, b].map(|values| values[..len].as_chunks::<LANES>());
    a.iter().zip(b).for_each(|(a, b)| add(a, b));
    add(a_rest, b_rest);
    sums.map(|lanes| lanes.iter().sum())
}

fn add([a, b]: [f64; 2], [c, d]: [f64; 2]) -> [f64; 2] {
    [a + c, b + d]
}

/// The distance between the rows of `values`, along whichever of its layers and rows has more.
fn row_step(values: &Array4<f32>) -> Option<usize> {
    let (_, layers, rows, columns) = values.dim();
    (layers.max(rows) > 1).then_some(if layers > rows { rows * columns } else { columns })
}

impl Residual {
    pub fn new(windows: Vec<Comparison>) -> Self {
        let each = windows.iter().map(|own| products(flat(&own.residual), flat(&own.residual)));
        let [squares, count] = each.fold([0.0; 2], add);
        Self { windows, count: count as usize, size: (squares / count).sqrt() }
    }

    pub fn arrangement(&self) -> &Arrangement {
        &self.windows[0].arrangement
    }

    /// `figure` at evenly spaced positions of the windows.
    fn sampled<T>(&self, figure: impl Fn(&Comparison, usize) -> T) -> Vec<T> {
        let step = (self.count / SAMPLED) | 1;
        let positions = self
            .windows
            .iter()
            .flat_map(|own| (0..own.data.len()).step_by(step).map(move |at| (own, at)));
        positions.map(|(own, at)| figure(own, at)).collect()
    }

    /// The deviation of Gaussian noise that has the same median magnitude.
    pub(super) fn typical(&self) -> f64 {
        median(self.sampled(|own, at| flat(&own.residual)[at].abs().into())) / GAUSSIAN_MEDIAN
    }

    /// The deviation of the white noise that would give the data their second differences. Texture adds to it.
    pub(super) fn grain(&self) -> f64 {
        let bend = |own: &Comparison, at: usize| match flat(&own.data).get(at..at + 3) {
            Some(&[before, own, after]) => f64::from(before - 2.0 * own + after).abs(),
            _ => f64::NAN,
        };
        // A constant region has no say.
        median(self.sampled(bend).into_iter().filter(|&bend| bend > 0.0))
            / (GAUSSIAN_MEDIAN * 6f64.sqrt())
    }

    /// The root mean square of x − f, for data that are shaped like the image.
    pub(super) fn change(&self) -> f64 {
        let squares =
            self.sampled(|own, at| f64::from(flat(&own.x)[at] - flat(&own.data)[at]).powi(2));
        mean(squares.into_iter().filter(|square| !square.is_nan())).sqrt()
    }

    /// The correlation of neighbours in a row, and of those in a column.
    pub fn correlations(&self) -> [f64; 2] {
        [true, false].map(|in_rows| {
            let each = self.windows.iter().filter_map(|Comparison { residual, .. }| {
                let step = if in_rows { 1 } else { row_step(residual)? };
                Some(products(flat(residual), flat(residual).get(step..)?))
            });
            let [sum, count] = each.fold([0.0; 2], add);
            if count > 0.0 { sum / count / (self.size * self.size) } else { 0.0 }
        })
    }

    /// Its typical deviation in the darker half of the fitted data, and in their brightest tenth.
    pub fn by_brightness(&self) -> [f64; 2] {
        let pairs = self.sampled(|own, at| {
            let residual = f64::from(flat(&own.residual)[at]);
            [f64::from(flat(&own.data)[at]) + residual, residual.abs()]
        });
        let [middle, bright] =
            [0.5, 0.9].map(|share| quantile(pairs.iter().map(|pair| pair[0]), share));
        [f64::MIN..=middle, bright..=f64::MAX].map(|levels| {
            median(pairs.iter().filter(|pair| levels.contains(&pair[0])).map(|pair| pair[1]))
                / GAUSSIAN_MEDIAN
        })
    }

    /// The name of the data's rows if `in_rows`, or else of their columns. And how many times more such a line
    /// typically differs from its neighbours than white noise would make it. An edge moves too few lines to count.
    pub(super) fn stripes(&self, in_rows: bool) -> (&'static str, f64) {
        let (_, layers, rows, _) = self.windows[0].data.dim();
        let [across, flat] = if layers > rows { [0, 1] } else { [1, 0] };
        let mut levels = Vec::new();
        let mut departures = Vec::new();
        for Comparison { data, .. } in &self.windows {
            let plane = data.index_axis(Axis(0), 0).index_axis_move(Axis(flat), 0);
            let plane = if in_rows { plane } else { plane.reversed_axes() };
            for lines in plane.axis_windows(Axis(0), 3) {
                let bends = || {
                    lines.columns().into_iter().map(|own| f64::from(own[0] - 2.0 * own[1] + own[2]))
                };
                let level = mean(bends());
                levels.push(level.abs() * (plane.ncols() as f64).sqrt());
                departures.extend(bends().map(|bend| (bend - level).abs()));
            }
        }
        (
            self.arrangement().names[if in_rows { across } else { 2 }],
            median(levels) / median(departures),
        )
    }

    /// The values of `score` beyond `limit`. It takes a window and a position in its data.
    fn tail_of(&self, limit: f64, score: impl Fn(&Comparison, usize) -> f32) -> Tail {
        let mut tail = Tail::default();
        for (index, own) in self.windows.iter().enumerate() {
            for at in 0..own.data.len() {
                let size = f64::from(score(own, at));
                if size > limit {
                    tail.count += 1;
                    tail.energy += size * size;
                    if size > tail.largest {
                        (tail.largest, tail.at) = (size, (index, at));
                    }
                }
            }
        }
        tail
    }

    /// The residuals that are larger than `limit`.
    pub(super) fn outliers(&self, limit: f64) -> Tail {
        self.tail_of(limit, |own, at| flat(&own.residual)[at].abs())
    }

    /// The samples of a denoised image that stand out from their four neighbours by more than `limit`, and by far more
    /// than those differ from each other.
    pub(super) fn specks(&self, limit: f64) -> Tail {
        self.tail_of(limit, |Comparison { x, .. }, at| {
            let all = flat(x);
            let Some(&[left, own, right]) =
                all.get(at.wrapping_sub(1)..).and_then(|rest| rest.first_chunk())
            else {
                return 0.0;
            };
            if f64::from((own - left).abs()) <= limit {
                return 0.0;
            }
            let step = row_step(x).unwrap_or(2);
            let (Some(&above), Some(&below)) = (all.get(at.wrapping_sub(step)), all.get(at + step))
            else {
                return 0.0;
            };
            let low = left.min(right).min(above).min(below);
            let high = left.max(right).max(above).max(below);
            let beyond = (own - high).max(low - own);
            if beyond > 3.0 * (high - low) { beyond } else { 0.0 }
        })
    }

    /// The least and the greatest of the data, and the same of the result.
    pub(super) fn ranges(&self) -> [[f64; 2]; 2] {
        [true, false].map(|of_data| {
            let all =
                self.windows.iter().flat_map(|own| flat(if of_data { &own.data } else { &own.x }));
            all.fold([f32::MAX, f32::MIN], |[low, high], &value| [low.min(value), high.max(value)])
                .map(f64::from)
        })
    }

    /// A clause that names this position in a window. It is empty if the axes have no names.
    fn name(&self, window: usize, index: [usize; 3]) -> String {
        let Arrangement { names, origin, domain, .. } = self.windows[window].arrangement;
        let order = ["slice", "view", "row", "column", "sample"].into_iter();
        let axes = order.filter_map(|name| names.iter().position(|own| *own == name));
        let places: Vec<String> =
            axes.map(|axis| format!("{} {}", names[axis], origin[axis] + index[axis])).collect();
        let of = if matches!(domain, Domain::Spectrum { .. }) { " of the input" } else { "" };
        if places.is_empty() {
            String::new()
        } else {
            format!(", most of all near {}{of}", places.join(", "))
        }
    }

    /// Where the largest of a `tail` is, as the end of a clause.
    pub(super) fn place_of(&self, tail: &Tail) -> String {
        let (window, at) = tail.at;
        let [_, layers, rows, columns] = self.windows[window].arrangement.shape;
        self.name(window, [at / (rows * columns) % layers, at / columns % rows, at % columns])
    }

    /// The same for the square in which the residual is largest.
    pub(super) fn worst_place(&self) -> String {
        let mut worst = (0.0, 0, [0; 3]);
        for (window, Comparison { residual, .. }) in self.windows.iter().enumerate() {
            let (_, layers, rows, columns) = residual.dim();
            let extent = [layers, rows, columns];
            for corner in ndarray::indices(extent.map(|len| len.div_ceil(PLACE))) {
                let corner = [corner.0, corner.1, corner.2];
                let ranges = [0, 1, 2]
                    .map(|axis| corner[axis] * PLACE..extent[axis].min((corner[axis] + 1) * PLACE));
                let mut square = residual.view();
                (0..3).for_each(|axis| {
                    square.slice_axis_inplace(Axis(axis + 1), Slice::from(ranges[axis].clone()))
                });
                let energy =
                    square.fold(0.0, |sum, &value| sum + f64::from(value).powi(2).max(0.0));
                if energy > worst.0 {
                    worst =
                        (energy, window, ranges.map(|range| range.start.midpoint(range.end - 1)));
                }
            }
        }
        self.name(worst.1, worst.2)
    }
}
