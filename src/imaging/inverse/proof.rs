//! A lower bound on the optimum, from any iterate.
//!
//! If ∇ᵀp + Kᵀq = s and |p| ≤ 1, where s only pushes x against its bounds, then the optimum is at least
//! ⟨p, ∇x⟩ + ⟨q, Kx − f⟩ − Σ q²/2μw. The iterates nearly meet those conditions, and are repaired:
//!
//! 1. s is the part of ∇ᵀy + Kᵀq that an active bound takes up.
//! 2. A multiple of wK1 is taken from q, so that Kᵀq − s sums to zero, as any ∇ᵀp does.
//! 3. p is balanced against that, and brought towards the unit ball, in turns.
//! 4. p, q and s are scaled down until |p| ≤ 1.

use std::ops::Range;

use super::cpu::CpuInverse;
use super::flux::Flux;
use crate::imaging::cells::Cells;
use crate::imaging::dense::{export, import};
use crate::imaging::planes::Plane;
use crate::operators::vectors::{CHUNK, Tally, each_chunk, map, sum_chunks, sums};
use crate::platform::threads::Threads;

/// K does not see the mean if it leaves less than this share of a constant's energy.
const BLIND: f64 = 1e-10;
/// A flat image is tried as the start below this weight. Above it only the tiniest images are flat.
const FAINT: f32 = 0.02;
/// It is taken if its p is at most this long.
const NEARLY_FEASIBLE: f64 = 3.0;
/// Between turns p moves this many times its distance from the ball, which leaves less to the next.
const OVERSHOOT: f32 = 1.9;

/// The sums of `terms` over a `span` of the arrays that `chunk` cuts out.
fn total<'a, const N: usize, const K: usize>(
    threads: &Threads,
    span: Range<usize>,
    chunk: impl Fn(Range<usize>) -> [&'a [f32]; N] + Sync,
    terms: impl Fn([f32; N]) -> [f32; K] + Sync + Copy,
) -> Tally {
    let shifted = |at: Range<usize>| span.start + at.start..span.start + at.end;
    sum_chunks(threads, span.len(), |at| sums(chunk(shifted(at)), terms))
}

impl CpuInverse {
    /// The measurements of one channel.
    fn own(&self, channel: usize) -> Range<usize> {
        let len = self.multipliers.len() / self.problem.grid.channels;
        channel * len..(channel + 1) * len
    }

    /// Puts K1 in the second vector. Returns each channel's Σ w (K1)², or `None` where K is blind.
    fn observe_constant(&mut self) -> Vec<Option<f64>> {
        let [_, constant, image] = &mut self.vectors;
        image.fill(1.0);
        self.forward.apply(&self.threads, constant, image);
        let (Self { measured, vectors: [_, constant, _], problem, .. }, grid) =
            (&*self, self.problem.grid);
        let energy = |channel: usize| {
            let chunk = |at: Range<usize>| [&constant[at.clone()], measured.weights(at)];
            let energy = total(&self.threads, self.own(channel), chunk, |[k, w]| [w * k * k])[0];
            (energy > BLIND * problem.norm * problem.norm * grid.pixels() as f64).then_some(energy)
        };
        (0..grid.channels).map(energy).collect()
    }

    /// Steps 1 and 2. The second vector, which holds K1, gets the repaired q. The third gets s.
    fn repair_multipliers(&mut self, cells: &Cells, flux: &Flux<'_>, energies: &[Option<f64>]) {
        let (grid, [low, high]) = (cells.grid, self.problem.energy.bounds);
        let [x, _, push] = &mut self.vectors;
        self.adjoint.apply(&self.threads, push, &self.multipliers);
        flux.add_adjoint(push, 1.0);
        export(&self.threads, cells, Plane::X, x);
        for (channel, energy) in energies.iter().enumerate() {
            let (own, pixels) =
                (self.own(channel), channel * grid.pixels()..(channel + 1) * grid.pixels());
            let (threads, [x, constant, push]) = (&self.threads, &mut self.vectors);
            let (x, push) = (&x[pixels.clone()], &mut push[pixels]);
            let taken = move |force: f32, x: f32| {
                let pressed = if force > 0.0 { x <= low } else { x >= high };
                if pressed { force } else { 0.0 }
            };
            let chunk = |at: Range<usize>| [&push[at.clone()], &x[at]];
            let [free, up, down, ..] = total(threads, 0..x.len(), chunk, |[force, x]| {
                let s = taken(force, x);
                [force - s, s.max(0.0), (-s).max(0.0)]
            });
            // Where q cannot make up the difference, the two bounds must push equally hard.
            let [up, down] = [up, down].map(|own| {
                if energy.is_some() || own == 0.0 { 1.0 } else { (up.min(down) / own) as f32 }
            });
            each_chunk(threads, push, 1, |start, push| {
                map(push, [&x[start..]], move |force, [x]| {
                    taken(force, x) * if force > 0.0 { up } else { down }
                });
            });
            let multiple = energy.map_or(0.0, |energy| (free / energy) as f32);
            each_chunk(threads, &mut constant[own.clone()], 1, |start, repaired| {
                let at = own.start + start..own.start + start + repaired.len();
                let arrays = [&self.multipliers[at.clone()], self.measured.weights(at)];
                map(
                    repaired,
                    arrays,
                    move |k, [q, w]| if w > 0.0 { q - multiple * w * k } else { 0.0 },
                );
            });
        }
    }

    /// Step 3, in `rounds` turns, with the q of the second vector and the s of the third. Returns the
    /// largest |p|.
    fn repair_flux(&mut self, flux: &mut Flux<'_>, rounds: usize) -> f64 {
        let ([pull, repaired, target], len) =
            (&mut self.vectors, self.problem.grid.samples() as usize);
        self.adjoint.apply(&self.threads, pull, repaired);
        let target = &mut target[..len];
        each_chunk(&self.threads, target, 1, |start, target| {
            map(target, [&pull[start..]], |s, [pull]| s - pull);
        });
        for round in 0..rounds {
            if round > 0 {
                flux.confine(OVERSHOOT);
            }
            flux.balance(target, pull);
        }
        flux.settle(target, pull);
        flux.confine(0.0)
    }

    /// The objective at the x of `cells`, and a lower bound on the optimum. More `rounds` give a
    /// tighter one. Kx is current afterwards.
    pub fn prove(&mut self, cells: &Cells, rounds: usize) -> [f64; 2] {
        let (threads, mu) = (self.threads.clone(), f64::from(self.problem.energy.mu));
        let mut flux = Flux::zero(&threads, cells.grid, self.problem.energy.grouping);
        flux.load(cells);
        let energies = self.observe_constant();
        self.repair_multipliers(cells, &flux, &energies);
        let peak = self.repair_flux(&mut flux, rounds);

        let [seen, repaired, x] = &mut self.vectors;
        export(&threads, cells, Plane::X, x);
        self.forward.apply(&threads, seen, x);
        let [variation, aligned] = flux.pair(x);
        let measured = &self.measured;
        let chunk = |at: Range<usize>| {
            let [f, seen, q] = [&measured.values, seen, repaired].map(|array| &array[at.clone()]);
            [f, seen, q, measured.weights(at)]
        };
        let [squares, paired, duals, rounding, ..] =
            total(&threads, 0..self.multipliers.len(), chunk, |[f, seen, q, w]| {
                let dual = if w > 0.0 { q * q / w } else { 0.0 };
                [w * (seen - f) * (seen - f), q * (seen - f), dual, (q * seen).abs()]
            });
        // Step 4: the bound at t·(p, q, s) is a parabola in t.
        let slope = aligned + paired - f64::from(f32::EPSILON) * rounding;
        let t = (slope * mu / duals).max(0.0).min(1.0 / peak);
        let bound = t * slope - t * t * duals / (2.0 * mu);
        [variation + mu / 2.0 * squares, if bound.is_finite() { bound } else { 0.0 }]
    }

    /// Moves to the best flat image if that is the minimiser, or near it. A very small weight makes it
    /// so, and the iteration would take long to find that out.
    pub fn try_flat(&mut self, cells: &mut Cells) {
        let (threads, energy, grid) = (self.threads.clone(), self.problem.energy, cells.grid);
        if energy.mu > FAINT {
            return;
        }
        let mut levels = Vec::new();
        for (channel, size) in self.observe_constant().into_iter().enumerate() {
            let (own, measured, constant) =
                (self.own(channel), &self.measured, &mut self.vectors[1]);
            let chunk = |at: Range<usize>| {
                [&constant[at.clone()], &measured.values[at.clone()], measured.weights(at)]
            };
            let along = total(&threads, own.clone(), chunk, |[k, f, w]| [w * k * f])[0];
            let best = size.map_or(0.0, |size| (along / size) as f32);
            let level = best.max(energy.bounds[0]).min(energy.bounds[1]);
            for (start, q) in own.clone().step_by(CHUNK).zip(constant[own].chunks_mut(CHUNK)) {
                let arrays = [&measured.values[start..], measured.weights(start..start + q.len())];
                map(q, arrays, move |k, [f, w]| energy.mu * w * (level * k - f));
            }
            levels.push(level);
        }
        // If a bound holds the level back, it pushes evenly. The repair leaves a mean out anyway.
        let mut flux = Flux::zero(&threads, grid, energy.grouping);
        self.vectors[2].fill(0.0);
        if self.repair_flux(&mut flux, 1) > NEARLY_FEASIBLE {
            return;
        }
        flux.confine(1.0);
        flux.store(cells);
        let [_, q, image] = &mut self.vectors;
        image.chunks_mut(grid.pixels()).zip(levels).for_each(|(image, level)| image.fill(level));
        import(&threads, cells, Plane::X, image);
        let len = self.multipliers.len();
        self.multipliers.copy_from_slice(&q[..len]);
    }
}
