//! A lower bound on the optimum, from any iterate.
//!
//! If ∇ᵀp + Kᵀq = s and |p| ≤ 1, where s only pushes x against its bounds, then the optimum is at least
//! ⟨p, ∇x⟩ + ⟨q, Kx − f⟩ − Σ q²/2μw. The iterates nearly meet those conditions, and are repaired:
//!
//! 1. s is the part of ∇ᵀy + Kᵀq that an active bound takes up.
//! 2. wK of a constant image is taken from q, so that Kᵀq − s sums to zero in each channel, as any ∇ᵀp does.
//! 3. p is balanced against that, and brought towards the unit ball, in turns.
//! 4. p, q and s are scaled down until |p| ≤ 1, and any q that has a limit is within it.
//!
//! With curvature, Hᵀz joins Kᵀq and is left as it is. So there must be some total variation to repair.

use std::ops::Range;

use super::constants::Gram;
use super::flux::{Flux, OVERSHOOT, mix};
use crate::imaging::backend::cpu::block::CpuBlock;
use crate::imaging::backend::cpu::staged::pull::add_bending;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::{export, import};
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::block::limited;
use crate::imaging::model::extensions::{OPPONENT, opponent_dual, transposed};
use crate::operators::vectors::{each_chunk, map, merge, sum_chunks, sums};
use crate::platform::aligned::Aligned;

/// A flat image is taken as the start if its p is at most this long.
const NEARLY_FEASIBLE: f64 = 3.0;

/// What a bound is made of, for the repaired p, q and s. Each back end sums them.
pub(crate) struct Pairing {
    /// TV(x), ⟨p, ∇x⟩ and the largest |p| or |q| over its limit.
    pub variation: f64,
    pub aligned: f64,
    pub peak: f64,
    /// With curvature: ⟨Hᵀz, x⟩, and the sum of its terms' sizes.
    pub bending: Option<[f64; 2]>,
    /// The data term over μ/2, ⟨q, Kx − f⟩, Σ q²/w and Σ |q·Kx|.
    pub measured: [f64; 4],
}

impl Pairing {
    /// The objective without any curvature, and the lower bound of step 4.
    pub fn bounds(&self, mu: f64) -> [f64; 2] {
        let [squares, paired, duals, sizes] = self.measured;
        let [bent, bent_sizes] = self.bending.unwrap_or_default();
        // z is in its ball, but may have no room to grow.
        let peak = if self.bending.is_some() { self.peak.max(1.0) } else { self.peak };
        // The bound at t·(p, q, s) is a parabola in t.
        let slope = self.aligned + bent + paired - f64::from(f32::EPSILON) * (sizes + bent_sizes);
        let t = (slope * mu / duals).max(0.0).min(1.0 / peak);
        let bound = t * slope - t * t * duals / (2.0 * mu);
        [self.variation + mu / 2.0 * squares, if bound.is_finite() { bound } else { 0.0 }]
    }
}

impl CpuBlock {
    /// Puts K of the image with these `levels`, one per channel, in the second vector. The first is spoilt.
    fn observe_flat(&mut self, levels: &[f32]) {
        let [image, seen, _] = &mut self.vectors;
        let channels = image.chunks_mut(self.grid.pixels()).zip(levels);
        channels.for_each(|(channel, &level)| channel.fill(level));
        self.forward.apply(&self.threads, seen, image);
    }

    /// Replaces each entry of the second vector by `entry` of itself, q, f and w.
    fn revise(&mut self, entry: impl Fn(f32, [f32; 3]) -> f32 + Sync + Copy) {
        let Self { threads, measured, multipliers, vectors: [_, vector, _], .. } = self;
        each_chunk(threads, &mut vector[..multipliers.len()], 1, |start, own| {
            let weights = measured.weights(start..start + own.len());
            map(own, [&multipliers[start..], &measured.values[start..], weights], entry);
        });
    }

    /// Each channel's sum of Kᵀ of the second vector. The first is spoilt.
    fn channel_sums(&mut self) -> Vec<f64> {
        let [image, vector, _] = &mut self.vectors;
        let grid = self.grid;
        self.adjoint.apply(&self.threads, image, vector);
        let sum =
            |own: &[f32]| sum_chunks(&self.threads, own.len(), |at| sums([&own[at]], |x| x))[0];
        image.chunks(grid.pixels()).take(grid.channels).map(sum).collect()
    }

    fn gram(&mut self) -> Gram {
        let mut gram = Gram::new(
            self.grid.channels,
            self.coupled_channels,
            self.term.norm,
            self.grid.pixels(),
        );
        while let Some(levels) = gram.probe() {
            self.observe_flat(&levels);
            self.revise(|seen, [.., w]| w * seen);
            gram.learn(self.channel_sums());
        }
        gram
    }

    /// Steps 1 and 2. The second vector gets the repaired q, and the third gets s.
    fn repair_multipliers(&mut self, cells: &Cells, flux: &Flux<'_>) {
        let gram = self.gram();
        let [low, high] = self.energy.bounds;
        let threads = &self.threads;
        let [x, _, push] = &mut self.vectors;
        let pixels = cells.grid.pixels();
        self.adjoint.apply(threads, push, &self.multipliers);
        mix(&cells.grid, opponent_dual(), push);
        flux.add_adjoint(push, 1.0);
        add_bending(threads, cells, 1.0, push);
        mix(&cells.grid, transposed(OPPONENT), push);
        export(threads, cells, Plane::X, x);
        let taken = move |force: f32, x: f32| {
            let pressed = if force > 0.0 { x <= low } else { x >= high };
            if pressed { force } else { 0.0 }
        };
        let len = cells.grid.samples() as usize;
        let forces = x[..len].chunks(pixels).zip(push.chunks(pixels)).map(|(x, push)| {
            let [free, up, down, ..] = sum_chunks(threads, pixels, |at| {
                sums([&push[at.clone()], &x[at]], |[force, x]| {
                    let s = taken(force, x);
                    [force - s, s.max(0.0), (-s).max(0.0)]
                })
            });
            [free, up, down]
        });
        let levels = gram.levelling(&Vec::from_iter(forces));
        for ((x, push), &[_, up, down]) in
            x.chunks(pixels).zip(push.chunks_mut(pixels)).zip(&levels)
        {
            each_chunk(threads, push, 1, |start, push| {
                map(push, [&x[start..]], move |force, [x]| {
                    taken(force, x) * if force > 0.0 { up } else { down }
                });
            });
        }
        let multiples = Vec::from_iter(levels.iter().map(|&[multiple, ..]| multiple));
        self.observe_flat(&multiples);
        self.revise(|seen, [q, _, w]| if w > 0.0 { q - w * seen } else { 0.0 });
    }

    /// Step 3, in `rounds` turns, with the q of the second vector and the s of the third. Returns the
    /// largest |p|. Any z is that of `cells`.
    fn repair_flux(&mut self, cells: &Cells, flux: &mut Flux<'_>, rounds: usize) -> f64 {
        let [pull, repaired, target] = &mut self.vectors;
        let len = self.grid.samples() as usize;
        self.adjoint.apply(&self.threads, pull, repaired);
        let target = &mut target[..len];
        each_chunk(&self.threads, target, 1, |start, target| {
            map(target, [&pull[start..]], |s, [pull]| s - pull);
        });
        mix(&cells.grid, opponent_dual(), target);
        add_bending(&self.threads, cells, -1.0, target);
        for round in 0..rounds {
            if round > 0 {
                flux.shrink_to_ball(OVERSHOOT);
            }
            flux.balance(target, pull);
        }
        flux.settle(target, pull);
        flux.shrink_to_ball(0.0)
    }

    /// The objective at the x of `cells`, without any curvature, and a lower bound on the optimum.
    /// More `rounds` give a tighter one. Kx is current afterwards.
    pub fn prove(&mut self, cells: &Cells, rounds: usize) -> [f64; 2] {
        let threads = self.threads.clone();
        let mut flux = Flux::zero(&threads, cells.grid, self.energy.grouping);
        flux.load(cells);
        self.repair_multipliers(cells, &flux);
        let peak = self.repair_flux(cells, &mut flux, rounds);

        let [seen, repaired, x] = &mut self.vectors;
        export(&threads, cells, Plane::X, x);
        self.forward.apply(&threads, seen, x);
        mix(&cells.grid, OPPONENT, x);
        let [variation, aligned] = flux.pair(x);
        let bending = cells.grid.extensions.is_curved().then(|| {
            let mut pull = Aligned::new(cells.grid.samples() as usize);
            add_bending(&threads, cells, 1.0, &mut pull);
            let [along, size, ..] = sum_chunks(&threads, pull.len(), |at| {
                sums([&pull[at.clone()], &x[at]], |[pull, x]| [pull * x, (pull * x).abs()])
            });
            [along, size]
        });
        let measured = &self.measured;
        let chunk = |at: Range<usize>| {
            let [f, seen, q] = [&measured.values, seen, repaired].map(|array| &array[at.clone()]);
            [f, seen, q, measured.weights(at)]
        };
        let mu = self.energy.mu;
        let terms = |[f, seen, q, w]: [f32; 4], own: f32| {
            let dual = if w > 0.0 { q * q / w } else { 0.0 };
            [w * own * (2.0 * (seen - f) - own), q * (seen - f), dual, (q * seen).abs()]
        };
        let [squares, paired, duals, sizes, .., excess] =
            sum_chunks(&threads, self.multipliers.len(), |at| {
                let ([free, bounded], limit) = measured.split(at);
                let of_limited = |at: usize| {
                    let entry @ [f, seen, q, w] = chunk(at..at + 1).map(|array| array[0]);
                    let [a, b, c, d] = terms(entry, limited(seen - f, mu * w, limit));
                    [a, b, c, d, 0.0, 0.0, 0.0, q.abs() / limit].map(f64::from)
                };
                bounded
                    .map(of_limited)
                    .fold(sums(chunk(free), |entry| terms(entry, entry[1] - entry[0])), merge)
            });
        let peak = peak.max(excess);
        Pairing { variation, aligned, peak, bending, measured: [squares, paired, duals, sizes] }
            .bounds(self.energy.mu.into())
    }

    /// Moves to the best flat image if that is the minimiser, or near it. A very small weight makes it
    /// so, and the iteration would take long to find that out.
    pub fn try_flat(&mut self, cells: &mut Cells) {
        let threads = self.threads.clone();
        let energy = self.energy;
        let grid = cells.grid;
        let gram = self.gram();
        self.revise(|_, [_, f, w]| w * f);
        let level = |own: Option<f64>| {
            (own.unwrap_or(0.0) as f32).max(energy.bounds[0]).min(energy.bounds[1])
        };
        let levels: Vec<f32> = gram.solve(self.channel_sums()).into_iter().map(level).collect();
        self.observe_flat(&levels);
        self.revise(move |seen, [_, f, w]| energy.mu * w * (seen - f));
        // If a bound holds the level back, it pushes evenly. The repair leaves a mean out anyway.
        let mut flux = Flux::zero(&threads, grid, energy.grouping);
        self.vectors[2].fill(0.0);
        if self.repair_flux(cells, &mut flux, 1) > NEARLY_FEASIBLE {
            return;
        }
        flux.shrink_to_ball(1.0);
        flux.store(cells);
        let [_, q, image] = &mut self.vectors;
        image.chunks_mut(grid.pixels()).zip(levels).for_each(|(image, level)| image.fill(level));
        import(&threads, cells, Plane::X, image);
        let len = self.multipliers.len();
        self.multipliers.copy_from_slice(&q[..len]);
    }
}
