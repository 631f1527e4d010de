//! A generated instance of every problem, at any size.

use clap::ValueEnum;
use ndarray::Array2;
use pdhg::experiment::Random;
use pdhg::{
    Deblur, Device, Inpaint, LinearProgram, Operator, Reconstruct, Report, Result, Rof, Segment,
    Solution, Solver, Sparse, Transform, TvL1,
};

use crate::cli::paper::{experiments, pictures};
use crate::cli::sample::Measurements;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum BenchCase {
    Rof,
    Tvl1,
    Inpaint,
    Segment,
    Hadamard,
    Fourier,
    Deblur,
    Linf,
    Lp,
}

/// Solves an instance, and returns its report and its x.
pub type Instance = Box<dyn Fn(Solver<'_>) -> Result<(Report, Vec<f64>)>>;

fn picture(solve: impl Fn(Solver<'_>) -> Result<Solution> + 'static) -> Instance {
    Box::new(move |solver| {
        solve(solver)
            .map(|solution| (solution.report, solution.x.iter().map(|&x| x.into()).collect()))
    })
}

impl BenchCase {
    /// Whether the fused kernel is its whole iteration.
    pub fn is_fused(self) -> bool {
        matches!(self, Self::Rof | Self::Tvl1 | Self::Inpaint | Self::Segment)
    }

    /// An instance with `side`² unknowns. Hadamard rounds `side` up to a power of two.
    pub fn instance(self, side: usize) -> Result<Instance> {
        let noisy = || pictures::noisy(&pictures::scene(side), 10.0).mapv(|value| value as f32);
        let mut random = Random::new(2);
        Ok(match self {
            Self::Rof => {
                let problem = Rof::new(noisy())?.mu(0.05);
                picture(move |solver| solver.solve(&problem))
            }
            Self::Tvl1 => {
                let problem = TvL1::new(noisy())?.mu(1.0);
                picture(move |solver| solver.solve(&problem))
            }
            Self::Inpaint => {
                let problem = Inpaint::new(
                    noisy(),
                    Array2::from_shape_fn((side, side), |(y, x)| (x + y) % 32 < 4),
                )?;
                picture(move |solver| solver.solve(&problem))
            }
            Self::Segment => {
                let problem = Segment::new(noisy())?.levels(&[70.0, 180.0]).mu(2e-4);
                Box::new(move |solver| {
                    solver
                        .solve(&problem)
                        .map(|found| (found.report, found.soft.iter().map(|&x| x.into()).collect()))
                })
            }
            Self::Hadamard => {
                let phantom = pictures::phantom(side.next_power_of_two());
                let all = Operator::hadamard(phantom.len())?
                    .apply(&Device::cpu(), phantom.as_slice().unwrap_or_default())?;
                let coefficients =
                    Array2::from_shape_fn(phantom.dim(), |(y, x)| all[y * phantom.ncols() + x]);
                let mask = Array2::from_shape_fn(phantom.dim(), |at| {
                    at == (0, 0) || random.uniform() < 0.5
                });
                let problem = Reconstruct::hadamard(coefficients.view(), mask)?.mu(1.0);
                picture(move |solver| solver.solve(&problem))
            }
            Self::Fourier => {
                let problem = Measurements::new(
                    pictures::phantom(side).into_dyn().view(),
                    Transform::Fourier,
                    0.2,
                    0.0,
                    0,
                )?
                .problem()?
                .mu(1.0);
                picture(move |solver| solver.solve(&problem))
            }
            Self::Deblur => {
                let problem = Deblur::gaussian(noisy(), 1.0)?.mu(0.3);
                picture(move |solver| solver.solve(&problem))
            }
            Self::Linf => {
                let problem =
                    experiments::tones((side * side).div_ceil(5), side * side, 0.01 * side as f64)?;
                Box::new(move |solver| {
                    solver
                        .solve(&problem)
                        .map(|found| (found.report, found.x.iter().map(|x| x.re).collect()))
                })
            }
            Self::Lp => {
                let problem = transport(side, &mut random)?;
                Box::new(move |solver| solver.solve(&problem).map(|found| (found.report, found.x)))
            }
        })
    }
}

/// Ships goods from `side` depots to `side` shops, at random costs.
fn transport(side: usize, random: &mut Random) -> Result<LinearProgram> {
    let cost: Vec<f64> = (0..side * side).map(|_| 1.0 + 9.0 * random.uniform()).collect();
    let entries = (0..side * side)
        .flat_map(|route| [(route / side, route, 1.0), (side + route % side, route, 1.0)]);
    let rows: Vec<_> =
        (0..2 * side)
            .map(|row| {
                if row < side { [0.0, 2.0 + random.uniform()] } else { [1.0 + random.uniform(); 2] }
            })
            .collect();
    LinearProgram::new(&cost, Sparse::new([2 * side, side * side], entries)?, &rows)
}
