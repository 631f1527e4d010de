//! What a linear map must provide to be a factor of an [`Operator`](crate::Operator).

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use super::pass::GpuPass;
use super::vectors::Real;
use crate::device::context::Gpu;
use crate::error::Result;
use crate::platform::threads::Threads;

/// Writes the product with its last argument to the one before.
pub(crate) type CpuProduct<T> = Box<dyn Fn(&Threads, &mut [T], &[T])>;

/// The back ends on which some code can run.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum RunsOn {
    Both,
    Cpu,
    Gpu,
}

/// A linear map between real vectors. A complex vector is its real parts followed by its
/// imaginary parts.
pub(crate) trait LinearMap: Any + Debug + Send + Sync {
    /// The lengths of its output and its input.
    fn shape(&self) -> [usize; 2];

    fn adjoint(&self) -> Factor;

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>>
    where
        Self: Sized;

    /// The dispatches that apply it, in order.
    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>>;

    /// The numbers that a back end must hold for it.
    fn table_len(&self) -> u64 {
        0
    }

    fn runs_on(&self) -> RunsOn {
        RunsOn::Both
    }
}

/// A [`LinearMap`] as a trait object, which cannot have generic methods.
pub(crate) trait AnyMap: LinearMap {
    fn in_f32(&self) -> Result<CpuProduct<f32>>;
    fn in_f64(&self) -> Result<CpuProduct<f64>>;
}

impl<M: LinearMap> AnyMap for M {
    fn in_f32(&self) -> Result<CpuProduct<f32>> {
        self.on_cpu()
    }

    fn in_f64(&self) -> Result<CpuProduct<f64>> {
        self.on_cpu()
    }
}

/// One of the maps whose product is an operator.
pub(crate) type Factor = Arc<dyn AnyMap>;

/// The dispatches that apply `factors` one after another.
pub(crate) fn passes_of(gpu: &Gpu, factors: &[Factor]) -> Result<Vec<GpuPass>> {
    let passes = factors.iter().map(|factor| factor.on_gpu(gpu));
    Ok(passes.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}
