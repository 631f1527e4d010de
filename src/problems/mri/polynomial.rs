//! Mends the coils' maps where the body reaches the edge of the field of view.
//!
//! Maps from the centre of k-space are periodic, so near such an edge they are blended with those of the
//! opposite one, and the image gets stripes. Polynomials need not be periodic. They are fitted to the
//! inside first, and then to the data in turn with the image, as in Ying and Sheng's JSENSE.

use std::f32::consts::PI;

use ndarray::{
    Array1, Array2, Array3, ArrayD, ArrayView1, ArrayView3, Axis, Dimension, concatenate, indices,
    s,
};
use num_complex::{Complex32, Complex64};

use super::acquisition::Acquisition;
use super::centre::full_box;
use super::dense::{as_real, strongest_mix};
use super::kspace::{KSpace, single, widen};
use super::least_squares::{LeastSquares, joined, parts};
use crate::error::Result;
use crate::numerics::{quantile, ranking, solve_definite};
use crate::operators::encoding::shapes;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::platform::random::Random;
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
/// Maps are far better than others if they leave less than this share of their squared misfit.
const BETTER: f64 = 0.7;

/// A row for each coil, of pixels or of samples.
type Coils = Array2<Complex32>;

/// The root of the sum of squares over the coils.
fn lengths(coils: &Coils) -> Array1<Complex32> {
    coils.mapv(|z| z.norm_sqr()).sum_axis(Axis(0)).mapv(|sum| sum.sqrt().max(1e-20).into())
}

/// The product of a `factor` for each axis and index, at every position in an array of `shape`.
fn separable(shape: &[usize], factor: impl Fn(usize, usize) -> f32) -> Array1<Complex32> {
    shapes::separable(shape, &|axis, at| f64::from(factor(axis, at)).into())
        .into_iter()
        .map(single)
        .collect()
}

/// The measured samples, with the masked and centred transform.
struct Scanner<'a> {
    shape: &'a [usize],
    data: Coils,
    /// The same as a solver holds them.
    acquisition: &'a Acquisition,
    packed: Vec<f32>,
    /// The transform and its adjoint.
    products: [Product; 2],
    threads: &'a Threads,
}

impl Scanner<'_> {
    fn transform(&mut self, adjoint: bool, values: ArrayView1<'_, Complex32>) -> Array1<Complex32> {
        let mut result = vec![0.0; 2 * values.len()];
        self.products[usize::from(adjoint)].apply(self.threads, &mut result, &parts(values.iter()));
        joined(&result).collect()
    }

    fn transform_each(&mut self, adjoint: bool, mut coils: Coils) -> Coils {
        for mut coil in coils.outer_iter_mut() {
            let transformed = self.transform(adjoint, coil.view());
            coil.assign(&transformed);
        }
        coils
    }

    fn under(&self, maps: ArrayView3<'_, Complex32>) -> Result<LeastSquares<'_>> {
        LeastSquares::new(&self.acquisition.encoding(maps.to_owned(), 1.0)?, self.threads)
    }

    /// The squared misfit that sets of `maps` leave of `packed` data.
    fn misfit(&self, maps: ArrayView3<'_, Complex32>, packed: &[f32]) -> Result<f64> {
        let (sets, _, pixels) = maps.dim();
        Ok(self.under(maps)?.fit(&mut vec![0.0; 2 * sets * pixels], packed, 3 * STEPS))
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
    fn alternate(&mut self, blurred: &Coils, inside: &Array1<Complex32>) -> Result<Coils> {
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
            let mut x = parts(image.iter());
            self.under(maps.view().insert_axis(Axis(0)))?.fit(&mut x, &self.packed, STEPS);
            image = joined(&x).collect();
            maps = self.fit_maps(degree, &data, &strongest, |this, term| {
                this.transform(false, (term * &image).view())
            });
        }
        Ok(&maps / lengths(&maps))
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
    let real = as_real(&gram) + Array2::<f64>::eye(2 * count) * ridge;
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

/// One set of maps that explains the data far better than ESPIRiT's first.
pub(super) struct Polynomials {
    /// `[set][coil][pixel]`
    pub maps: Array3<Complex32>,
    /// Whether it does nearly as well as two sets, so that nothing is folded.
    pub suffice: bool,
}

/// Those for `kspace`, if there are any. `espirit` has two sets of maps.
pub(super) fn fit(
    espirit: Array3<Complex32>,
    kspace: &KSpace<'_>,
    acquisition: &Acquisition,
    threads: &Threads,
) -> Result<Option<Polynomials>> {
    let measured = &kspace.measured;
    let shape = measured.shape();
    let centre = full_box(measured);
    let peak = kspace.peak();
    let mut data = Coils::zeros(kspace.by_coil().raw_dim());
    kspace
        .places()
        .for_each(|at| data.column_mut(at).assign(&kspace.by_coil().column(at).mapv(|z| z / peak)));
    let packed = acquisition.pack(kspace, peak.into(), threads)?;
    let operator = Operator::mri(ArrayD::ones([&[1], shape].concat()).view(), measured.view())?;
    let products = [Product::new(&operator)?, Product::new(&operator.adjoint())?];
    let mut scanner = Scanner { shape, data, acquisition, packed, products, threads };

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

    // The window blurs an edge over about len/half pixels.
    let inside = separable(shape, |axis, at| {
        let depth = at.min(shape[axis] - 1 - at) as f32 / shape[axis] as f32;
        f32::from(!reached[axis] || depth >= (0.8 / halves[axis] as f32).min(0.25))
    });
    let fitted = scanner.alternate(&blurred, &inside)?;
    let maps = fitted.insert_axis(Axis(0));
    let own = scanner.misfit(maps.view(), &scanner.packed)?;
    if own >= BETTER * scanner.misfit(espirit.slice(s![..1, .., ..]), &scanner.packed)? {
        return Ok(None);
    }
    // Two sets would leave less of mere noise too, so each misfit is measured against that.
    let mut random = Random::new(0);
    let noise = Vec::from_iter(scanner.packed.iter().map(|_| random.uniform() as f32 - 0.5));
    let of_two = scanner.misfit(espirit.view(), &scanner.packed)?
        / scanner.misfit(espirit.view(), &noise)?;
    let suffice = BETTER * own / scanner.misfit(maps.view(), &noise)? <= of_two;
    Ok(Some(Polynomials { maps, suffice }))
}
