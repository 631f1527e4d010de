//! Whole solves on the CPU. `pdhg bench` compares devices, and `scripts/peers` other solvers.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use pdhg::ndarray::Array2;
use pdhg::{Deblur, Device, Rof, Segment, Settings, Solver, Steps, TvL1};

/// A disc on a ramp, with uniform noise from a hash of the position.
fn picture(side: usize) -> Array2<f32> {
    Array2::from_shape_fn((side, side), |(y, x)| {
        let hash = ((y * side + x) as u64).pow(2).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56;
        let [u, v] = [x, y].map(|at| at as f32 / side as f32 - 0.5);
        90.0 + 60.0 * u + 80.0 * f32::from(u.hypot(v) < 0.3) + hash as f32 / 8.0
    })
}

fn to_tolerance(criterion: &mut Criterion) {
    let (device, noisy) = (Device::cpu(), picture(256));
    let mut group = criterion.benchmark_group("to the tolerance at 256²");
    group.sample_size(10);
    group.bench_function("rof", |b| b.iter(|| Rof::new(&noisy)?.mu(0.05).solve(&device)));
    group.bench_function("rof, weight chosen", |b| b.iter(|| Rof::new(&noisy)?.solve(&device)));
    group.bench_function("tvl1", |b| b.iter(|| TvL1::new(&noisy)?.mu(1.0).solve(&device)));
    group.bench_function("segment", |b| b.iter(|| Segment::new(&noisy)?.solve(&device)));
    group.bench_function("deblur", |b| {
        b.iter(|| Deblur::gaussian(&noisy, 1.0)?.mu(1.0).solve(&device))
    });
}

fn iterations(criterion: &mut Criterion) {
    let device = Device::cpu();
    let mut group = criterion.benchmark_group("64 ROF iterations");
    group.sample_size(10);
    for side in [256, 2048] {
        let noisy = picture(side);
        group.throughput(Throughput::Elements(64 * noisy.len() as u64));
        for steps in [Steps::Auto, Steps::Backtrack] {
            let solver = || {
                Solver::new(&device)
                    .settings(Settings::default().steps(steps).tol(0.0).max_iterations(64))
            };
            group.bench_function(format!("{steps:?} at {side}²"), |b| {
                b.iter(|| solver().solve(&Rof::new(&noisy)?.mu(0.05)))
            });
        }
    }
}

criterion_group!(benches, to_tolerance, iterations);
criterion_main!(benches);
