//! w max |v − centre|, over groups.

use super::cpu::CpuProx;
use super::description::{Code, Description};
use super::function::{Form, Function};
use super::prox::Moments;
use super::values::Values;
use crate::device::shader::wgsl;
use crate::error::Result;
use crate::operators::vectors::{CHUNK, Real, TASK, pieces, widen};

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
        let code = Code::BuiltIn(concat!(
            wgsl!("composite/functions/max_norm"),
            wgsl!("composite/functions/pull")
        ));
        Description {
            size: self.weight,
            needs_longest: true,
            rounds: ROUNDS,
            ..Description::new(code)
        }
    }

    fn prox<T: Real>(&self, call: &CpuProx<'_, T>, to: &mut [T]) {
        call.write_operand(to);
        let level = T::of(clipping_level(call, to, call.t.wide() * self.weight));
        call.pull(to, move |length| (T::one() - level / length).at_least(T::zero()));
    }
}

/// The level at which clipping takes `total` off the groups' lengths, by Michelot's method.
fn clipping_level<T: Real>(call: &CpuProx<'_, T>, values: &[T], total: f64) -> f64 {
    let chunks = pieces(0..values.len() / call.function.members, CHUNK).collect::<Vec<_>>();
    let lengths = call.threads.map(chunks.chunks(TASK / CHUNK), |task| {
        task.iter()
            .flat_map(|span| widen(&call.function.lengths(values, span.clone())))
            .collect::<Vec<_>>()
    });
    let (mut above, mut level) = (lengths.concat(), 0.0);
    while !above.is_empty() {
        let count = above.len();
        level = (above.iter().sum::<f64>() - total) / count as f64;
        above.retain(|&length| length > level);
        if above.len() == count {
            break;
        }
    }
    level.max(0.0)
}
