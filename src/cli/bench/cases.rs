//! A generated instance of every problem, at any size.

use clap::ValueEnum;
use ndarray::{Array2, Array3};
use pdhg::experiment::Random;
use pdhg::{
    Blur, Ct, Deblur, Device, ImageOptions, Inpaint, LinearProgram, Mri, Operator, Optics,
    Reconstruct, Report, Result, Rof, Segment, Solution, Solver, Transform, TvL1,
};

use super::{programs, scans};
use crate::cli::paper::{experiments, pictures};
use crate::cli::sample::Measurements;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum BenchCase {
    Rof,
    Colour,
    Volume,
    Film,
    Tvl1,
    Inpaint,
    Segment,
    Hadamard,
    Fourier,
    Deblur,
    Widefield,
    Mri,
    Radial,
    Ct,
    Cone,
    Linf,
    Lp,
    Flow,
    Pagerank,
    Regression,
    Cover,
}

/// Where denoising, deblurring and the scans get their weight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weight {
    Given,
    Chosen,
}

/// The deviation of the pictures' noise.
const NOISE: f64 = 10.0;
/// The pixel size of a microscope's stack, in micrometres.
const VOXEL: [f64; 3] = [0.3, 0.1, 0.1];

/// Solves an instance, and returns its report and its x.
pub type Instance = Box<dyn Fn(Solver<'_>) -> Result<(Report, Vec<f64>)>>;

fn picture(solve: impl Fn(Solver<'_>) -> Result<Solution> + 'static) -> Instance {
    Box::new(move |solver| {
        solve(solver)
            .map(|solution| (solution.report, solution.x.iter().map(|&x| x.into()).collect()))
    })
}

fn program(problem: LinearProgram) -> Instance {
    Box::new(move |solver| solver.solve(&problem).map(|found| (found.report, found.x)))
}

impl BenchCase {
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    /// Whether the fused kernel is its whole iteration.
    pub fn is_fused(self) -> bool {
        use BenchCase::*;
        matches!(self, Rof | Colour | Volume | Film | Tvl1 | Inpaint | Segment)
    }

    /// The shape of its unknown, for about `side`² pixels.
    pub fn shape(self, side: usize) -> [usize; 3] {
        match self {
            Self::Colour => [side, side, 3],
            Self::Volume | Self::Widefield | Self::Cone => {
                [((side * side) as f64).cbrt().round() as usize; 3]
            }
            Self::Film => [64, side.div_ceil(8).max(2), side.div_ceil(8).max(2)],
            _ => [1, side, side],
        }
    }

    /// An instance with `side`² unknowns. Hadamard rounds `side` up to a power of two.
    pub fn instance(self, side: usize, weight: Weight) -> Result<Instance> {
        let noisy = || noisy_scene(side);
        let options = |mu: f64| {
            let mut options = ImageOptions::default();
            options.mu = (weight == Weight::Given).then_some(mu);
            options
        };
        let mut random = Random::new(2);
        Ok(match self {
            Self::Rof => {
                let problem = Rof::new(noisy())?.options(options(0.05));
                picture(move |solver| solver.solve(&problem))
            }
            Self::Colour | Self::Volume | Self::Film => {
                let mut options = options(if self == Self::Volume { 0.2 } else { 0.05 });
                options.channel_axis = (self == Self::Colour).then_some(2);
                options.time_series = self == Self::Film;
                let problem = Rof::new(self.noisy_stack(side))?.options(options);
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
                let problem = Deblur::gaussian(noisy(), 1.0)?.options(options(0.3));
                picture(move |solver| solver.solve(&problem))
            }
            Self::Widefield => {
                let mut optics = Optics::default();
                optics.na = Some(1.3);
                optics.emission = vec![0.52];
                let problem =
                    Deblur::with_blur(stack(&optics, self.shape(side))?, Blur::optics(optics)?)?;
                let problem = problem.options(options(0.3)).pixel_size(&VOXEL);
                picture(move |solver| solver.solve(&problem))
            }
            Self::Mri | Self::Radial => {
                let problem = if self == Self::Mri {
                    Mri::new(scans::kspace(side).view())?
                } else {
                    let (samples, trajectory) = scans::spokes(side);
                    Mri::new(samples.view())?.trajectory(trajectory)?.size(&[side])
                };
                let problem = problem.coil_axis(0).options(options(1.0));
                Box::new(move |solver| {
                    let found = solver.solve(&problem)?;
                    Ok((found.report, found.x.iter().map(|x| x.norm().into()).collect()))
                })
            }
            Self::Ct => {
                let problem = Ct::new(scans::sinogram(side))?.options(options(1.0));
                picture(move |solver| solver.solve(&problem))
            }
            Self::Cone => {
                let (stack, angles, distance) = scans::cone(self.shape(side)[0].max(4));
                let problem =
                    Ct::new(stack)?.angles(&angles).source_distance(distance).options(options(1.0));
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
            Self::Lp => program(programs::transport(side, &mut random)?),
            Self::Flow => program(programs::flow(side, &mut random)?),
            Self::Pagerank => program(programs::pagerank(side, &mut random)?),
            Self::Regression => program(programs::regression(side, &mut random)?),
            Self::Cover => program(programs::cover(side, &mut random)?),
        })
    }

    /// The scene in colours of unlike contrast, or drifting from each slice or frame to the next.
    fn noisy_stack(self, side: usize) -> Array3<f32> {
        let shape = self.shape(side);
        let width = shape[1];
        let scene = scene(width);
        let mut random = Random::new(0);
        Array3::from_shape_fn(shape, |(i, j, k)| {
            let clean = match self {
                Self::Colour => scene[[i, j]] * (1.0 - 0.2 * k as f64),
                _ => scene[[j, (k + i / 2) % width]],
            };
            (clean + NOISE * random.normal()) as f32
        })
    }
}

/// Glowing balls, as a camera sees them through these `optics`.
fn stack(optics: &Optics, shape: [usize; 3]) -> Result<Array3<f32>> {
    let ball = |(z, y, x): (usize, usize, usize)| {
        let squares: f64 = [3 * z, y, x].iter().map(|at| ((at % 48) as f64 - 24.0).powi(2)).sum();
        if squares < 100.0 { 2000.0 } else { 0.0 }
    };
    let balls = Array3::from_shape_fn(shape, ball);
    let blur = Operator::convolution(&shape, optics.psf(&VOXEL, None)?.view())?;
    let light = blur.apply(&Device::cpu(), balls.as_slice().unwrap_or_default())?;
    let mut random = Random::new(0);
    let mut counts =
        light.iter().map(|&mean| 100.0 + mean + (mean.max(0.0) + 4.0).sqrt() * random.normal());
    Ok(Array3::from_shape_simple_fn(shape, || counts.next().unwrap_or_default() as f32))
}

/// The paper's scene. Drawing is slow, so a large one repeats.
fn scene(side: usize) -> Array2<f64> {
    let drawn = pictures::scene(side.min(1024));
    Array2::from_shape_fn((side, side), |(y, x)| drawn[[y % drawn.nrows(), x % drawn.ncols()]])
}

pub fn noisy_scene(side: usize) -> Array2<f32> {
    pictures::noisy(&scene(side), NOISE).mapv(|value| value as f32)
}
