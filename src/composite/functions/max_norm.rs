//! w max |v − centre|, over groups.

use std::sync::atomic::Ordering::Relaxed;

use super::cpu::CpuProx;
use super::description::{Code, Description};
use super::function::{Form, Function};
use super::prox::Moments;
use super::values::Values;
use crate::device::shader::wgsl;
use crate::error::Result;
use crate::operators::vectors::{Real, sum_chunks, sums};

/// A GPU's Newton steps towards the clipping level per prox. They start from the last level.
const ROUNDS: usize = 6;

#[derive(Debug)]
struct MaxNorm {
    weight: f64,
}

impl Function {
    /// weight · max |v − centre|
    pub fn max_norm(weight: f64, members: usize, centre: impl Into<Values>) -> Self {
        Self::new(MaxNorm { weight }, members, centre)
    }
}

impl Form for MaxNorm {
    fn check(&self, len: usize) -> Result<()> {
        Values::from(self.weight).check_size("weight", len)
    }

    fn value(&self, moments: &Moments) -> f64 {
        self.weight * moments.longest
    }

    fn describe(&self) -> Description<'_> {
        let code = Code::BuiltIn(wgsl!("composite/functions/max_norm", "composite/functions/pull"));
        Description {
            size: self.weight,
            needs_longest: true,
            rounds: ROUNDS,
            ..Description::new(code)
        }
    }

    fn prox<T: Real>(&self, call: &CpuProx<'_, T>, to: &mut [T]) {
        let level = T::of(clipping_level(call, to, call.t.wide() * self.weight));
        call.pull(to, move |length| (T::one() - level / length).at_least(T::zero()));
    }
}

/// The level at which clipping takes `total` off the groups' lengths, by Newton's method from the last
/// one. What is clipped is convex in the level, so after one step the levels rise to the answer.
fn clipping_level<T: Real>(call: &CpuProx<'_, T>, scratch: &mut [T], total: f64) -> f64 {
    let lengths = call.lengths(scratch);
    let (mut level, mut counted) =
        (f64::from_bits(call.function.level.load(Relaxed)), f64::INFINITY);
    for round in 0.. {
        let own = T::of(level);
        let [excess, count, ..] = sum_chunks(call.threads, lengths.len(), |span| {
            sums([&lengths[span]], move |[length]| {
                let excess = (length - own).at_least(T::zero());
                [excess, excess.above_zero()]
            })
        });
        if round > 0 && (count >= counted || count == 0.0) {
            break;
        }
        level = if count > 0.0 { (own.wide() + (excess - total) / count).max(0.0) } else { 0.0 };
        counted = if round == 0 { f64::INFINITY } else { count };
    }
    call.function.level.store(level.to_bits(), Relaxed);
    level
}
