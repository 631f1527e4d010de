//! The operator family on the CPU, in single or double precision.

pub(crate) mod function;
pub(crate) mod linear;
pub(crate) mod transform;
pub(crate) mod vectors;

use crate::error::Result;
use crate::model::operator::function::Function;
use crate::model::operator::linear::Stage;
use crate::model::operator::machine::{Array, Machine, Operand, Pass, Prox, Registers, Tally};
use crate::platform::threads::Threads;
use function::{CpuFunction, CpuOperand};
use linear::CpuStage;
use vectors::{Real, each_chunk, map, sum_chunks, sums, widen};

pub(crate) struct CpuMachine<T: Real> {
    threads: Threads,
    arrays: Vec<Vec<T>>,
    kernels: Vec<CpuStage<T>>,
    functions: Vec<CpuFunction<T>>,
    tallies: Vec<Tally>,
}

impl<T: Real> CpuMachine<T> {
    pub fn new(threads: &Threads) -> Self {
        let threads = threads.clone();
        Self {
            threads,
            arrays: Vec::new(),
            kernels: Vec::new(),
            functions: Vec::new(),
            tallies: Vec::new(),
        }
    }

    fn slice(&self, array: Array) -> &[T] {
        &self.arrays[array.id][..array.len]
    }

    fn input(&self, operand: Operand) -> CpuOperand<'_, T> {
        CpuOperand(operand.map(|(factor, array)| (T::of(factor), self.slice(array))))
    }

    /// Lends `work` the array `to` for writing, and the others for reading.
    fn write(&mut self, to: Array, work: impl FnOnce(&Self, &mut [T])) -> Result<()> {
        let mut values = std::mem::take(&mut self.arrays[to.id]);
        work(self, &mut values[..to.len]);
        self.arrays[to.id] = values;
        Ok(())
    }

    fn append(&mut self, tally: Tally) -> Result<usize> {
        self.tallies.push(tally);
        Ok(self.tallies.len() - 1)
    }
}

impl<T: Real> Machine for CpuMachine<T> {
    fn allocate(&mut self, len: usize) -> Result<Array> {
        self.arrays.push(vec![T::zero(); len]);
        Ok(Array { id: self.arrays.len() - 1, len })
    }

    fn upload(&mut self, to: Array, values: &[f64]) -> Result<()> {
        self.write(to, |_, to| {
            to.iter_mut().zip(values).for_each(|(to, &value)| *to = T::of(value))
        })
    }

    fn download(&mut self, from: Array) -> Result<Vec<f64>> {
        Ok(widen(self.slice(from)))
    }

    fn load_stage(&mut self, stage: &Stage) -> Result<Vec<Pass>> {
        self.kernels.push(CpuStage::new(stage)?);
        Ok(vec![Pass { id: self.kernels.len() - 1, rows: stage.shape()[0] }])
    }

    fn load_function(&mut self, function: &Function) -> Result<usize> {
        self.functions.push(CpuFunction::new(function)?);
        Ok(self.functions.len() - 1)
    }

    fn combine(&mut self, to: Array, keep: f64, operand: Operand) -> Result<()> {
        self.write(to, |machine, to| {
            let (input, keep) = (machine.input(operand), T::of(keep));
            let [(a, first), (b, second)] = input.0;
            each_chunk(&machine.threads, to, 1, |start, to| {
                if keep.is_zero() {
                    input.read(start, to);
                } else {
                    map(to, [&first[start..], &second[start..]], |old, [u, v]| {
                        keep * old + (a * u + b * v)
                    });
                }
            });
        })
    }

    fn apply(&mut self, pass: Pass, to: Array, from: Array) -> Result<()> {
        self.write(to, |machine, to| {
            machine.kernels[pass.id].apply(&machine.threads, to, machine.slice(from))
        })
    }

    fn prox(&mut self, function: usize, to: Array, operand: Operand, prox: Prox) -> Result<()> {
        self.write(to, |machine, to| {
            machine.functions[function].prox(&machine.threads, to, machine.input(operand), prox);
        })
    }

    fn tally_moments(&mut self, function: usize, of: Array) -> Result<usize> {
        self.append(self.functions[function].moments(&self.threads, self.slice(of)))
    }

    fn tally_residuals(&mut self, of: &Registers, signed_step: f64) -> Result<usize> {
        let arrays = [of.point, of.next, of.slope, of.image, of.anchor.unwrap_or(of.next)];
        let (arrays, inverse) = (arrays.map(|array| self.slice(array)), T::of(1.0 / signed_step));
        let tally = sum_chunks(&self.threads, of.point.len, |span| {
            sums(arrays.map(|array| &array[span.clone()]), |[point, next, slope, image, anchor]| {
                let (change, drift) = (next - point, next - anchor);
                let subgradient = slope - change * inverse;
                let residual = (slope - image) - change * inverse;
                [
                    residual.abs(),
                    change * change,
                    change * (image - slope),
                    drift * drift,
                    subgradient.abs(),
                    image.abs(),
                ]
            })
        });
        self.append(tally)
    }

    fn tallies(&mut self) -> Result<Vec<Tally>> {
        Ok(std::mem::take(&mut self.tallies))
    }
}
