//! A few steps towards a least-squares fit, for the estimates that come before a solve.

use num_complex::Complex32;

use crate::error::Result;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::operators::vectors::{map, sum_chunks, sums};
use crate::platform::threads::Threads;

/// Complex `values` as an operator takes them.
pub(super) fn parts<'a>(values: impl Iterator<Item = &'a Complex32> + Clone) -> Vec<f32> {
    values.clone().map(|z| z.re).chain(values.map(|z| z.im)).collect()
}

/// The inverse of that.
pub(super) fn joined(parts: &[f32]) -> impl Iterator<Item = Complex32> {
    let (re, im) = parts.split_at(parts.len() / 2);
    re.iter().zip(im).map(|(&re, &im)| Complex32::new(re, im))
}

pub(super) struct LeastSquares<'a> {
    forward: Product,
    adjoint: Product,
    threads: &'a Threads,
}

impl<'a> LeastSquares<'a> {
    pub fn new(operator: &Operator, threads: &'a Threads) -> Result<Self> {
        Ok(Self {
            forward: Product::new(operator)?,
            adjoint: Product::new(&operator.adjoint())?,
            threads,
        })
    }

    fn energy(&self, values: &[f32]) -> f64 {
        sum_chunks(self.threads, values.len(), |at| sums([&values[at]], |[x]| [x * x]))[0]
    }

    /// Moves `x` by this many `steps` of conjugate gradients, and returns ‖Kx − `data`‖².
    pub fn fit(&mut self, x: &mut [f32], data: &[f32], steps: usize) -> f64 {
        let mut misfit = vec![0.0; data.len()];
        let mut change = misfit.clone();
        let mut slope = vec![0.0; x.len()];
        let mut direction = slope.clone();
        self.forward.apply(self.threads, &mut misfit, x);
        map(&mut misfit, [data], |seen, [datum]| datum - seen);
        let mut earlier = f64::INFINITY;
        for _ in 0..steps {
            self.adjoint.apply(self.threads, &mut slope, &misfit);
            let size = self.energy(&slope).max(f64::MIN_POSITIVE);
            let kept = (size / earlier) as f32;
            map(&mut direction, [&slope], move |own, [slope]| kept * own + slope);
            self.forward.apply(self.threads, &mut change, &direction);
            let step = (size / self.energy(&change).max(1e-30)) as f32;
            map(x, [&direction], move |x, [direction]| x + step * direction);
            map(&mut misfit, [&change], move |misfit, [change]| misfit - step * change);
            earlier = size;
        }
        self.energy(&misfit)
    }
}
