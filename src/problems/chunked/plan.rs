//! The weights and the report of an array that is solved in chunks.

use super::part::Weight;
use crate::data::source::Source;
use crate::device::Device;
use crate::device::deadline::Deadline;
use crate::device::runner::Runner;
use crate::device::stopwatch::timed;
use crate::error::Result;
use crate::platform::waiting::blocking;
use crate::problems::deblur::hot::HotPixelLog;
use crate::problems::deblur::problem::Deblur;
use crate::problems::denoise::Denoise;
use crate::problems::options::ImageOptions;
use crate::problems::series::Series;
use crate::problems::weight::chosen::{Choice, WeightRule};
use crate::problems::weight::parts::weigh;
use crate::problems::weight::stabiliser::Stabiliser;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

/// The parts of an array that are solved one after another, and their joint report.
pub struct Plan {
    choices: Vec<Vec<Choice>>,
    seconds: f64,
    notes: Vec<String>,
    warnings: Vec<String>,
    hot: Option<HotPixelLog>,
    total: Option<Report>,
}

/// The shape of one frame.
fn frame<'a>(shape: &'a [usize], options: &ImageOptions) -> &'a [usize] {
    shape.get(usize::from(options.time_series)..).unwrap_or_default()
}

impl Plan {
    /// `sample` is the problem on a sample of each frame of an array of `shape`.
    pub fn denoising(sample: &Denoise<'_>, shape: &[usize], device: &Device) -> Result<Self> {
        sample.check()?;
        Self::new(
            sample.rule().as_deref(),
            &sample.options,
            (&*sample.source, sample.weights.as_deref()),
            shape,
            device,
        )
    }

    /// The same, where the sample is the first corner of each frame.
    pub fn deblurring(
        sample: &Deblur<'_>,
        shape: &[usize],
        device: &Device,
        settings: Settings,
    ) -> Result<Self> {
        let (series, whole) =
            (Series::new(&*sample.source, &sample.options)?, frame(shape, &sample.options));
        let ((taps, options), axes) = (sample.prepare(whole)?, series.regulariser.axes(whole)?);
        let rule = sample.rule(&taps, &axes, Deadline::new(&Runner::new(device, settings)));
        let mut plan = Self::new(
            options.mu.is_none().then_some(&rule),
            &options,
            (&*sample.source, sample.weights.as_deref()),
            shape,
            device,
        )?;
        plan.warnings.extend(taps.warnings.iter().cloned());
        Ok(Self { notes: taps.notes.clone(), hot: Some(sample.hot_pixel_log()), ..plan })
    }

    fn new(
        rule: Option<&dyn WeightRule>,
        options: &ImageOptions,
        sample: (&dyn Source, Option<&dyn Source>),
        shape: &[usize],
        device: &Device,
    ) -> Result<Self> {
        let (choices, seconds) = timed(|| {
            blocking(Series::weighted(sample, (options, &device.threads), async |series| {
                weigh(rule, options, series, &device.threads)
            }))
        })?;
        let warnings = Vec::from_iter(options.warning(frame(shape, options)));
        Ok(Self { choices, seconds, notes: Vec::new(), warnings, hot: None, total: None })
    }

    /// By frame, each with one for all its channels or one for each.
    pub fn weights(&self) -> Vec<Vec<Weight>> {
        let weight = |choice: &Choice| (choice.mu, choice.stabiliser.map(Stabiliser::figures));
        self.choices.iter().map(|frame| frame.iter().map(weight).collect()).collect()
    }

    /// Takes the spatial indices of a part's hot pixels, and tells whether to leave them out.
    pub fn skips(&mut self, pixels: Vec<Vec<usize>>) -> bool {
        self.hot.as_mut().is_some_and(|log| log.skips(pixels))
    }

    /// Takes the report of the next part.
    pub fn add(&mut self, report: Report) {
        self.total = self.total.take().into_iter().chain([report]).reduce(Report::followed_by);
    }

    /// `None` before the first part.
    pub fn report(&self) -> Option<Report> {
        let mut total = Report { notes: self.notes.clone(), ..self.total.clone()? };
        total.solve_seconds += self.seconds;
        let warnings =
            self.warnings.iter().cloned().chain(self.hot.iter().flat_map(HotPixelLog::warning));
        warnings.for_each(|warning| total.warn(warning));
        Some(total.weighted(&self.choices, self.seconds))
    }
}
