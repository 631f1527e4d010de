//! Estimates the size of a system's operator by power iteration.

use super::functions::prox::Moments;
use super::iteration::{LoadedSystem, X, Y};
use crate::error::Result;
use crate::operators::vectors::dot;
use crate::platform::random::Random;

/// After this many rounds from a random start, the estimate of ‖A‖ is within `MARGIN` of the truth
/// unless the start was nearly orthogonal to the leading vectors.
const ROUNDS: usize = 40;
const MARGIN: f64 = 1.05;

/// ‖AᵀAr‖/‖r‖, where r is Gaussian and has been through AᵀA in all but the last of `rounds`.
/// It leaves the points alone.
pub(super) fn amplification(loaded: &mut LoadedSystem, rounds: usize) -> Result<f64> {
    let len = loaded.sides[X].iter().map(|part| part.arrays.next.len).sum();
    let start = Random::new(0).normals(len);
    let size = dot(&start, &start).sqrt();
    loaded.upload(X, |x| x.next, &start.into_iter().map(|r| r / size).collect::<Vec<_>>())?;
    let mut gain = 0.0;
    for _ in 0..rounds {
        loaded.multiply(Y, [|y| y.next, |x| x.next], None)?;
        loaded.multiply(X, [|x| x.image, |y| y.next], None)?;
        for part in &loaded.sides[X] {
            loaded.machine.tally_moments(loaded.magnitude, part.arrays.image)?;
        }
        gain = loaded
            .machine
            .tallies()?
            .into_iter()
            .map(|tally| Moments::from(tally).energy)
            .sum::<f64>()
            .sqrt();
        if !gain.is_normal() {
            break;
        }
        for part in &loaded.sides[X] {
            loaded.machine.combine(
                part.arrays.next,
                0.0,
                [(1.0 / gain, part.arrays.image), (0.0, part.arrays.image)],
            )?;
        }
    }
    Ok(gain)
}

/// A likely upper bound on ‖A‖.
pub(super) fn norm(loaded: &mut LoadedSystem) -> Result<f64> {
    Ok(MARGIN * amplification(loaded, ROUNDS)?.sqrt())
}
