//! The general engine on the CPU, in single or double precision.

use std::sync::Arc;

use super::functions::cpu::{CpuFunction, CpuOperand, CpuProx};
use super::functions::function::{AnyForm, Function};
use super::functions::prox::Prox;
use super::machine::{Array, Machine, Operand, PassId, Registers};
use crate::error::Result;
use crate::operators::map::{CpuProduct, Factor};
use crate::operators::vectors::{Real, Tally, each_chunk, map, sum_chunks, sums, widen};
use crate::platform::threads::Threads;

/// A precision, which picks its own code out of a factor or a form.
trait Arithmetic: Real {
    fn prepared(factor: &Factor) -> Result<CpuProduct<Self>>;
    fn prox(form: &dyn AnyForm, call: &CpuProx<'_, Self>, to: &mut [Self]);
}

impl Arithmetic for f32 {
    fn prepared(factor: &Factor) -> Result<CpuProduct<Self>> {
        factor.in_f32()
    }

    fn prox(form: &dyn AnyForm, call: &CpuProx<'_, Self>, to: &mut [Self]) {
        form.prox_f32(call, to);
    }
}

impl Arithmetic for f64 {
    fn prepared(factor: &Factor) -> Result<CpuProduct<Self>> {
        factor.in_f64()
    }

    fn prox(form: &dyn AnyForm, call: &CpuProx<'_, Self>, to: &mut [Self]) {
        form.prox_f64(call, to);
    }
}

pub(crate) struct CpuMachine<T: Real> {
    threads: Threads,
    arrays: Vec<Vec<T>>,
    products: Vec<CpuProduct<T>>,
    functions: Vec<(Arc<dyn AnyForm>, CpuFunction<T>)>,
    tallies: Vec<Tally>,
}

impl<T: Real> CpuMachine<T> {
    pub fn new(threads: &Threads) -> Self {
        let threads = threads.clone();
        Self {
            threads,
            arrays: Vec::new(),
            products: Vec::new(),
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

impl<T: Arithmetic> Machine for CpuMachine<T> {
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

    fn load_factor(&mut self, factor: &Factor) -> Result<Vec<PassId>> {
        self.products.push(T::prepared(factor)?);
        Ok(vec![PassId { id: self.products.len() - 1, rows: factor.shape()[0] }])
    }

    fn load_function(&mut self, function: &Function) -> Result<usize> {
        let Function { form, centre, members } = function;
        self.functions.push((form.clone(), CpuFunction::new(form.describe(), centre, *members)?));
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

    fn approach(&mut self, to: Array, operand: Operand) -> Result<()> {
        self.write(to, |machine, to| {
            let [(a, first), (b, second)] = machine.input(operand).0;
            each_chunk(&machine.threads, to, 1, |start, to| {
                map(to, [&first[start..], &second[start..]], |old, [u, v]| {
                    old + (a * (u - old) + b * (v - old))
                });
            });
        })
    }

    fn apply(&mut self, pass: PassId, to: Array, from: Array) -> Result<()> {
        self.write(to, |machine, to| {
            machine.products[pass.id](&machine.threads, to, machine.slice(from))
        })
    }

    fn prox(&mut self, function: usize, to: Array, operand: Operand, prox: Prox) -> Result<()> {
        self.write(to, |machine, to| {
            let (form, function) = &machine.functions[function];
            T::prox(
                &**form,
                &CpuProx::new(function, &machine.threads, machine.input(operand), prox),
                to,
            );
        })
    }

    fn tally_moments(&mut self, function: usize, of: Array) -> Result<usize> {
        self.append(self.functions[function].1.moments(&self.threads, self.slice(of)))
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
