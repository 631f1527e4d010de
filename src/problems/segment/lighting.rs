//! Finds smooth, uneven lighting on a coarse grid.
//!
//! The model is f = u + field·(1 + γu), where u is the evenly lit image less its median and the field
//! is a polynomial. With γ = 0 the light adds. With γ > 0 it multiplies, about a black level that need
//! not be known.

use ndarray::{Array1, Array2, Array4, ArrayView1, Axis, Zip, concatenate, s};

use super::levels::Levels;
use crate::numerics::{folded, mean, median, quantile, solve_definite};
use crate::operators::lines::Lines;

/// No place gets less than this share of the usual light.
const DARKEST: f64 = 0.2;

/// Lighting that was found, in the user's units.
pub(super) struct Lighting {
    /// The degrees of each term's Legendre polynomials, along layers, rows and columns.
    pub terms: Vec<[usize; 3]>,
    /// By term and channel.
    pub coefficients: Array2<f64>,
    gamma: f64,
    /// Each channel's median.
    middle: Array1<f64>,
    /// Whether it changes the labels, and is not slight beside the objects.
    pub matters: bool,
}

/// The Legendre polynomials up to `degree`, at the centre of sample `index` of `len`.
pub(super) fn legendre(index: usize, len: usize, degree: usize) -> Vec<f64> {
    let x = (2 * index + 1) as f64 / len as f64 - 1.0;
    let mut values = vec![1.0, x];
    for n in 1..degree {
        values
            .push(((2 * n + 1) as f64 * x * values[n] - n as f64 * values[n - 1]) / (n + 1) as f64);
    }
    values
}

fn unlit(f: f64, field: f64, gamma: f64) -> f64 {
    (f - field) / (1.0 + gamma * field).max(DARKEST)
}

impl Lighting {
    /// Fits a field of this `degree` to `grid`, which is `[layer, row, column, channel]` and NaN where
    /// unknown. It is `None` if the lighting is even. `contrast` is the spread of the whole image.
    pub fn find(grid: &Array4<f64>, degree: usize, labels: usize, contrast: f64) -> Option<Self> {
        let (layers, rows, columns, channels) = grid.dim();
        let shape = [layers, rows, columns];
        let degrees = ndarray::indices(shape.map(|len| degree.min((len - 1) / 3) + 1))
            .into_iter()
            .map(<[usize; 3]>::from);
        let terms: Vec<[usize; 3]> =
            degrees.filter(|term| (1..=degree).contains(&term.iter().sum())).collect();
        // The median lessens noise and keeps edges.
        let mut f = smoothed_cells(
            &grid.to_shape((grid.len() / channels, channels)).ok()?.to_owned(),
            shape,
            median,
        );
        let known: Vec<usize> = (0..f.nrows())
            .filter(|&cell| f.row(cell).iter().all(|value| !value.is_nan()))
            .collect();
        let spread = quantile(f.iter().copied(), 0.995) - quantile(f.iter().copied(), 0.005);
        if known.len() < 64 || terms.is_empty() || !spread.is_normal() {
            return None;
        }
        let middle = f.map_axis(Axis(0), |channel| median(channel.iter().copied()));
        f = (f - &middle) / spread;

        let mut basis = Array2::zeros((f.nrows(), terms.len()));
        for (cell, mut row) in
            ndarray::indices(shape).into_iter().map(<[usize; 3]>::from).zip(basis.rows_mut())
        {
            let along = [0, 1, 2].map(|axis| legendre(cell[axis], shape[axis], degree));
            row.iter_mut().zip(&terms).for_each(|(value, term)| {
                *value = (0..3).map(|axis| along[axis][term[axis]]).product()
            });
        }
        // Bending costs, so that holes and corners stay calm.
        let stiffness =
            terms.iter().map(|term| 0.1 * (term.iter().sum::<usize>() as f64).powi(4)).collect();
        let coefficients = Array2::zeros((terms.len(), channels));
        let mut fit =
            LightFit { f, shape, known, labels, basis, stiffness, coefficients, gamma: 0.0 };
        fit.fit_differences();
        fit.fit_levels();

        // The field is real only if the levels describe the image clearly better without it.
        let (before, rough) = fit.classes(&fit.f);
        let (after, smooth) = fit.classes(&fit.evenly_lit());
        let changed = mean(fit.known.iter().map(|&cell| f64::from(before[cell] != after[cell])));
        let span = |field: ArrayView1<'_, f64>| {
            quantile(field.iter().copied(), 0.95) - quantile(field.iter().copied(), 0.05)
        };
        let strong =
            fit.field().columns().into_iter().any(|field| span(field) * spread > 0.1 * contrast);
        (smooth < 0.8 * rough).then(|| Self {
            terms,
            coefficients: fit.coefficients * spread,
            gamma: fit.gamma / spread,
            middle,
            matters: strong && (1.0 - smooth / rough) * changed > 0.03,
        })
    }

    /// The evenly lit value of a sample, given the field there.
    pub fn remove(&self, f: f64, field: f64, channel: usize) -> f64 {
        self.middle[channel] + unlit(f - self.middle[channel], field, self.gamma)
    }
}

/// Each known cell of `values`, as what `summary` makes of it and its neighbours.
fn smoothed_cells(
    values: &Array2<f64>,
    shape: [usize; 3],
    summary: fn(Vec<f64>) -> f64,
) -> Array2<f64> {
    let widths = shape.map(|len| if len > 1 { 3 } else { 1 });
    let strides = [shape[1] * shape[2], shape[2], 1];
    Array2::from_shape_fn(values.dim(), |(cell, channel)| {
        let neighbours = ndarray::indices(widths).into_iter().map(<[usize; 3]>::from).map(|step| {
            let along = |axis: usize| {
                folded(cell / strides[axis] % shape[axis], step[axis] as isize - 1, shape[axis])
                    * strides[axis]
            };
            values[[along(0) + along(1) + along(2), channel]]
        });
        let own = values[[cell, channel]];
        if own.is_nan() {
            own
        } else {
            summary(neighbours.filter(|value| !value.is_nan()).collect())
        }
    })
}

/// Tukey's weight of a residual.
fn tukey(size: f64, limit: f64) -> f64 {
    (1.0 - (size / limit).powi(2)).max(0.0).powi(2)
}

/// The RMS of each row, and a robust deviation of those.
fn sizes(residuals: &Array2<f64>) -> (Array1<f64>, f64) {
    let sizes = residuals.map_axis(Axis(1), |row| (row.dot(&row) / row.len() as f64).sqrt());
    let deviation = (median(sizes.iter().copied()) / 0.675).max(0.01);
    (sizes, deviation)
}

/// A fit under way. Arrays are by cell and then by channel or term, in units of the spread.
struct LightFit {
    f: Array2<f64>,
    shape: [usize; 3],
    known: Vec<usize>,
    labels: usize,
    basis: Array2<f64>,
    stiffness: Array1<f64>,
    coefficients: Array2<f64>,
    gamma: f64,
}

impl LightFit {
    fn field(&self) -> Array2<f64> {
        self.basis.dot(&self.coefficients)
    }

    fn evenly_lit(&self) -> Array2<f64> {
        Zip::from(&self.f).and(&self.field()).map_collect(|&f, &field| unlit(f, field, self.gamma))
    }

    /// Each cell's label, and the mean squared distance from the levels. Cells are averaged with
    /// their neighbours first, so that noise is not split.
    fn classes(&self, u: &Array2<f64>) -> (Vec<usize>, f64) {
        let cells: Vec<Vec<f64>> =
            smoothed_cells(u, self.shape, mean).outer_iter().map(|cell| cell.to_vec()).collect();
        let known: Vec<Vec<f64>> = self
            .known
            .iter()
            .step_by((self.known.len() / 512) | 1)
            .map(|&cell| cells[cell].clone())
            .collect();
        let levels = Levels::cluster(&known, self.labels);
        let nearest: Vec<(usize, f64)> = cells.iter().map(|cell| levels.nearest(cell)).collect();
        (
            nearest.iter().map(|pair| pair.0).collect(),
            mean(self.known.iter().map(|&cell| nearest[cell].1)),
        )
    }

    /// Fits the differences between nearby cells. An object's edge is an outlier among them, so
    /// objects of any size are left alone. Longer lags are more exact once the field is roughly known.
    fn fit_differences(&mut self) {
        let mut deviation = 0.0;
        for lag in [1, 2, 4, 8] {
            let axes = (0..3)
                .map(|axis| Lines::along(&self.shape, axis))
                .filter(|axis| 2 * lag <= axis.len);
            let pairs = axes.flat_map(|Lines { len, inner, .. }| {
                self.known
                    .iter()
                    .filter(move |&cell| cell / inner % len + lag < len)
                    .map(move |&cell| (cell, cell + lag * inner))
            });
            let (from, to): (Vec<usize>, Vec<usize>) =
                pairs.filter(|(_, to)| self.known.binary_search(to).is_ok()).unzip();
            let rise =
                |values: &Array2<f64>| values.select(Axis(0), &to) - values.select(Axis(0), &from);
            let steps = rise(&self.f);
            let basis = rise(&self.basis);
            for _ in 0..if from.is_empty() { 0 } else { 3 } {
                let u = self.evenly_lit();
                let field = rise(&self.field());
                let level = (u.select(Axis(0), &to) + u.select(Axis(0), &from)) / 2.0;
                let (sizes, own) = sizes(&(&steps - &field * (1.0 + self.gamma * &level)));
                // Long lags cross too many edges to tell the noise.
                deviation = if lag <= 2 { own } else { deviation };
                let mut weights = sizes.mapv(|size| tukey(size, 3.0 * deviation));
                // A faint edge is no outlier, but it does part the labels.
                if lag >= 4 {
                    let (labels, _) = self.classes(&u);
                    weights *= &from
                        .iter()
                        .zip(&to)
                        .map(|(&from, &to)| f64::from(labels[from] == labels[to]))
                        .collect::<Array1<f64>>();
                }
                self.regress(
                    [&basis, &Array2::zeros((from.len(), 0))],
                    [&field, &level, &steps],
                    &weights,
                    deviation,
                );
            }
        }
    }

    /// Fits the cells themselves, as one level per label under the light.
    fn fit_levels(&mut self) {
        let known = self.known.clone();
        let f = self.f.select(Axis(0), &known);
        let basis = self.basis.select(Axis(0), &known);
        for _ in 0..6 {
            let u = self.evenly_lit();
            let field = self.field().select(Axis(0), &known);
            let (labels, _) = self.classes(&u);
            let medians = Array2::from_shape_fn((self.labels, f.ncols()), |(label, channel)| {
                median(
                    known
                        .iter()
                        .filter(|&&cell| labels[cell] == label)
                        .map(|&cell| u[[cell, channel]]),
                )
            });
            let level = medians
                .select(Axis(0), &known.iter().map(|&cell| labels[cell]).collect::<Vec<_>>());
            let members = Array2::from_shape_fn((known.len(), self.labels), |(row, label)| {
                f64::from(labels[known[row]] == label)
            });
            let (sizes, deviation) = sizes(&(&f - &level - &field * (1.0 + self.gamma * &level)));
            self.regress(
                [&basis, &members],
                [&field, &level, &f],
                &sizes.mapv(|size| tukey(size, 4.7 * deviation)),
                deviation,
            );
        }
    }

    /// One Gauss–Newton step on target = basis·coefficients·(1 + γ·level) + free·anything.
    fn regress(
        &mut self,
        [basis, free]: [&Array2<f64>; 2],
        [field, level, target]: [&Array2<f64>; 3],
        weights: &Array1<f64>,
        deviation: f64,
    ) {
        let terms = self.stiffness.len();
        let mut steps = Vec::new();
        let prior = concatenate![Axis(0), self.stiffness, vec![1e-6; free.ncols()], [1.0]]
            * deviation.powi(2);
        for channel in 0..target.ncols() {
            let [field, level] =
                [field, level].map(|values| values.slice(s![.., channel..=channel]));
            let design =
                concatenate![Axis(1), basis * (1.0 + self.gamma * &level), *free, &field * &level];
            let weighted = &design.t() * weights;
            let x = solve_definite(
                weighted.dot(&design) + Array2::from_diag(&prior),
                weighted.dot(&target.column(channel)),
            );
            self.coefficients.column_mut(channel).assign(&x.slice(s![..terms]));
            steps.push(x[x.len() - 1]);
        }
        let deepest = self.field().iter().fold(1e-9, |deepest: f64, field| deepest.max(-field));
        self.gamma = (self.gamma + mean(steps)).max(0.0).min((1.0 - DARKEST) / deepest);
    }
}
