//! Runs an operator's passes on a machine.

use super::machine::{Array, Machine, PassId};
use crate::error::Result;
use crate::operators::operator::Operator;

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
        let mut lens = [0; 2];
        for (index, pass) in
            chains.flat_map(|chain| chain.0[..chain.0.len() - 1].iter().enumerate())
        {
            lens[index % 2] = pass.rows.max(lens[index % 2]);
        }
        Ok([machine.allocate(lens[0])?, machine.allocate(lens[1])?])
    }

    pub fn run(
        &self,
        machine: &mut dyn Machine,
        scratch: [Array; 2],
        to: Array,
        mut from: Array,
    ) -> Result<()> {
        for (index, &pass) in self.0.iter().enumerate() {
            let output = if index + 1 == self.0.len() {
                to
            } else {
                Array { len: pass.rows, ..scratch[index % 2] }
            };
            machine.apply(pass, output, from)?;
            from = output;
        }
        Ok(())
    }
}
