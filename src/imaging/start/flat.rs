//! Finds out whether the minimiser is flat, which the iteration would take long to show.
//!
//! It is each channel's mean m if some y in the unit ball has ∇ᵀy = μ(f − m). For TV-L1 it is the median,
//! with ∇ᵀy = μ·sign(f − m).

use crate::imaging::grid::MISSING;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::{export, import};
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::Model;
use crate::imaging::model::extensions::opponent_dual;
use crate::imaging::proof::flux::{Flux, OVERSHOOT, mix};
use crate::operators::vectors::{sum_chunks, sums};
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;

/// The most turns of balancing y and bringing it towards the ball. Each costs about ten iterations.
const ROUNDS: usize = 24;
/// If the first y is longer than this, no turns will help.
const HOPELESS: f64 = 3.0;

fn mean(threads: &Threads, data: &[f32], weights: &[f32]) -> f32 {
    let [total, count, ..] = sum_chunks(threads, data.len(), |at| {
        sums(
            [&data[at.clone()], &weights[at]],
            |[f, w]| if f < MISSING { [w * f, w] } else { [0.0; 2] },
        )
    });
    (total / count) as f32
}

/// The least datum that, with those below it, has half the weight. It is NaN if there is none.
fn median(data: &[f32], weights: &[f32]) -> f32 {
    let mut known: Vec<(f32, f32)> =
        data.iter().zip(weights).filter(|(f, _)| **f < MISSING).map(|(&f, &w)| (f, w)).collect();
    known.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = known.iter().map(|&(_, w)| f64::from(w)).sum::<f64>() / 2.0;
    let passes = |&(_, w): &(f32, f32)| {
        left -= f64::from(w);
        left <= 0.0
    };
    known.into_iter().find(passes).map_or(f32::NAN, |(f, _)| f)
}

/// Moves `cells` to the flat image and its y, if their gap is within `tol`. Returns whether it did.
pub(crate) fn flatten(threads: &Threads, model: &Model<'_>, cells: &mut Cells, tol: f64) -> bool {
    let grid = cells.grid;
    let energy = model.objective.energy;
    let quadratic = model.objective.term.quadratic;
    let [mut target, mut spare] = [(); 2].map(|()| Aligned::new(grid.samples() as usize));
    export(threads, cells, Plane::Data, &mut target);
    spare.fill(1.0);
    if grid.extensions.weighted {
        export(threads, cells, Plane::Weight, &mut spare);
    }
    let mut levels = Vec::new();
    for (data, weights) in target.chunks_mut(grid.pixels()).zip(spare.chunks(grid.pixels())) {
        let level = if quadratic { mean(threads, data, weights) } else { median(data, weights) };
        if !(energy.bounds[0]..=energy.bounds[1]).contains(&level) {
            return false;
        }
        // Data at the median make up for any surplus on one side of it.
        let [surplus, ties, ..] = sum_chunks(threads, data.len(), |at| {
            sums([&data[at.clone()], &weights[at]], |[f, w]| {
                if f == level {
                    [0.0, w]
                } else if f < MISSING {
                    [w.copysign(f - level), 0.0]
                } else {
                    [0.0; 2]
                }
            })
        });
        for (f, w) in data.iter_mut().zip(weights) {
            let pull = match *f - level {
                _ if *f >= MISSING => 0.0,
                misfit if quadratic => misfit,
                0.0 => (-surplus / ties) as f32,
                misfit => misfit.signum(),
            };
            *f = energy.mu * w * pull;
        }
        levels.push(level);
    }
    mix(&grid, opponent_dual(), &mut target);

    // Dividing y by t leaves a relative gap of (1 − 1/t)², or 1 − 1/t for TV-L1. There it is always divided a
    // little, so that rounding does not take ∇ᵀy beyond μ.
    let [least, enough] =
        if quadratic { [1.0, 1.0 + 0.7 * tol.sqrt()] } else { [1.0 + tol / 2.0; 2] };
    let mut flux = Flux::zero(threads, grid, energy.grouping);
    for _ in 0..ROUNDS {
        flux.balance(&target, &mut spare);
        flux.settle(&target, &mut spare);
        match flux.shrink_to_ball(0.0) {
            peak if peak <= enough => {
                flux.scale(1.0 / peak.max(least) as f32);
                flux.store(cells);
                spare.chunks_mut(grid.pixels()).zip(levels).for_each(|(x, level)| x.fill(level));
                import(threads, cells, Plane::X, &spare);
                return true;
            }
            peak if peak <= HOPELESS => flux.shrink_to_ball(OVERSHOOT),
            _ => break,
        };
    }
    false
}
