//! Chooses the weight of a deblurring.

use ndarray::{ArrayD, Axis, Dimension};

use super::stop_band::stop_band_noise;
use crate::data::axes::Axes;
use crate::device::Device;
use crate::error::Result;
use crate::operators::operator::Operator;
use crate::platform::threads::Threads;
use crate::problems::scene::Scene;
use crate::problems::solver::Solver;
use crate::problems::weight::chosen::{Choice, WeightRule};
use crate::problems::weight::noise::{FLOOR, Noise};
use crate::problems::weight::numerics::{mean, ranking};
use crate::solver::settings::Settings;

/// The most pixels that the noise is estimated from.
const WINDOW: usize = 1 << 16;
/// The weight stops growing at this noise, in the solver's units, which bounds the iterations. It
/// is a fifth of the rounding error of bytes.
const FAINTEST: f64 = 0.06;
/// The estimate that knows nothing of the blur errs low, so it caps the other only at this multiple.
const HEADROOM: f64 = 1.5;
/// The iterations of the trial that looks at the edges.
const TRIAL: u64 = 100;

/// Deblurs an array whose first axis holds channels, with this kernel and this weight.
type TrialDeblur<'a> =
    dyn Fn(&ArrayD<f64>, &ArrayD<f64>, f64, Solver<'_>) -> Result<ArrayD<f32>> + Sync + 'a;

/// A blur as it acts on one scene.
pub(super) struct BlurRule<'a> {
    /// It has the spatial axes that are longer than 1, and a gain of 1.
    pub kernel: ArrayD<f64>,
    pub gain: f64,
    /// The noise that the user gave.
    pub noise: Option<f64>,
    pub deblur: &'a TrialDeblur<'a>,
}

impl WeightRule for BlurRule<'_> {
    fn level(&self, scene: &Scene<'_>) -> Result<f64> {
        if let Some(noise) = self.noise {
            return Ok(noise);
        }
        // A blur with no stop band leaves detail at every frequency, which would count as noise.
        let general = Noise::estimate(&scene.patches()?).deviation.max(FLOOR);
        let stopped =
            stop_band_noise(&window(scene, 0.5)?, &self.kernel, &Device::cpu().threads(1))?;
        Ok(stopped.map_or(general, |noise| noise.min(HEADROOM * general)).max(FAINTEST)
            * scene.statistics.scale().scale)
    }

    fn choose(&self, scene: &Scene<'_>, threads: &Threads) -> Result<Choice> {
        let (scale, measured) = (scene.statistics.scale().scale, self.level(scene)?);
        let mut noise = measured / scale;
        if self.noise.is_none() {
            noise = noise.max(self.edge_error(scene, self.weight(scene, noise), threads)?);
        }
        Ok(Choice::new(self.weight(scene, noise) / (scale * self.gain.abs()), Some(measured)))
    }
}

impl BlurRule<'_> {
    /// The weight for this noise, both in the solver's units. The data term pushes σ‖k‖ of noise
    /// back into x, which μ balances as in denoising. The further √σ, the 2 and the lower weight for
    /// a volume are fitted.
    fn weight(&self, scene: &Scene<'_>, noise: f64) -> f64 {
        let norm = self.kernel.iter().map(|tap| tap * tap).sum::<f64>().sqrt();
        let spacings = || scene.axes.spatial.iter().map(|axis| axis.spacing);
        let finest = spacings().fold(f64::MAX, f64::min);
        let dimensions = spacings().map(|spacing| finest / spacing).sum::<f64>().max(2.0);
        2.0 * scene.stiffness(scene.axes.channel.len)
            / ((noise.max(FAINTEST) * dimensions / 2.0).powf(1.5) * norm)
    }

    /// The noise that the edges are worth. The model mirrors them, but a real scene goes on beyond
    /// them, and that error rings at a weight `mu` that suits faint noise. A short trial on the first
    /// corner shows it as a residual that is larger on the rim than inside.
    fn edge_error(&self, scene: &Scene<'_>, mu: f64, threads: &Threads) -> Result<f64> {
        let (corner, widths) = (window(scene, 0.0)?, self.kernel.shape());
        let blurred =
            || scene.axes.spatial.iter().enumerate().filter(|&(axis, _)| widths[axis] > 1);
        let rim = 1.0 - blurred().map(|(_, axis)| 1.0 - 2.0 / axis.len as f64).product::<f64>();
        if rim == 0.0 || rim >= 0.8 || corner.iter().all(|value| value.is_nan()) {
            return Ok(0.0);
        }
        let cpu = Device { threads: threads.clone(), gpu: None, automatic: false };
        let solver = Solver::new(&cpu).settings(Settings::default().tol(0.0).max_iterations(TRIAL));
        let x: Vec<f64> =
            (self.deblur)(&corner, &self.kernel, mu, solver)?.iter().map(|&x| x.into()).collect();
        let fitted = Operator::convolution(corner.shape(), self.kernel.view())?.apply(&cpu, &x)?;

        let (mut outer, mut inner) = (Vec::new(), Vec::new());
        for ((index, f), fitted) in
            corner.indexed_iter().zip(fitted).filter(|((_, f), _)| !f.is_nan())
        {
            let at = |axis: usize| (index.slice()[axis + 1], corner.len_of(Axis(axis + 1)));
            // Where the window was cut from the scene, its edge says nothing.
            if !blurred()
                .any(|(axis, whole)| at(axis).1 < whole.len && 4 * at(axis).0 > 3 * at(axis).1)
            {
                let on_rim =
                    blurred().any(|(axis, whole)| [0, whole.len - 1].contains(&at(axis).0));
                if on_rim { &mut outer } else { &mut inner }.push((fitted - f).powi(2));
            }
        }
        // Half as much again may be chance. The 150 is fitted: ringing absorbs most of the error.
        Ok((150.0 * rim * (mean(outer) - 1.5 * mean(inner)).max(0.0)).sqrt())
    }
}

/// A window of `scene` in the solver's units, with its channels first and NaN for outliers. `place`
/// is 0 for the first corner, and ½ for the middle.
fn window(scene: &Scene<'_>, place: f64) -> Result<ArrayD<f64>> {
    let (Axes { spatial, channel }, statistics) = (&scene.axes, &scene.statistics);
    // Short axes are taken whole, and leave more to the others.
    let mut sides = vec![1; spatial.len()];
    for (done, axis) in ranking(spatial.iter().map(|axis| axis.len as f64)).into_iter().enumerate()
    {
        let left = (WINDOW / sides.iter().product::<usize>()) as f64;
        sides[axis] =
            spatial[axis].len.min(left.powf(1.0 / (spatial.len() - done) as f64).round() as usize);
    }
    let corner: u64 = spatial
        .iter()
        .zip(&sides)
        .map(|(axis, side)| ((axis.len - side) as f64 * place) as u64 * axis.stride)
        .sum();
    let strides: Vec<u64> = [channel].into_iter().chain(spatial).map(|axis| axis.stride).collect();
    let mut values = ArrayD::zeros([&[channel.len], &sides[..]].concat());
    let (last, shape) = (sides.len(), values.shape().to_vec());
    let mut line = vec![0.0; (shape[last] - 1) * strides[last] as usize + 1];
    for (index, mut row) in ndarray::indices(&shape[..last]).into_iter().zip(values.rows_mut()) {
        let start: u64 =
            index.slice().iter().zip(&strides).map(|(&at, stride)| at as u64 * stride).sum();
        scene.source.read(corner + start, &mut line)?;
        row.iter_mut()
            .zip(line.iter().step_by(strides[last] as usize))
            .for_each(|(slot, &value)| *slot = statistics.usual(value));
    }
    Ok(values)
}
