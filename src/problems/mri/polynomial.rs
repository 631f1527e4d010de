//! Mends the coils' maps where the body reaches the edge of the field of view.
//!
//! Maps from the centre of k-space are periodic, so near such an edge they are blended with those of the
//! opposite one, and the image gets stripes. Polynomials need not be periodic. They are fitted to the
//! inside first, and then to the data in turn with the image, as in Ying and Sheng's JSENSE.

use std::f32::consts::PI;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayD, ArrayView1, Axis, Dimension, concatenate, indices};
use num_complex::{Complex32, Complex64};

use super::dense::strongest_mix;
use super::kspace::{KSpace, widen};
use crate::error::Result;
use crate::numerics::{quantile, ranking, solve_definite};
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::platform::threads::Threads;

/// The body reaches an edge where that is this bright beside the rest.
const BRIGHT: f64 = 0.2;
/// The degree of the first fit, and of the later ones in up to two dimensions and in three.
const DEGREES: [usize; 3] = [4, 7, 5];
/// The turns of image and maps, and the conjugate-gradient steps of each image.
const TURNS: usize = 5;
const STEPS: usize = 6;
/// About this many pixels or samples enter a fit.
const FITTED: usize = 1 << 13;
/// Maps explain the data if they miss them by no more than this many times the noise, or this share.
const EXPLAINED: [f64; 2] = [2.0, 0.02];

const UNEXPLAINED: &str = "the body reaches the edge of the field of view, and no smooth maps explain the data, so the image may be folded or striped; give `maps`, or raise `strength`";

/// A row for each coil, of pixels or of samples.
type Coils = Array2<Complex32>;

fn energy<'a>(values: impl IntoIterator<Item = &'a Complex32>) -> f64 {
    values.into_iter().map(|z| f64::from(z.norm_sqr())).sum()
}

/// The root of the sum of squares over the coils.
fn lengths(coils: &Coils) -> Array1<Complex32> {
    coils.mapv(|z| z.norm_sqr()).sum_axis(Axis(0)).mapv(|sum| sum.sqrt().max(1e-20).into())
}

/// The product of a `factor` for each axis and index, at every position in an array of `shape`.
fn separable(shape: &[usize], factor: impl Fn(usize, usize) -> f32) -> Array1<Complex32> {
    let extend = |outer: Vec<f32>, axis: usize| {
        let line: Vec<f32> = (0..shape[axis]).map(|at| factor(axis, at)).collect();
        outer.iter().flat_map(|outer| line.iter().map(move |inner| outer * inner)).collect()
    };
    (0..shape.len()).fold(vec![1.0], extend).into_iter().map(Complex32::from).collect()
}

/// The measured samples, with the masked and centred transform.
struct Scanner<'a> {
    shape: &'a [usize],
    data: Coils,
    /// The transform and its adjoint.
    products: [Product; 2],
    threads: &'a Threads,
}

impl Scanner<'_> {
    fn transform(&mut self, adjoint: bool, values: ArrayView1<'_, Complex32>) -> Array1<Complex32> {
        let parts: Vec<f32> =
            values.iter().map(|z| z.re).chain(values.iter().map(|z| z.im)).collect();
        let mut result = vec![0.0; parts.len()];
        self.products[usize::from(adjoint)].apply(self.threads, &mut result, &parts);
        let (real, imaginary) = result.split_at(values.len());
        real.iter().zip(imaginary).map(|(&re, &im)| Complex32::new(re, im)).collect()
    }

    fn transform_each(&mut self, adjoint: bool, mut coils: Coils) -> Coils {
        for mut coil in coils.outer_iter_mut() {
            let transformed = self.transform(adjoint, coil.view());
            coil.assign(&transformed);
        }
        coils
    }

    /// Moves `image` towards the least-squares fit under `maps`, and returns the squared misfit.
    fn fit_image(&mut self, maps: &Coils, image: &mut Array1<Complex32>, steps: usize) -> f64 {
        let seen = self.transform_each(false, maps * &*image);
        let mut misfit = &self.data - seen;
        let conjugates = maps.mapv(|z| z.conj());
        let mut direction = Array1::zeros(image.len());
        let mut earlier = f64::INFINITY;
        for _ in 0..steps {
            let slope = (self.transform_each(true, misfit.clone()) * &conjugates).sum_axis(Axis(0));
            let size = energy(&slope).max(f64::MIN_POSITIVE);
            direction = direction * Complex32::from((size / earlier) as f32) + slope;
            let change = self.transform_each(false, maps * &direction);
            let step = Complex32::from((size / energy(&change).max(1e-30)) as f32);
            image.scaled_add(step, &direction);
            misfit.scaled_add(-step, &change);
            earlier = size;
        }
        energy(&misfit)
    }

    fn misfit(&mut self, maps: &Coils) -> f64 {
        self.fit_image(maps, &mut Array1::zeros(maps.ncols()), 3 * STEPS)
    }

    /// The polynomials of `degree` that `observe` takes nearest to the `targets`, at the `picks`.
    fn fit_maps(
        &mut self,
        degree: usize,
        targets: &Coils,
        picks: &[usize],
        observe: impl Fn(&mut Self, Array1<Complex32>) -> Array1<Complex32>,
    ) -> Coils {
        let shape = self.shape;
        let powers = indices(vec![degree + 1; shape.len()]).into_iter();
        let powers: Vec<_> =
            powers.filter(|each| each.slice().iter().sum::<usize>() <= degree).collect();
        let chebyshev = |term: usize| {
            separable(shape, |axis, at| {
                let position = (2 * at + 1) as f32 / shape[axis] as f32 - 1.0;
                (powers[term][axis] as f32 * position.acos()).cos()
            })
        };
        let picked = |all: ArrayView1<'_, Complex32>| {
            picks.iter().map(|&at| widen(all[at])).collect::<Array1<_>>()
        };
        let mut design = Array2::zeros((powers.len(), picks.len()));
        for (term, mut row) in design.outer_iter_mut().enumerate() {
            row.assign(&picked(observe(self, chebyshev(term)).view()));
        }
        let weights = least_squares(&design, targets.outer_iter().map(picked));
        let mut maps = Coils::zeros(targets.raw_dim());
        for term in 0..powers.len() {
            let values = chebyshev(term);
            maps.outer_iter_mut()
                .zip(&weights)
                .for_each(|(mut map, own)| map.scaled_add(own[term], &values));
        }
        maps
    }

    /// The maps from a fit to the `blurred` images of the coils `inside`, and then to the data.
    fn alternate(&mut self, blurred: &Coils, inside: &Array1<Complex32>) -> Coils {
        let shape = self.shape;
        let len = inside.len();
        // The image takes the phase of the coils' strongest mix, which leaves the maps a smooth one.
        let phases = strongest_mix(blurred.view())
            .mapv(|z| z.conj())
            .dot(blurred)
            .mapv(|z| Complex32::cis(z.arg()));
        let mut image = lengths(blurred) * phases * inside;
        let spread = Vec::from_iter((0..len).step_by((len / FITTED) | 1));
        let mut maps = self.fit_maps(DEGREES[0], blurred, &spread, |_, term| term * &image);

        let data = self.data.clone();
        let degree = DEGREES[1 + usize::from(shape.len() > 2)];
        let mut strongest = ranking(lengths(&data).iter().map(|z| -f64::from(z.re)));
        strongest.truncate(FITTED);
        image.fill(Complex32::ZERO);
        for _ in 0..TURNS {
            image *= &lengths(&maps);
            maps /= &lengths(&maps);
            self.fit_image(&maps, &mut image, STEPS);
            maps = self.fit_maps(degree, &data, &strongest, |this, term| {
                this.transform(false, (term * &image).view())
            });
        }
        &maps / lengths(&maps)
    }
}

/// For each target, the weights of the rows of `design` that come nearest to it.
fn least_squares(
    design: &Array2<Complex64>,
    targets: impl Iterator<Item = Array1<Complex64>>,
) -> Vec<Vec<Complex32>> {
    let conjugate = design.mapv(|z| z.conj());
    let count = design.nrows();
    let gram = conjugate.dot(&design.t());
    let ridge = 1e-7 * gram.diag().sum().re / count as f64 + f64::MIN_POSITIVE;
    let real = Array2::from_shape_fn((2 * count, 2 * count), |(row, column)| {
        let z = gram[[row % count, column % count]];
        [[z.re, -z.im], [z.im, z.re]][row / count][column / count]
            + ridge * f64::from(row == column)
    });
    let solve = |target: Array1<Complex64>| {
        let side = conjugate.dot(&target);
        let parts = solve_definite(
            real.clone(),
            concatenate![Axis(0), side.mapv(|z| z.re), side.mapv(|z| z.im)],
        );
        (0..count)
            .map(|term| Complex32::new(parts[term] as f32, parts[count + term] as f32))
            .collect()
    };
    targets.map(solve).collect()
}

/// Replaces `maps` if polynomials explain the data far better, and gives a warning if nothing does.
/// `centre` is fully sampled, and `noise` is the deviation of each real number.
pub(super) fn mend(
    maps: &mut ArrayD<Complex32>,
    kspace: &KSpace<'_>,
    centre: &[Range<usize>],
    noise: f64,
    threads: &Threads,
) -> Result<Option<&'static str>> {
    let measured = &kspace.measured;
    let shape = measured.shape();
    let by_coil = (maps.len_of(Axis(0)), measured.len());
    let peak = kspace.known().map(|z| z.l1_norm()).fold(f32::MIN_POSITIVE, f32::max);
    let data = Coils::from_shape_vec(by_coil, kspace.known().map(|z| z / peak).collect())
        .expect("it divides");
    let operator = Operator::mri(ArrayD::ones([&[1], shape].concat()).view(), measured.view())?;
    let products = [Product::new(&operator)?, Product::new(&operator.adjoint())?];
    let mut scanner = Scanner { shape, data, products, threads };

    let halves: Vec<usize> = centre.iter().map(|range| range.len().div_ceil(2)).collect();
    let window = separable(shape, |axis, at| {
        let offset = at.abs_diff(shape[axis] / 2) as f32 / halves[axis] as f32;
        (PI / 2.0 * offset.min(1.0)).cos().powi(2)
    });
    let blurred = scanner.transform_each(true, &scanner.data * window);
    let image = lengths(&blurred)
        .mapv(|z| f64::from(z.re))
        .into_shape_with_order(shape)
        .expect("it divides");
    let bright = BRIGHT * quantile(image.iter().copied().step_by((image.len() / FITTED) | 1), 0.99);
    let reaches =
        |axis: usize| quantile(image.index_axis(Axis(axis), 0).iter().copied(), 0.9) > bright;
    let reached: Vec<bool> = (0..shape.len()).map(reaches).collect();
    if !reached.contains(&true) {
        return Ok(None);
    }

    let count = 2.0 * (by_coil.0 * measured.iter().filter(|&&on| on).count()) as f64;
    let allowed = (count * (EXPLAINED[0] * noise / f64::from(peak)).powi(2))
        .max(EXPLAINED[1].powi(2) * energy(&scanner.data));
    let rough = maps.to_shape(by_coil).expect("it divides").into_owned();
    let mut misfit = scanner.misfit(&rough);
    if misfit > allowed / 4.0 {
        // The window blurs an edge over about len/half pixels.
        let inside = separable(shape, |axis, at| {
            let depth = at.min(shape[axis] - 1 - at) as f32 / shape[axis] as f32;
            f32::from(!reached[axis] || depth >= (0.8 / halves[axis] as f32).min(0.25))
        });
        let fitted = scanner.alternate(&blurred, &inside);
        let own = scanner.misfit(&fitted);
        if own < 0.7 * misfit {
            maps.iter_mut().zip(fitted).for_each(|(map, z)| *map = z);
            misfit = own;
        }
    }
    Ok((misfit > allowed).then_some(UNEXPLAINED))
}
