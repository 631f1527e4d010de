//! A problem that the crate does not ship: denoising by total generalised variation, which keeps
//! ramps smooth where total variation makes steps of them.
//!
//! It minimises ½‖u − f‖² + α₁ Σ|∇u − w| + α₀ Σ|Ew|, where E is the symmetrised gradient. E is
//! written here, in Rust for the CPU and in WGSL for a GPU.

use approx::assert_abs_diff_eq;
use pdhg::{Composite, Device, Function, Operator, Status};

const SIDE: usize = 16;
const PIXELS: usize = SIDE * SIDE;
const ALPHA: [f64; 2] = [4.0, 3.0];
/// From the interior-point solver Clarabel; `tgv_optimum.py` computes it.
const OPTIMUM: f64 = 8218.531;

/// Ew has the planes ∂y w₀, ∂x w₁ and (∂x w₀ + ∂y w₁)/√2. These are its terms: the plane written,
/// the plane read, the stride of the difference and the factor.
const TERMS: [(usize, usize, usize, f64); 4] = [
    (0, 0, SIDE, 1.0),
    (1, 1, 1, 1.0),
    (2, 0, 1, std::f64::consts::FRAC_1_SQRT_2),
    (2, 1, SIDE, std::f64::consts::FRAC_1_SQRT_2),
];

const WGSL: &str = "
const SIDE = 16u;
const PIXELS = SIDE * SIDE;

fn difference(plane: u32, at: u32, stride: u32) -> f32 {
    if at / stride % SIDE == SIDE - 1u { return 0.0; }
    return input(plane * PIXELS + at + stride) - input(plane * PIXELS + at);
}

fn spread(plane: u32, at: u32, stride: u32) -> f32 {
    var sum = 0.0;
    if at / stride % SIDE > 0u { sum += input(plane * PIXELS + at - stride); }
    if at / stride % SIDE < SIDE - 1u { sum -= input(plane * PIXELS + at); }
    return sum;
}

fn forward(i: u32) -> f32 {
    let at = i % PIXELS;
    if i < 2u * PIXELS { return difference(i / PIXELS, at, select(1u, SIDE, i < PIXELS)); }
    return sqrt(0.5) * (difference(0u, at, 1u) + difference(1u, at, SIDE));
}

fn adjoint(i: u32) -> f32 {
    let strides = select(vec2u(1u, SIDE), vec2u(SIDE, 1u), i < PIXELS);
    return spread(i / PIXELS, i % PIXELS, strides.x) + sqrt(0.5) * spread(2u, i % PIXELS, strides.y);
}";

/// The entries of E, as row, column and value.
fn entries() -> impl Iterator<Item = (usize, usize, f64)> {
    TERMS.into_iter().flat_map(|(to, from, stride, factor)| {
        let inner = (0..PIXELS).filter(move |at| at / stride % SIDE < SIDE - 1);
        inner.flat_map(move |at| {
            [(0, -factor), (stride, factor)]
                .map(|(step, value)| (to * PIXELS + at, from * PIXELS + at + step, value))
        })
    })
}

fn symmetrised_gradient(device: &Device) -> pdhg::Result<Operator> {
    let shape = [3 * PIXELS, 2 * PIXELS];
    if device.as_gpu().is_some() {
        return Operator::wgsl(shape, WGSL, &[]);
    }
    Operator::rust(
        shape,
        |w, out| entries().for_each(|(row, column, value)| out[row] += value * w[column]),
        |q, out| entries().for_each(|(row, column, value)| out[column] += value * q[row]),
    )
}

fn main() -> pdhg::Result<()> {
    // A ramp with a step in it, and noise from a hash of the position.
    let f: Vec<f64> = (0..PIXELS)
        .map(|i| (6 * (i % SIDE) + 80 * (i / SIDE / 9) + i * i * 7919 % 23) as f64)
        .collect();
    for device in [Device::cpu(), Device::gpu()?] {
        let symmetrised = symmetrised_gradient(&device)?;
        assert!(symmetrised.adjoint_error(&device)? < 1e-4);

        let mut problem = Composite::new();
        let u = problem.variable(&f, Function::quadratic(1.0, f.clone()))?;
        let w = problem.variable(&[0.0; 2 * PIXELS], Function::zero())?;
        let (gradient, minus) = (
            Operator::gradient(&[SIDE; 2], &[1.0; 2])?,
            Operator::identity(2 * PIXELS)?.scaled(-1.0)?,
        );
        problem.term(Function::norm(ALPHA[1], 2, 0.0), [(gradient, u), (minus, w)])?;
        problem.term(Function::norm(ALPHA[0], 3, 0.0), [(symmetrised, w)])?;

        let report = problem.solve(&device)?.report;
        println!(
            "{}: {} after {} iterations, {} against {OPTIMUM}",
            report.device, report.status, report.iterations, report.objective
        );
        assert!(report.status == Status::Converged);
        assert_abs_diff_eq!(report.objective / OPTIMUM, 1.0, epsilon = 1e-3);
    }
    Ok(())
}
