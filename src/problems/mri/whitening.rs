//! Mixes the coils so that their noise is equal and independent, as a sum of squares assumes.

use ndarray::Array2;
use num_complex::{Complex32, Complex64};

use super::kspace::{KSpace, single};
use super::noise::{covariance, radii_at};
use crate::platform::threads::Threads;

/// The edge of k-space is trusted if it has this many samples for each coil.
const SAMPLES_PER_COIL: usize = 16;
/// It is acted on if the coils' mean variance is this many times what the best mix of them has, on average.
const UNEVEN: f64 = 1.25;
/// That must hold even with this many times the white noise that takes the signal's place, which is known only roughly.
const DOUBT: f64 = 4.0;
/// The share of each variance that is added to it, so that coils which repeat each other can be whitened.
const RIDGE: f64 = 1e-3;

/// Ψ = L·Lᴴ for the noise's covariance Ψ. L is scaled so that its inverse keeps the size of a usual signal.
#[derive(Clone)]
pub(super) struct Whitening {
    /// L and its inverse.
    pub colouring: Array2<Complex32>,
    pub inverse: Array2<Complex32>,
    /// The arithmetic mean of the eigenvalues of Ψ over their harmonic mean. It is 1 for white noise.
    unevenness: f64,
}

impl Whitening {
    /// From samples of nothing but `noise`, unless they have none.
    pub fn of_scan(noise: &KSpace<'_>, threads: &Threads) -> Option<Self> {
        let unit = noise.peak();
        let (covariance, _) =
            covariance(noise, &Vec::from_iter(noise.places()), &[1.0], 1, unit, threads);
        Self::new(covariance)
    }

    /// From the outermost samples, if the noise there is plainly not white. The samples are at these `radii`.
    pub fn of_edge(kspace: &KSpace<'_>, radii: &[f64], threads: &Threads) -> Option<Self> {
        let coils = Some(kspace.coils()).filter(|&coils| coils > 1)?;
        let unit = kspace.peak();
        let [inner, outer] = radii_at(kspace, radii, [0.4, 0.7]);
        let [(within, _), (edge, count)] = [inner..outer, outer..f64::INFINITY].map(|ring| {
            let places = Vec::from_iter(kspace.places().filter(|&at| ring.contains(&radii[at])));
            covariance(kspace, &places, &[1.0], 1, unit, threads)
        });
        (count >= SAMPLES_PER_COIL * coils).then_some(())?;
        // The two rings have the same noise, so their difference is the signal's covariance. As much of it as explains
        // the correlations at the edge is replaced by white noise.
        let signal = within - &edge;
        let paired = |other: &Array2<Complex64>| {
            let apart = signal.indexed_iter().filter(|((row, column), _)| row != column);
            apart.map(|(at, z)| (z.conj() * other[at]).re).sum::<f64>()
        };
        let share = (paired(&edge) / paired(&signal).max(f64::MIN_POSITIVE)).clamp(0.0, 2.0);
        let level = share * signal.diag().sum().re.max(0.0) / coils as f64;
        let rest = edge - signal * share;
        let with_white = |level: f64| Self::new(&rest + Array2::<Complex64>::eye(coils) * level);
        with_white(DOUBT * level).filter(|own| own.unevenness > UNEVEN).and(with_white(level))
    }

    /// `None` unless the `covariance` is positive definite.
    fn new(mut covariance: Array2<Complex64>) -> Option<Self> {
        let coils = covariance.nrows();
        let mean = covariance.diag().sum().re / coils as f64;
        // A dead coil is left as it is.
        covariance
            .diag_mut()
            .mapv_inplace(|own| if own.re == 0.0 { mean } else { own.re * (1.0 + RIDGE) }.into());
        // Cholesky's factor and its inverse, a row at a time.
        let mut lower = Array2::<Complex64>::zeros((coils, coils));
        let mut inverse = lower.clone();
        for row in 0..coils {
            for column in 0..=row {
                let known: Complex64 =
                    (0..column).map(|k| lower[[row, k]] * lower[[column, k]].conj()).sum();
                let rest = covariance[[row, column]] - known;
                lower[[row, column]] = match column < row {
                    true => rest / lower[[column, column]],
                    false => Some(rest.re).filter(|&pivot| pivot > 0.0)?.sqrt().into(),
                };
            }
            for column in 0..=row {
                let known: Complex64 =
                    (column..row).map(|k| lower[[row, k]] * inverse[[k, column]]).sum();
                inverse[[row, column]] = (f64::from(row == column) - known) / lower[[row, row]];
            }
        }
        let harmonic = coils as f64 / inverse.iter().map(Complex64::norm_sqr).sum::<f64>();
        Some(Self {
            colouring: lower.mapv(|z| single(z / harmonic.sqrt())),
            inverse: inverse.mapv(|z| single(z * harmonic.sqrt())),
            unevenness: mean / harmonic,
        })
    }
}
