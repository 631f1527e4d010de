//! A bound on the norm of a banded operator, whatever its structure.
//!
//! k steps of Lanczos's method on KᵀK take a unit vector v to another, pₖ(KᵀK)v, where the polynomial pₖ rises steeply
//! beyond its roots. So if v has the component γ along the eigenvector of the largest eigenvalue λ, then pₖ(λ) ≤ 1/|γ|
//! (van Dorsselaer, Hochstenbach and van der Vorst). Let v be g/‖g‖, with g uniform in a unit cube. The component of g
//! along any direction has a density of at most √2 (Ball), so |γ| < δ/(2√2‖g‖) has a chance of at most δ. Unlike an
//! estimate from the power method, the bound therefore holds for every K, for all but that share of the starts.

use super::backend::slabs::SlabProduct;
use crate::data::stored::Floats;
use crate::error::Result;
use crate::numerics::bisect;
use crate::operators::vectors::{TASK, Tally, map, merge, sum_chunks, sums};
use crate::platform::random::Random;
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

/// δ
const CHANCE: f64 = 1e-5;
/// It stops once the bound is at most this many times a lower bound on the norm, or after this many steps.
const SLACK: f64 = 1.2;
const MOST_STEPS: usize = 40;

/// The largest t at which pₖ(t) is `height`, from each step's α and β.
fn crossing(steps: &[[f64; 2]], height: f64) -> f64 {
    // Only beyond the last root are all the polynomials positive.
    let is_below = |t: f64| {
        let [mut before, mut value, mut last] = [0.0, 1.0, 0.0];
        for &[alpha, beta] in steps {
            [before, value, last] = [value, ((t - alpha) * value - last * before) / beta, beta];
            if value <= 0.0 {
                return true;
            }
        }
        value < height
    };
    let mut end = steps.iter().map(|[alpha, beta]| alpha.abs() + 2.0 * beta).fold(0.0, f64::max);
    while is_below(end) {
        end *= 2.0;
    }
    bisect([0.0, end], &is_below)
}

/// It takes the number of a piece, and that piece of three vectors.
type PieceWork<'a> = dyn Fn(u64, &mut [f32], [&[f32]; 2]) -> Tally + Sync + 'a;

/// Merges what `work` gives for each piece of three `vectors` of `len`. If it `writes`, the first
/// vector gets what `work` has left in its piece.
fn each_piece(
    threads: &Threads,
    len: u64,
    vectors: &[Floats; 3],
    writes: bool,
    work: &PieceWork<'_>,
) -> Result<Tally> {
    let tallies = threads.map(0..len.div_ceil(TASK as u64) as usize, |index| {
        let index = index as u64;
        let start = index * TASK as u64;
        let mut pieces = [(); 3].map(|()| vec![0.0; (len - start).min(TASK as u64) as usize]);
        vectors
            .iter()
            .zip(&mut pieces)
            .try_for_each(|(vector, piece)| vector.read(start, piece))?;
        let [own, second, third] = &mut pieces;
        let tally = work(index, own, [second, third]);
        if writes { vectors[0].write(start, own).map(|()| tally) } else { Ok(tally) }
    });
    tallies.into_iter().try_fold([0.0; 8], |total, tally| Ok(merge(total, tally?)))
}

fn dot(a: &[f32], b: &[f32]) -> Tally {
    sum_chunks(&Threads::new(1), a.len(), |at| sums([&a[at.clone()], &b[at]], |[a, b]| [a * b]))
}

/// An upper bound on the norm of the operator of `product`. It does not depend on how that is cut into blocks.
pub(crate) async fn bound(
    product: &mut SlabProduct<'_>,
    threads: &Threads,
    settings: &Settings,
) -> Result<f64> {
    let [len, measurements] = [product.banded().layers(), product.banded().rows()]
        .map(|[count, each]| count as u64 * each as u64);
    let between =
        (!product.is_diagonal()).then(|| Floats::new(measurements, settings)).transpose()?;
    // The next vector, the current one and the one before. The last two have these `lengths`, and not 1.
    let mut vectors =
        [Floats::new(len, settings)?, Floats::new(len, settings)?, Floats::new(len, settings)?];
    let [squares, ..] = each_piece(threads, len, &vectors, true, &|index, start, _| {
        let mut random = Random::new(index);
        start.fill_with(|| (random.uniform() - 0.5) as f32);
        dot(start, start)
    })?;
    let height = (8.0 * squares).sqrt() / CHANCE;
    let mut lengths = [squares.sqrt(), 1.0];
    let mut steps: Vec<[f64; 2]> = Vec::new();
    loop {
        vectors.rotate_right(1);
        product.normal(&vectors[0], &vectors[1], between.as_ref()).await?;
        let [along, ..] =
            each_piece(threads, len, &vectors, false, &|_, next, [current, _]| dot(next, current))?;
        let alpha = along / (lengths[0] * lengths[0]);
        if alpha <= 0.0 && steps.is_empty() {
            return Ok(0.0);
        }
        let last = steps.last().map_or(0.0, |&[_, beta]| beta);
        let factors =
            [1.0 / lengths[0], alpha / lengths[0], last / lengths[1]].map(|factor| factor as f32);
        let [squares, ..] = each_piece(threads, len, &vectors, true, &|_, next, others| {
            map(next, others, |next, [current, before]| {
                factors[0] * next - factors[1] * current - factors[2] * before
            });
            dot(next, next)
        })?;
        // Rounding leaves about this much of a vector that should vanish. Overstating β only loosens the bound.
        let beta = squares.sqrt().max(f64::from(f32::EPSILON) * (alpha.abs() + last));
        lengths = [beta, lengths[0]];
        steps.push([alpha, beta]);
        let upper = crossing(&steps, height);
        if upper <= SLACK * SLACK * crossing(&steps, 0.0) || steps.len() == MOST_STEPS {
            return Ok(upper.sqrt());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;
    use std::sync::Arc;

    use super::*;
    use crate::device::Device;
    use crate::imaging::model::block::Banded;
    use crate::operators::diagonal::Diagonal;
    use crate::operators::operator::Operator;
    use crate::platform::waiting::blocking;

    /// A diagonal operator on 20 layers.
    struct Gains(Vec<f32>);

    impl Banded for Gains {
        fn rows(&self) -> [usize; 2] {
            [20, self.0.len() / 20]
        }

        fn layers(&self) -> [usize; 2] {
            self.rows()
        }

        fn layers_seen(&self, rows: &Range<usize>) -> Range<usize> {
            rows.clone()
        }

        fn block(&self, rows: &Range<usize>, _: &Range<usize>) -> Result<Operator> {
            let each = self.rows()[1];
            Ok(Operator::of(Diagonal(Arc::new(
                self.0[rows.start * each..rows.end * each].to_vec(),
            ))))
        }
    }

    /// The power method would take dozens of steps to notice one such entry among so many.
    #[test]
    fn one_large_entry_among_many_is_never_missed() {
        let device = Device::cpu();
        let bound_of = |gains: &Gains, depth: usize| {
            blocking(bound(
                &mut SlabProduct::new(&device, gains, depth),
                &device.threads,
                &Settings::default(),
            ))
            .unwrap()
        };
        let mut random = Random::new(3);
        for case in 0..40 {
            let mut gains = Gains(
                (0..20_000)
                    .map(|_| if case % 2 == 0 { random.uniform() as f32 } else { 1.0 })
                    .collect(),
            );
            let largest = 1.0 + 0.025 * case as f32;
            gains.0[(20_000.0 * random.uniform()) as usize] = largest;
            let found = bound_of(&gains, 20);
            assert!(
                (1.0..=SLACK + 1e-6).contains(&(found / f64::from(largest))),
                "{found} for {largest}"
            );
            assert_eq!(found, bound_of(&gains, 3));
        }
        assert_eq!(bound_of(&Gains(vec![0.0; 40]), 20), 0.0);
    }
}
