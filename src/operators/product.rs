//! An operator that is ready to be applied in f32 on the CPU.

use super::map::CpuProduct;
use super::operator::Operator;
use crate::error::Result;
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;

pub(crate) struct Product {
    /// Each factor, with the length of its output.
    factors: Vec<(CpuProduct<f32>, usize)>,
    columns: usize,
    /// The outputs of all factors but the last alternate between these.
    between: [Aligned; 2],
}

impl Product {
    pub fn new(operator: &Operator) -> Result<Self> {
        let factors = operator.factors.iter().map(|f| Ok((f.in_f32()?, f.shape()[0])));
        let (factors, columns) = (factors.collect::<Result<_>>()?, operator.columns());
        Ok(Self { factors, columns, between: Default::default() })
    }

    /// Writes the product with the first entries of `from` to the first entries of `to`.
    pub fn apply(&mut self, threads: &Threads, to: &mut [f32], from: &[f32]) {
        let ([output, input], count) = (&mut self.between, self.factors.len());
        for (index, (factor, rows)) in self.factors.iter().enumerate() {
            let from = if index == 0 { &from[..self.columns] } else { &input[..] };
            if index + 1 == count {
                return factor(threads, &mut to[..*rows], from);
            }
            output.resize(*rows);
            factor(threads, output, from);
            std::mem::swap(output, input);
        }
    }
}
