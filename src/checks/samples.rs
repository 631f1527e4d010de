//! A small problem of every kind.

use ndarray::{ArrayD, Dimension};

use crate::device::Device;
use crate::device::timeline::Timeline;
use crate::embed::data::Data;
use crate::embed::embedded::Embedded;
use crate::embed::plan::Plan;
use crate::error::Result;
use crate::imaging::model::regulariser::Channels;
use crate::operators::matrix::Sparse;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::solver::{Problem, Solution, Solver};
use crate::platform::random::Random;
use crate::platform::waiting::blocking;
use crate::problems::ct::problem::Ct;
use crate::problems::deblur::problem::Deblur;
use crate::problems::inpaint::Inpaint;
use crate::problems::linf::problem::Linf;
use crate::problems::lp::program::LinearProgram;
use crate::problems::mri::problem::Mri;
use crate::problems::reconstruct::problem::Reconstruct;
use crate::problems::rof::Rof;
use crate::problems::segment::Segment;
use crate::problems::tvl1::TvL1;
use crate::solver::report::Report;
use crate::solver::settings::{Controller, Settings};

/// A report, and the result as numbers.
pub(super) type Answer = (Report, Vec<f64>);
pub(super) type Sample = fn(&Device, Settings) -> Result<Answer>;

const FLAT: [usize; 2] = [32, 42];

pub(super) const SAMPLES: [(&str, Sample); 24] = [
    ("denoise", |device, settings| image(device, settings, &Rof::new(blocks(&FLAT))?.mu(0.05))),
    ("denoise, colour", |device, settings| {
        image(device, settings, &Rof::new(blocks(&[24, 18, 3]))?.channel_axis(2).mu(0.05))
    }),
    ("denoise, volume", |device, settings| {
        image(device, settings, &Rof::new(blocks(&[9, 12, 18]))?.mu(0.1))
    }),
    ("denoise, curvature", |device, settings| {
        image(device, settings, &Rof::new(blocks(&[9, 12, 18]))?.curvature(0.5).mu(0.2))
    }),
    ("denoise, opponent", |device, settings| {
        let problem = Rof::new(blocks(&[24, 18, 3]))?.channel_axis(2).channels(Channels::Opponent);
        image(device, settings, &problem.curvature(0.3).mu(0.05))
    }),
    ("denoise, weights", |device, settings| {
        image(device, settings, &Rof::new(blocks(&FLAT))?.weights(blocks(&FLAT)).mu(1e-3))
    }),
    ("denoise, streamed", |device, settings| {
        image(device, settings.memory(48 << 10), &Rof::new(blocks(&[100, 42]))?.mu(0.1))
    }),
    ("denoise, device controller", |device, settings| {
        image(device, settings.controller(Controller::Device), &Rof::new(blocks(&FLAT))?.mu(0.05))
    }),
    ("denoise, embedded", embedded),
    ("denoise, tvl1 film", |device, settings| {
        // Its frames share dispatches, and each takes several tiles.
        let options = ImageOptions { time_series: true, mu: Some(1.5), ..ImageOptions::default() };
        image(device, settings, &TvL1::new(blocks(&[2, 67, 70]))?.options(options))
    }),
    ("inpaint", |device, settings| {
        image(device, settings, &Inpaint::new(blocks(&FLAT), mask(&FLAT, 0.1))?)
    }),
    ("segment, 2 regions", |device, settings| regions(device, settings, &[70.0, 170.0])),
    ("segment, 3 regions", |device, settings| regions(device, settings, &[20.0, 70.0, 170.0])),
    ("segment, 4 regions", |device, settings| {
        regions(device, settings, &[20.0, 70.0, 170.0, 220.0])
    }),
    ("deblur, gaussian", |device, settings| {
        image(device, settings, &Deblur::gaussian(blocks(&FLAT), 1.0)?.mu(0.1))
    }),
    ("deblur, kernel", |device, settings| {
        // It has too many taps to be applied directly.
        let mut kernel = blocks(&[17, 17]) / 1e5;
        kernel[[8, 8]] += 0.65;
        image(device, settings, &Deblur::new(blocks(&FLAT), kernel)?.mu(0.1))
    }),
    ("reconstruct, fourier", |device, settings| {
        let coefficients = blocks(&FLAT);
        image(
            device,
            settings,
            &Reconstruct::fourier(coefficients.view(), mask(&FLAT, 0.7))?.mu(0.1),
        )
    }),
    ("reconstruct, hadamard", |device, settings| {
        let coefficients = blocks(&[32, 32]);
        image(
            device,
            settings,
            &Reconstruct::hadamard(coefficients.view(), mask(&[32, 32], 0.7))?.mu(0.1),
        )
    }),
    ("mri", |device, settings| mri(device, settings, None)),
    ("mri, spokes with two sets", |device, settings| {
        let spokes = ndarray::Array3::from_shape_fn((16, 20, 2), |(spoke, at, axis)| {
            let (sin, cos) = (0.2 * spoke as f64).sin_cos();
            0.8 * (at as f64 - 10.0) * [sin, cos][axis]
        });
        mri(device, settings, Some(spokes))
    }),
    ("ct", |device, settings| image(device, settings, &Ct::new(blocks(&[12, 20]))?.mu(0.05))),
    ("ct, cone with rings", |device, settings| {
        let cone = Ct::new(blocks(&[12, 6, 20]))?.source_distance(40.0).tilted_centre(9.5, 10.25);
        image(device, settings, &cone.rings(5.0).mu(0.05))
    }),
    ("linf", linf),
    ("lp", program),
];

/// Blocks of 70 and 170, with noise.
fn blocks(shape: &[usize]) -> ArrayD<f64> {
    let mut random = Random::new(1);
    ArrayD::from_shape_fn(shape, |index| {
        let block: usize = index.slice().iter().zip(shape).map(|(at, len)| 2 * at / len).sum();
        (70.0 + 100.0 * (block % 2) as f64 + 10.0 * random.normal()).round()
    })
}

/// The first sample and this `share` of the others.
fn mask(shape: &[usize], share: f64) -> ArrayD<bool> {
    let mut random = Random::new(2);
    ArrayD::from_shape_fn(shape, |index| {
        index.slice().iter().all(|&at| at == 0) || random.uniform() < share
    })
}

fn solve<P: Problem>(device: &Device, settings: Settings, problem: &P) -> Result<P::Solution> {
    Solver::new(device).settings(settings).without_state().solve(problem)
}

fn widened<'a>(values: impl IntoIterator<Item = &'a f32>) -> Vec<f64> {
    values.into_iter().map(|&value| value.into()).collect()
}

fn image(
    device: &Device,
    settings: Settings,
    problem: &impl Problem<Solution = Solution>,
) -> Result<Answer> {
    solve(device, settings, problem).map(|Solution { x, report, .. }| (report, widened(&x)))
}

fn regions(device: &Device, settings: Settings, levels: &[f64]) -> Result<Answer> {
    let found = solve(device, settings, &Segment::new(blocks(&FLAT))?.levels(levels).mu(1e-4))?;
    Ok((found.report, widened(&found.soft)))
}

/// The device finds its own units, so its steps are not the CPU's. Both therefore go to the end.
fn embedded(device: &Device, _: Settings) -> Result<Answer> {
    let (data, settings) = (blocks(&FLAT), Settings::default().tol(1e-5));
    let Some(gpu) = &device.gpu else { return image(device, settings, &Rof::new(data)?.mu(0.1)) };
    let mut values: Vec<f32> = data.iter().map(|&value| value as f32).collect();
    let (buffer, timeline) =
        (gpu.buffer("an image", 4 * values.len() as u64)?, Timeline::new(gpu)?);
    blocking(timeline.upload(&buffer, &values))?;
    let plan = Plan::rof(&FLAT, 0.1).settings(settings);
    let report = Embedded::new(gpu, plan, Data::Buffer(&buffer), Data::Buffer(&buffer))?.solve()?;
    blocking(timeline.download(&buffer, 0, &mut values)).map(|()| (report, widened(&values)))
}

fn mri(
    device: &Device,
    settings: Settings,
    spokes: Option<ndarray::Array3<f64>>,
) -> Result<Answer> {
    let sets = 1 + usize::from(spokes.is_some());
    let maps =
        blocks(&[2 * sets, 16, 20]).into_shape_with_order((sets, 2, 16, 20)).expect("it divides")
            / 200.0;
    let problem =
        Mri::new(blocks(&[2, 16, 20]).view())?.coil_axis(0).map_sets(sets).maps(maps.view())?;
    let problem = spokes.into_iter().try_fold(problem, Mri::trajectory)?.mu(0.1);
    let Solution { x, report, .. } = solve(device, settings, &problem)?;
    Ok((report, x.iter().flat_map(|z| [z.re.into(), z.im.into()]).collect()))
}

fn linf(device: &Device, settings: Settings) -> Result<Answer> {
    let signal = ndarray::Array1::from(Random::new(3).normals(6));
    let found =
        solve(device, settings, &Linf::dft(signal.view(), &[1, 4, 5, 11, 17, 22], 24, 0.1)?)?;
    Ok((found.report, found.x.iter().flat_map(|z| [z.re, z.im]).collect()))
}

/// Ships goods from 6 depots to 6 shops.
fn program(device: &Device, settings: Settings) -> Result<Answer> {
    let mut random = Random::new(4);
    let cost: Vec<f64> = (0..36).map(|_| 1.0 + 9.0 * random.uniform()).collect();
    let entries = (0..36).flat_map(|route| [(route / 6, route, 1.0), (6 + route % 6, route, 1.0)]);
    let rows = [[[0.0, 2.5]; 6], [[1.5; 2]; 6]].concat();
    let problem = LinearProgram::new(&cost, Sparse::new([12, 36], entries)?, &rows)?
        .bounds(&[[0.01, 1.0]; 36])?;
    solve(device, settings, &problem).map(|found| (found.report, found.x))
}
