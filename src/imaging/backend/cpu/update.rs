//! The dual half of a step for the measurements, on the CPU.

use std::ops::Range;

use crate::error::Result;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::Region;
use crate::imaging::model::Model;
use crate::imaging::model::block::{CANCELLED, DualBlock, Huber, limited};
use crate::operators::vectors::{CHUNK, Tally, each_chunk, map, merge, sum_chunks, sums};
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;
use crate::solver::command::Step;

/// The weights of a chunk where there are none.
static ONES: [f32; CHUNK] = [1.0; CHUNK];

/// f and w.
pub(crate) struct Measured {
    pub values: Aligned,
    /// Empty if all are 1.
    pub weights: Aligned,
    pub huber: Option<Huber>,
}

impl Measured {
    /// Those of `block` in a `region` of the image, which has `len` of them.
    pub fn read(
        threads: &Threads,
        block: &dyn DualBlock,
        region: &Region,
        len: usize,
    ) -> Result<Self> {
        let mut values = Aligned::new(len);
        let mut weights = Aligned::new(if block.is_weighted() { len } else { 0 });
        block.read(threads, region, &mut values, &mut weights).map(|()| Self {
            values,
            weights,
            huber: block.huber(),
        })
    }

    /// How many times larger than a usual image the minimiser of `model` will be, where that can be told. If K
    /// keeps lengths, x follows each measurement that pulls harder than the total variation can.
    pub fn tau_scale(&self, threads: &Threads, model: &Model<'_>) -> f64 {
        let mu = model.objective.energy.mu;
        if model.block.as_ref().is_none_or(|block| block.norm().is_some()) {
            return 1.0;
        }
        let [squares, ..] = sum_chunks(threads, self.values.len(), |at| {
            let arrays = [&self.values[at.clone()], self.weights(at)];
            sums(arrays, |[f, w]| [if mu * w * f.abs() > 1.0 { f * f } else { 0.0 }])
        });
        ((squares / model.grid.samples() as f64).sqrt() / 255.0).clamp(1.0, 1e6)
    }

    pub fn first_limited(&self) -> usize {
        Huber::first(self.huber, self.values.len())
    }

    /// The parts of a `chunk` without and with a limit on their multipliers, and that limit.
    pub fn split(&self, chunk: Range<usize>) -> ([Range<usize>; 2], f32) {
        let middle = self.first_limited().clamp(chunk.start, chunk.end);
        (
            [chunk.start..middle, middle..chunk.end],
            self.huber.map_or(f32::INFINITY, |huber| huber.limit),
        )
    }

    /// The weights of a `chunk`.
    pub fn weights(&self, chunk: Range<usize>) -> &[f32] {
        self.weights.get(chunk.clone()).unwrap_or(&ONES[..chunk.len()])
    }
}

/// The numbers of a dual block that no step changes.
#[derive(Clone, Copy)]
pub(crate) struct DualTerm {
    mu: f32,
    block_scale: f64,
    /// A bound on ‖K‖.
    pub norm: f64,
}

impl DualTerm {
    pub fn of(model: &Model<'_>) -> Self {
        Self {
            mu: model.objective.energy.mu,
            block_scale: model.tuning.block_scale,
            norm: model.operator_norm(),
        }
    }
}

/// The measurements, and Kx before and after the relaxed primal half.
#[derive(Clone, Copy)]
pub(crate) struct Fit<'a> {
    pub measured: &'a Measured,
    pub before: &'a [f32],
    pub seen: &'a [f32],
}

impl<'a> Fit<'a> {
    /// f, w and both Kx in a `chunk`.
    fn arrays(self, chunk: Range<usize>) -> [&'a [f32]; 4] {
        let [f, before, seen] =
            [&self.measured.values, self.before, self.seen].map(|array| &array[chunk.clone()]);
        [f, self.measured.weights(chunk), before, seen]
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Update {
    term: DualTerm,
    sigma: f32,
    extrapolation: f32,
    relaxation: f32,
}

impl Update {
    pub fn new(term: DualTerm, step: &Step) -> Self {
        Self {
            term,
            sigma: (step.sigma * term.block_scale * term.block_scale) as f32,
            extrapolation: step.extrapolation as f32,
            relaxation: step.relaxation as f32,
        }
    }

    /// Updates the `multipliers`.
    pub fn apply(self, threads: &Threads, fit: Fit<'_>, multipliers: &mut [f32]) {
        each_chunk(threads, multipliers, 1, |start, q| {
            let ([free, bounded], limit) = fit.measured.split(start..start + q.len());
            let (q, rest) = q.split_at_mut(free.len());
            map(q, fit.arrays(free), move |q, entry| {
                q + self.relaxation * (self.ascend(q, entry).0 - q)
            });
            let arrays = fit.arrays(bounded);
            for (at, q) in rest.iter_mut().enumerate() {
                let next = self.ascend(*q, arrays.map(|array| array[at])).0.min(limit).max(-limit);
                *q += self.relaxation * (next - *q);
            }
        });
    }

    /// The sums over a `chunk` for the update that is about to be made.
    pub fn tally(self, fit: Fit<'_>, multipliers: &[f32], chunk: Range<usize>) -> Tally {
        let ([free, bounded], limit) = fit.measured.split(chunk);
        let [f, w, before, seen] = fit.arrays(free.clone());
        let squares = sums([f, w, before, seen, &multipliers[free]], |[f, w, before, seen, q]| {
            self.terms(q, [f, w, before, seen], None)
        });
        let of_limited = |at: usize| {
            let terms = self.terms(
                multipliers[at],
                fit.arrays(at..at + 1).map(|array| array[0]),
                Some(limit),
            );
            std::array::from_fn(|index| terms.get(index).map_or(0.0, |&term| term.into()))
        };
        bounded.map(of_limited).fold(squares, merge)
    }

    /// What the data term adds to a step's sums, from the `tally` of its measurements.
    pub fn sums(self, tally: Tally) -> GridSums {
        let [dual, coupling, movement, gap, objective, size, ..] = tally;
        [0.0, dual, coupling, movement, gap, objective, CANCELLED * self.term.norm * size, 0.0]
            .into()
    }

    /// q⁺ = (q + σ(Kx̄ − f))/(1 + σ/μw), then KΔx, and Kx⁺ − f.
    #[inline(always)]
    fn ascend(self, q: f32, [f, w, before, seen]: [f32; 4]) -> (f32, f32, f32) {
        let change = (seen - before) * (1.0 / self.relaxation);
        let weight = self.term.mu * w;
        let misfit = (before - f) + change;
        let climbed = q + self.sigma * (misfit + self.extrapolation * change);
        (climbed * (weight / (weight + self.sigma)), change, misfit)
    }

    /// One measurement's terms of d, the coupling, the movement, the gap and the objective, and its size.
    #[inline(always)]
    fn terms(self, q: f32, entry: [f32; 4], limit: Option<f32>) -> [f32; 6] {
        let (next, change, misfit) = self.ascend(q, entry);
        let next = limit.map_or(next, |limit| next.min(limit).max(-limit));
        let weight = self.term.mu * entry[1];
        let scaled = (next - q) * (1.0 / self.sigma);
        let residual = if weight > 0.0 { scaled - self.extrapolation * change } else { 0.0 };
        let [gap, objective] = match limit {
            Some(limit) if weight > 0.0 => {
                let [own, held] = [limited(misfit, weight, limit), next / weight];
                [
                    weight * (own - held) * (misfit - 0.5 * (own + held)),
                    weight * own * (misfit - 0.5 * own),
                ]
            }
            _ => [0.5 * weight * residual * residual, 0.5 * weight * misfit * misfit],
        };
        [
            self.term.block_scale as f32 * residual.abs(),
            (next - q) * change,
            (next - q) * scaled,
            gap,
            objective,
            next.abs(),
        ]
    }
}
