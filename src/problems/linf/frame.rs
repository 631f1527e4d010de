//! The frame D of an ℓ∞ problem.

use ndarray::ArrayView2;

use crate::composite::placement::Footprint;
use crate::data::scalar::Scalar;
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::operators::lines::vector_len;
use crate::operators::matrix::Sparse;
use crate::operators::operator::Operator;
use crate::operators::vectors::dot;

/// Least squares is solved when ‖Dᵀr‖ is this small beside ‖r‖.
const STATIONARY: f64 = 1e-11;

#[derive(Clone, Debug)]
pub(super) enum LinfFrame {
    /// Complex entries a + ib are stored as the blocks [a −b; b a].
    Dense(Sparse),
    /// Some rows of the unitary DFT.
    Dft(Operator),
}

impl LinfFrame {
    pub fn dense<T: Scalar>(frame: ArrayView2<'_, T>, complex: bool) -> Result<Self> {
        let (rows, columns) = frame.dim();
        let parts = 1 + usize::from(complex);
        vector_len(frame.shape(), parts * parts)?;
        ensure!(
            frame.iter().all(|entry| entry.to_complex().is_finite()),
            "the frame holds NaN or infinity; give finite entries"
        );
        let block = |row: usize, column: usize| {
            let entry = frame[[row % rows, column % columns]].to_complex();
            [[entry.re, -entry.im], [entry.im, entry.re]][row / rows][column / columns]
        };
        let entries = (0..parts * rows)
            .map(|row| (0..parts * columns).map(move |column| (column, block(row, column))));
        Ok(Self::Dense(Sparse::from_rows(parts * columns, entries)))
    }

    pub fn dft(rows: &[usize], size: usize) -> Result<Self> {
        let len = vector_len(&[size], 2)?;
        let mut sorted = rows.to_vec();
        sorted.sort_unstable();
        ensure!(
            sorted.is_sorted_by(|a, b| a < b) && sorted.iter().all(|&row| row < size),
            "a DFT row is repeated or out of range; list distinct rows from 0 to {}",
            size - 1
        );
        let (transform, place) = Operator::scrambled_fourier(size)?;
        let picks: Vec<usize> = [0, size]
            .iter()
            .flat_map(|part| rows.iter().map(|&row| part + place(row)).collect::<Vec<_>>())
            .collect();
        Ok(Self::Dft(transform.then(Operator::select(len, &picks)?)?))
    }

    /// Roughly what a solve with it takes.
    pub fn footprint(&self) -> Footprint {
        let ([rows, columns], entries) = match self {
            Self::Dense(matrix) => (matrix.shape(), matrix.values.len()),
            Self::Dft(operator) => ([operator.rows(), operator.columns()], 0),
        };
        Footprint::new([columns as u64, rows as u64], 4 * entries as u64, columns as u64)
    }

    /// The root mean square of its singular values, or 1 for a frame of zeros.
    pub fn gain(&self) -> f64 {
        let Self::Dense(matrix) = self else { return 1.0 };
        let [rows, columns] = matrix.shape();
        let gain = (dot(&matrix.values, &matrix.values) / rows.min(columns) as f64).sqrt();
        if gain.is_normal() { gain } else { 1.0 }
    }

    /// D over `gain`, and its norm if that is known.
    pub fn operator(&self, gain: f64) -> (Operator, Option<f64>) {
        match self {
            Self::Dft(operator) => (operator.clone(), Some(1.0)),
            Self::Dense(matrix) => {
                let values = matrix.values.iter().map(|value| value / gain).collect();
                (Sparse { values, ..matrix.clone() }.into(), None)
            }
        }
    }

    /// The x of least 2-norm that brings Dx nearest to z, by conjugate gradients in f64.
    pub fn least_squares(&self, z: &[f64], epsilon: f64, cpu: &Device) -> Result<LeastSquares> {
        let mut found = LeastSquares { x: Vec::new(), distance: None, spread: 1.0, reach: None };
        let matrix = match self {
            Self::Dft(operator) => {
                return Ok(LeastSquares { x: operator.adjoint().apply(cpu, z)?, ..found });
            }
            Self::Dense(matrix) => matrix,
        };
        let mut x = vec![0.0; matrix.columns];
        let mut residual = z.to_vec();
        let mut direction = x.clone();
        let mut last = 1.0;
        let gain = self.gain();
        let [mut shortest, mut longest] = [1.0 / (gain * gain); 2];
        for _ in 0..(4 * z.len().min(x.len()) + 50).min(2000) {
            let gradient = matrix.transposed_times(&residual);
            let steepness = dot(&gradient, &gradient);
            let distance = dot(&residual, &residual).sqrt();
            found.reach = found.reach.or((distance <= epsilon).then(|| dot(&x, &x).sqrt()));
            if distance <= 1e-8 * dot(z, z).sqrt() {
                break;
            } else if steepness.sqrt() <= STATIONARY * gain * distance {
                found.distance = Some(distance);
                break;
            }
            direction.iter_mut().zip(gradient).for_each(|(p, g)| *p = g + steepness / last * *p);
            let image = matrix.times(&direction);
            let step = steepness / dot(&image, &image);
            x.iter_mut().zip(&direction).for_each(|(x, p)| *x += step * p);
            residual.iter_mut().zip(image).for_each(|(r, q)| *r -= step * q);
            (last, shortest, longest) = (steepness, step.min(shortest), step.max(longest));
        }
        // Each step is about one over a squared singular value, and so is one over a row's square.
        let squares =
            (0..z.len()).map(|row| matrix.row(row).map(|(_, value)| value * value).sum::<f64>());
        let weakest = squares.filter(|&square| square > 0.0).fold(f64::INFINITY, f64::min);
        let tall = (z.len() as f64 / x.len() as f64).max(1.0);
        Ok(LeastSquares {
            x,
            spread: (longest.max(1.0 / (tall * weakest)) / shortest).sqrt(),
            ..found
        })
    }

    /// ‖Dx − z‖
    pub fn miss(&self, x: &[f64], z: &[f64], cpu: &Device) -> Result<f64> {
        let image = match self {
            Self::Dft(operator) => operator.apply(cpu, x)?,
            Self::Dense(matrix) => matrix.times(x),
        };
        Ok(image.iter().zip(z).map(|(image, z)| (image - z).powi(2)).sum::<f64>().sqrt())
    }
}

pub(super) struct LeastSquares {
    pub x: Vec<f64>,
    /// ‖Dx − z‖, if the search converged short of z.
    pub distance: Option<f64>,
    /// An estimate from below of the frame's condition number.
    pub spread: f64,
    /// The norm of the first x that came within ε.
    pub reach: Option<f64>,
}
