//! Runs an operator's passes on a machine.

use super::machine::{Array, Machine, PassId};
use crate::error::Result;
use crate::operators::operator::Operator;
use crate::operators::route::{hops, scratch_lens};

/// A loaded operator.
pub(super) struct Chain(Vec<PassId>);

impl Chain {
    pub fn load(machine: &mut dyn Machine, operator: &Operator) -> Result<Self> {
        let passes = operator.factors.iter().map(|factor| machine.load_factor(factor));
        Ok(Self(passes.collect::<Result<Vec<_>>>()?.concat()))
    }

    /// The operator and its adjoint.
    pub fn load_pair(machine: &mut dyn Machine, operator: &Operator) -> Result<[Self; 2]> {
        Ok([Self::load(machine, operator)?, Self::load(machine, &operator.adjoint())?])
    }

    /// The two arrays between which the passes of `chains` alternate.
    pub fn scratch<'a>(
        machine: &mut dyn Machine,
        chains: impl Iterator<Item = &'a Self>,
    ) -> Result<[Array; 2]> {
        let lens = scratch_lens(chains.map(|chain| chain.0.iter().map(|pass| pass.rows).collect()));
        Ok([machine.allocate(lens[0])?, machine.allocate(lens[1])?])
    }

    pub fn run(
        &self,
        machine: &mut dyn Machine,
        scratch: [Array; 2],
        to: Array,
        mut from: Array,
    ) -> Result<()> {
        for (&pass, hop) in self.0.iter().zip(hops(self.0.len())) {
            let output = hop.output.map_or(to, |slot| Array { len: pass.rows, ..scratch[slot] });
            machine.apply(pass, output, from)?;
            from = output;
        }
        Ok(())
    }
}
