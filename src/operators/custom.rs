//! Operators that users write themselves, in Rust or in WGSL.

use std::sync::Arc;

use super::lines::vector_len;
use super::map::{CpuProduct, Factor, LinearMap, RunsOn};
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, finite_f32, pass_shader};
use super::user_code::{Closure, Wgsl, check_wgsl};
use super::vectors::{Real, narrow, widen};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::{Error, Result};

type Product = dyn Fn(&[f64], &mut [f64]) + Send + Sync;

#[derive(Debug)]
struct RustMap {
    shape: [usize; 2],
    forward: Closure<Product>,
    adjoint: Closure<Product>,
}

#[derive(Debug)]
struct WgslMap {
    shape: [usize; 2],
    code: Arc<Wgsl>,
    adjoint: bool,
}

impl Operator {
    /// An operator of shape `[rows, columns]` that runs on the CPU. Each closure gets the input
    /// and an output of zeros.
    pub fn rust(
        shape: [usize; 2],
        forward: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
        adjoint: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static,
    ) -> Result<Self> {
        shape.iter().try_for_each(|&len| vector_len(&[len], 1).map(drop))?;
        Ok(Self::of(RustMap {
            shape,
            forward: Closure(Arc::new(forward)),
            adjoint: Closure(Arc::new(adjoint)),
        }))
    }

    /// An operator of shape `[rows, columns]` that runs on a GPU. `source` defines
    /// `fn forward(i: u32) -> f32` and `fn adjoint(i: u32) -> f32`, each giving entry `i` of its
    /// output. They may call `input(j)` and `data(j)`. It is compiled when first used.
    pub fn wgsl(shape: [usize; 2], source: &str, data: &[f64]) -> Result<Self> {
        shape.iter().try_for_each(|&len| vector_len(&[len], 1).map(drop))?;
        let code = Arc::new(Wgsl { source: source.into(), data: data.to_vec() });
        Ok(Self::of(WgslMap { shape, code, adjoint: false }))
    }
}

impl LinearMap for RustMap {
    fn shape(&self) -> [usize; 2] {
        self.shape
    }

    fn adjoint(&self) -> Factor {
        let [rows, columns] = self.shape;
        Arc::new(Self {
            shape: [columns, rows],
            forward: self.adjoint.clone(),
            adjoint: self.forward.clone(),
        })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let Closure(product) = self.forward.clone();
        Ok(Box::new(move |_, to, from| {
            let mut output = vec![0.0; to.len()];
            product(&widen(from), &mut output);
            to.copy_from_slice(&narrow(&output));
        }))
    }

    fn on_gpu(&self, _: &Gpu) -> Result<Vec<GpuPass>> {
        let cause =
            "an operator written in Rust needs the CPU; use it, or write the operator in WGSL";
        Err(Error::Invalid(cause.into()))
    }

    fn runs_on(&self) -> RunsOn {
        RunsOn::Cpu
    }
}

impl LinearMap for WgslMap {
    fn shape(&self) -> [usize; 2] {
        self.shape
    }

    fn adjoint(&self) -> Factor {
        let [rows, columns] = self.shape;
        Arc::new(Self { shape: [columns, rows], code: self.code.clone(), adjoint: !self.adjoint })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let cause = "an operator written in WGSL needs a GPU; use one, or write it in Rust";
        Err(Error::Invalid(cause.into()))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let (Wgsl { source, data }, [rows, _]) = (&*self.code, self.shape);
        let shader = shader(source, self.adjoint);
        check_wgsl(&shader, source)?;
        Ok(vec![GpuPass {
            kernel: gpu.kernel(&shader)?,
            arguments: PassArguments::new(rows, [0; 4], 1.0),
            tables: vec![gpu.buffer_of("data", &finite_f32(data))?],
            rows,
            rest: Vec::new(),
        }])
    }

    fn runs_on(&self) -> RunsOn {
        RunsOn::Gpu
    }
}

pub(crate) fn shader(source: &str, adjoint: bool) -> Shader {
    let adjoint = format!("const ADJOINT = {adjoint};");
    pass_shader("custom operator", &[source, wgsl!("operators/custom"), &adjoint], 1).foreign()
}
