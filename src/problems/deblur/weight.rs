//! Chooses the weight of a deblurring.

use ndarray::{ArrayD, Axis, Dimension};

use super::balance::{FAINTEST, balancing_mu};
use super::blurred::{Observation, gains, haze};
use super::clipped::Clipped;
use super::forms::forms;
use super::held_out::best;
use super::light::Light;
use super::microscopy::{Open, Specimen};
use super::stop_band::stop_band_noise;
use super::trial::Trial;
use super::window::evened_window;
use crate::data::mapped::Mapped;
use crate::data::statistics::{NOISE_FLOORS, Statistics};
use crate::device::Device;
use crate::device::deadline::Deadline;
use crate::error::Result;
use crate::estimate::noise::Noise;
use crate::estimate::rule::WeightRule;
use crate::estimate::trial::solve_trial;
use crate::imaging::model::regulariser::Regulariser;
use crate::imaging::model::restoration::UNBOUNDED;
use crate::numerics::quantile;
use crate::operators::convolution::kernels::Kernels;
use crate::operators::operator::Operator;
use crate::pipeline::choice::Choice;
use crate::pipeline::options::{ImageOptions, NoiseModel};
use crate::pipeline::part::Part;
use crate::pipeline::unmeasured::{Unmeasured, within};
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

/// The most pixels that the noise is estimated from.
const WINDOW: usize = 1 << 16;
/// The estimate that knows nothing of the blur errs low, so it caps the other only at this multiple.
const HEADROOM: f64 = 1.5;
/// The iterations of a trial.
const TRIAL: u64 = 100;
/// An image that is rim for this share of its pixels has too few others to compare them with.
const MOST_RIM: f64 = 0.8;
/// The noise was measured too low if the trial's residual is this many times larger, has less than this correlation
/// between neighbours, and is this many times larger in bright parts than in dark ones.
const UNDERSTATED: f64 = 1.5;
const WHITE_RESIDUAL: f64 = 0.3;
const UNEVEN: f64 = 4.0;
/// An error of the edges that is this many times the noise gets a second trial, whose residual may grow by this factor.
const DOUBTED: f64 = 8.0;
const MOST_GROWTH: f64 = 2.0;
/// A trial rings if, without this share of its values at each end, it overshoots both ends of the data's range by the
/// second share of that. It is repeated for noise that is larger by the factor, at most so many times.
const RINGING_SHARE: f64 = 0.01;
const RINGING: f64 = 0.2;
const TAMING: f64 = 3.0;
const MOST_TAMINGS: usize = 6;

const TOO_WIDE: &str = "the blur looks too wide for this picture, which has finer detail, so the result is smoothed to keep it from ringing; try a narrower blur";
const NO_PHOTONS: &str = "the noise does not grow with the brightness, so it was taken as Gaussian; leave out `noise_model`";

pub(crate) struct BlurRule<'a> {
    pub open: Open,
    pub clipped: Clipped,
    /// Whether the solve has a margin, so that the mirror image beyond the edges does no harm.
    pub has_margin: bool,
    pub kernels: &'a Kernels,
    /// The whole image's spatial axes that are longer than 1. A part may be only its first corner.
    pub extent: &'a [usize],
    pub options: &'a ImageOptions,
    pub deadline: &'a Deadline,
}

/// What trials make of the noise, in the solver's units.
struct Tried {
    noise: f64,
    /// The noise that μ should balance, which includes the errors of the model.
    felt: f64,
    /// Whether that was raised to keep the result from ringing.
    rings: bool,
}

impl WeightRule for BlurRule<'_> {
    fn level(&self, part: &Part<'_>) -> Result<f64> {
        self.noise(part, Noise::estimate(&part.patches()?, &Threads::new(1)).deviation)
    }

    /// It sees only the samples that the solve will.
    fn choose(&self, part: &Part<'_>, threads: &Threads) -> Result<Choice> {
        let unmeasured = self.clipped.unmeasured(
            part.source,
            &part.statistics,
            self.open.is_microscopy,
            threads,
        )?;
        let Some(between) = unmeasured.filter(Unmeasured::hides_any).map(|own| own.measured) else {
            return self.choose_measured(part, threads);
        };
        let source = &Mapped { array: part.source, map: &|value| within(between, value) };
        let statistics = Statistics::gather(source, threads)?;
        self.choose_measured(&Part { source, statistics, sketch: None, ..part.clone() }, threads)
    }
}

impl BlurRule<'_> {
    fn choose_measured(&self, part: &Part<'_>, threads: &Threads) -> Result<Choice> {
        let Self { options, open, .. } = *self;
        let scale = part.statistics.scale().scale;
        let patches = part.patches()?;
        let general = Noise::estimate(&patches, threads);
        let measured = self.noise(part, general.deviation)? / scale;
        let (kernel, gain) = self.kernel(part);
        let wants_photons = options.noise_model == NoiseModel::Poisson;
        let has_camera = general.camera.is_some();
        // A kernel that does not keep the light has no floor or photons to speak of.
        let may_glow = (open.is_microscopy || wants_photons || has_camera)
            && self.kernels.sums().all(|sum| sum > 0.0);
        let specimen =
            |light| Specimen { part, light, kernel: &kernel, gain, noise: measured, has_camera };
        let light = may_glow.then(|| Light::measure(&patches)).flatten();
        let candidates =
            light.map_or(Vec::new(), |light| specimen(light).candidates(options, open));
        let choice = match best(
            &candidates,
            part,
            &(&kernel * gain),
            options.limits(),
            threads,
            self.deadline,
        )? {
            // Even noise under a compact blur that may be exact is balanced as in a photograph.
            Some(choice) if choice.photons.is_none() && !open.is_stated && haze(&kernel) == 1.0 => {
                let regulariser = choice.regulariser(part.regulariser);
                let mu = balancing_mu(&part.axes, &regulariser, &kernel, measured) / (scale * gain);
                Choice { mu, ..choice }
            }
            Some(choice) => choice,
            None if options.noise.is_some() || options.mu.is_some() || self.has_margin => {
                Choice::new(
                    balancing_mu(&part.axes, part.regulariser, &kernel, measured) / (scale * gain),
                    Some(measured * scale),
                )
            }
            None => {
                let Tried { noise, felt, rings } =
                    self.tried_noise(part, &kernel, measured, threads)?;
                let mu = balancing_mu(&part.axes, part.regulariser, &kernel, felt) / (scale * gain);
                Choice {
                    warning: rings.then_some(TOO_WIDE),
                    ..Choice::new(mu, Some(noise * scale))
                }
            }
        };
        // A given weight is one for noise of deviation 1.
        let is_even = choice.photons.is_none();
        let mu = options
            .mu
            .map_or(choice.mu, |mu| if is_even { mu / (measured * scale).powi(2) } else { mu });
        let warning = (wants_photons && is_even).then_some(NO_PHOTONS).or(choice.warning);
        Ok(Choice { mu, excess: choice.mu / mu, warning, ..choice })
    }

    /// The deviation of the noise in the user's units. The `general` estimate is in the solver's, and knows nothing of the
    /// blur.
    fn noise(&self, part: &Part<'_>, general: f64) -> Result<f64> {
        if let Some(noise) = self.options.noise {
            return Ok(part.typical_noise(noise));
        }
        // A blur with no stop band leaves detail at every frequency, which would count as noise.
        let general = general.max(NOISE_FLOORS[1]);
        let stopped = if self.deadline.has_passed() {
            None
        } else {
            stop_band_noise(
                &evened_window(part, WINDOW, 0.5)?,
                &self.kernel(part).0,
                &Device::cpu().threads(1),
            )?
        };
        Ok(stopped.map_or(general, |noise| noise.min(HEADROOM * general)).max(FAINTEST)
            * part.statistics.scale().scale)
    }

    /// The kernel of `part`, or the mean of its channels' kernels, over its gain. And that gain's size.
    fn kernel(&self, part: &Part<'_>) -> (ArrayD<f64>, f64) {
        let kernels = self.kernels.of_channel(part.channel);
        let (sum, size) = gains(&kernels)[0];
        (kernels.mean() / sum.unwrap_or(size), size)
    }

    /// The noise, which was `measured`, as short trials correct it.
    fn tried_noise(
        &self,
        part: &Part<'_>,
        kernel: &ArrayD<f64>,
        measured: f64,
        threads: &Threads,
    ) -> Result<Tried> {
        let trial = |noise: f64| {
            self.trial(
                part,
                kernel,
                balancing_mu(&part.axes, part.regulariser, kernel, noise),
                threads,
            )
        };
        let Some(first) = trial(measured)? else {
            return Ok(Tried { noise: measured, felt: measured, rings: false });
        };
        let [noise, felt] = Self::corrected(measured, &first, &trial)?;
        let mut tried = Tried { noise, felt, rings: false };
        for _ in (0..MOST_TAMINGS).take_while(|_| first.overshoots[0] > RINGING) {
            if trial(tried.felt)?.is_none_or(|own| own.overshoots[1] <= RINGING) {
                break;
            }
            tried = Tried { felt: TAMING * tried.felt, rings: true, ..tried };
        }
        Ok(tried)
    }

    /// The noise as the residual of the `first` trial corrects it, and with the error of mirroring the edges.
    fn corrected(
        measured: f64,
        first: &Trial,
        trial: &dyn Fn(f64) -> Result<Option<Trial>>,
    ) -> Result<[f64; 2]> {
        // Photon noise on black is measured in the dark, where there is next to none.
        let residual = first.residual();
        let [dark, bright] = residual.by_brightness();
        let is_white =
            residual.correlations().iter().all(|&correlation| correlation < WHITE_RESIDUAL);
        if is_white && residual.size > UNDERSTATED * measured && bright > UNEVEN * dark {
            return Ok([bright.max(residual.size); 2]);
        }

        let felt = measured.max(first.edge_error());
        let Some(second) = (felt > DOUBTED * measured).then(|| trial(felt)).transpose()?.flatten()
        else {
            return Ok([measured, felt]);
        };
        // Where much of the image is rim, allowing for the edges can smooth away all that lies between them. The
        // size of the residual is about a power of the noise that μ balances.
        let sizes = [residual.size, second.residual().size];
        let most = MOST_GROWTH * sizes[0].max(measured);
        let share =
            if sizes[1] > most { (most / sizes[0]).ln() / (sizes[1] / sizes[0]).ln() } else { 1.0 };
        Ok([measured, measured * (felt / measured).powf(share)])
    }

    /// A short solve of the first corner under the weight `mu`, unless that can tell nothing or the time is up.
    fn trial(
        &self,
        part: &Part<'_>,
        kernel: &ArrayD<f64>,
        mu: f64,
        threads: &Threads,
    ) -> Result<Option<Trial>> {
        if self.deadline.has_passed() {
            return Ok(None);
        }
        let corner = evened_window(part, WINDOW, 0.0)?;
        let widths = kernel.shape();
        let blurred =
            || self.extent.iter().copied().enumerate().filter(|&(axis, _)| widths[axis] > 1);
        let rim = 1.0 - blurred().map(|(_, len)| 1.0 - 2.0 / len as f64).product::<f64>();
        if rim == 0.0 || rim >= MOST_RIM || corner.iter().all(|value| value.is_nan()) {
            return Ok(None);
        }
        let cpu = Device { threads: threads.clone(), gpu: None, standby: None };
        let spacing = Some(part.axes.spatial.iter().map(|axis| axis.spacing).collect());
        let regulariser =
            Regulariser { spacing, channel_axis: Some(0), ..part.regulariser.clone() };
        let trial = Part::new(&corner, &regulariser, threads)?;
        let settings = Settings::default().tol(0.0).max_iterations(TRIAL);
        let kernels = Kernels::new(kernel.view().insert_axis(Axis(0)), &corner.shape()[1..]);
        let forms = forms(
            &trial,
            Observation { kernels: &kernels, margin: &[], photons: None },
            mu,
            UNBOUNDED,
            threads,
            &settings,
        )?;
        let x = solve_trial(forms, corner.shape(), &cpu, settings, self.deadline)?;
        if self.deadline.has_passed() {
            return Ok(None);
        }
        let x: Vec<f64> = x.iter().map(|&x| x.into()).collect();
        let fitted = Operator::convolution(corner.shape(), kernel.view())?.apply(&cpu, &x)?;

        let mut errors = Vec::new();
        let mut on_rim = Vec::new();
        for ((index, f), fitted) in corner.indexed_iter().zip(fitted) {
            let at = |axis: usize| (index.slice()[axis + 1], corner.len_of(Axis(axis + 1)));
            // Where the window was cut from the part, its edge says nothing.
            let is_cut = blurred()
                .any(|(axis, whole)| at(axis).1 < whole && 4 * at(axis).0 > 3 * at(axis).1);
            errors.push(if is_cut { f64::NAN } else { fitted - f });
            on_rim.push(blurred().any(|(axis, whole)| [0, whole - 1].contains(&at(axis).0)));
        }
        let ends = |values: &[f64], share: f64| {
            [share, 1.0 - share].map(|end| quantile(values.iter().copied(), end))
        };
        let [low, high] = ends(corner.as_slice().unwrap_or_default(), 0.0);
        // A saturated spot is rightly far brighter than any datum.
        let seen: Vec<f64> =
            x.iter().zip(&corner).filter(|(_, f)| !f.is_nan()).map(|(&x, _)| x).collect();
        let overshoots = [RINGING_SHARE, 0.0].map(|share| {
            let [least, most] = ends(&seen, share);
            if low < high { (low - least).min(most - high) / (high - low) } else { 0.0 }
        });
        Ok(Some(Trial { data: corner, errors, on_rim, rim, overshoots }))
    }
}
