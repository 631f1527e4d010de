//! Takes x out of the solver's units, and writes it.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::check::inspection::Inspection;
use super::part::Part;
use super::unknown::Unknown;
use crate::data::source::{SampleFormat, Sink};
use crate::data::statistics::Scale;
use crate::error::Result;
use crate::imaging::backend::output::{Conversion, UNCHANGED};
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::runs::Buffers;
use crate::imaging::grid::{Run, narrow};
use crate::imaging::start::cold::datum;
use crate::operators::vectors::{Real, vectorised};

/// A GPU converts the result only if rounding cannot move it by more than this, in the solver's units, and
/// if those units are far from the ends of f32's range.
const FINE: f64 = 0.005;
const SCALES: Range<f64> = 1e-25..1e25;
/// With fewer levels than this, rounding may lose much, so the sink must see the values as they are.
const MANY_LEVELS: f64 = 32.0;

/// The sums that are kept side by side, to fill a vector.
const SUMS: usize = 8;

/// The results in the user's units for these `samples` and their `x`. It adds to the squared `errors`.
#[inline(always)]
fn restored<const N: usize>(
    scale: Scale,
    [low, high]: [f64; 2],
    mut samples: [f64; N],
    x: [f64; N],
    errors: &mut [[f64; N]; 2],
) -> [f64; N] {
    for lane in 0..N {
        let f = f64::from(datum(scale, samples[lane]));
        let solved = scale.to_user(x[lane]);
        errors[0][lane] += (scale.to_user(f) - samples[lane]).powi(2);
        samples[lane] =
            (if x[lane] == f { samples[lane] } else { solved }).at_least(low).at_most(high);
        errors[1][lane] += (f64::from(samples[lane] as f32) - solved).powi(2);
    }
    samples
}

/// How far f32 has moved the samples, as RMS in the user's units.
#[derive(Clone, Copy)]
pub(crate) struct Rounding {
    /// The data on their way in, plus the result on its way out.
    pub total: f64,
    /// The result alone, if it is stored as f32.
    pub result: f64,
}

/// Writes a result to a sink, a run at a time on any thread.
pub(super) struct Writer<'a> {
    unknown: Unknown,
    /// The data, if there is a datum for each sample. One that the solve leaves alone keeps all its digits.
    data: Option<&'a Part<'a>>,
    sink: &'a dyn Sink,
    inspection: &'a Inspection,
    /// The sums of the squared errors of f32, in the data and in the result.
    errors: Mutex<[f64; 2]>,
    /// Whether a GPU has converted the samples.
    converted: AtomicBool,
}

impl<'a> Writer<'a> {
    pub fn new(
        unknown: Unknown,
        data: Option<&'a Part<'a>>,
        sink: &'a dyn Sink,
        inspection: &'a Inspection,
    ) -> Self {
        Self {
            unknown,
            data,
            sink,
            inspection,
            errors: Mutex::default(),
            converted: AtomicBool::new(false),
        }
    }

    /// Writes the x in the cells of `run`.
    pub fn write(&self, run: &Run, values: &[f32], [samples, x]: &mut Buffers) -> Result<()> {
        let Unknown { layout, scale, bounds } = self.unknown;
        layout.gather(run, Plane::X, values, x);
        self.inspection.take(run, |at| x[at] as f32);
        let Some(data) = self.data else {
            x.iter_mut().for_each(|x| *x = self.unknown.to_user(*x));
            return layout.write(self.sink, run, x);
        };
        layout.read(data.source, run, samples)?;
        let (whole, rest) = samples.as_chunks_mut::<SUMS>();
        let (x, last) = x.as_chunks::<SUMS>();
        let mut errors = vectorised(
            #[inline(always)]
            move || {
                let mut errors = [[0.0; SUMS]; 2];
                for (samples, &x) in whole.iter_mut().zip(x) {
                    *samples = restored(scale, bounds, *samples, x, &mut errors);
                }
                errors
            },
        )
        .map(|sums| [sums.iter().sum()]);
        for (sample, &x) in rest.iter_mut().zip(last) {
            [*sample] = restored(scale, bounds, [*sample], [x], &mut errors);
        }
        layout.write(self.sink, run, samples)?;
        let mut total = self.errors.lock().unwrap_or_else(PoisonError::into_inner);
        total.iter_mut().zip(errors).for_each(|(total, [own])| *total += own);
        Ok(())
    }

    /// The most that f32 moves a sample of `data` on its way through a GPU that also converts it, if x is at most
    /// `departure` from the datum. The shift and the scale are rounded there too, which at most doubles it.
    fn device_rounding(&self, data: &Part<'_>, departure: f64) -> f64 {
        let scale = self.unknown.scale;
        let [low, high] = data.statistics.range.map(|end| scale.to_solver(end).abs());
        2.0 * scale.worst_rounding(low.max(high) + departure / scale.scale)
    }

    /// How a GPU can finish the samples, if f32 is plainly precise enough for that.
    pub fn conversion(&self) -> Option<Conversion> {
        let Unknown { layout, scale, bounds } = self.unknown;
        let data = self.data.filter(|data| data.sample_weights.is_none())?;
        let is_precise =
            self.device_rounding(data, 0.0) <= FINE * scale.scale && SCALES.contains(&scale.scale);
        let format = self.sink.stored_as().filter(|_| is_precise)?;
        let [low, high] = data.statistics.spread;
        if format != SampleFormat::F32 && high - low < MANY_LEVELS {
            return None;
        }
        let strides =
            layout.strides(&Run { layer: 0, row: 0, columns: 0..layout.grid().extent[2] });
        Some(Conversion { format, strides, scale, bounds })
    }

    /// Writes a row that a GPU has converted to `format`.
    pub fn write_converted(
        &self,
        format: SampleFormat,
        run: &Run,
        words: &mut [u32],
        [samples, _]: &mut Buffers,
    ) -> Result<()> {
        self.converted.store(true, Ordering::Relaxed);
        let Unknown { layout, scale, bounds: [low, high] } = self.unknown;
        let has_unchanged = |words: &[u32]| {
            vectorised(
                #[inline(always)]
                || words.iter().fold(false, |any, &word| any | (word == UNCHANGED)),
            )
        };
        if let Some(data) =
            self.data.filter(|_| format == SampleFormat::F32 && has_unchanged(words))
        {
            layout.read(data.source, run, samples)?;
            for (word, sample) in
                words.iter_mut().zip(samples).filter(|(word, _)| **word == UNCHANGED)
            {
                *word = (sample.clamp(low, high) as f32).to_bits();
            }
        }
        let len = run.columns.len() * layout.channel.len * format.bytes();
        let bytes = &bytemuck::cast_slice(words)[..len];
        self.inspection.take(run, |at| narrow(scale.to_solver(format.sample(bytes, at))));
        layout.write_stored(self.sink, run, format, bytes)
    }

    /// The rounding of all that was written, if the RMS of x − f is at most `departure`.
    pub fn rounding(&self, departure: f64) -> Rounding {
        if let Some(data) = self.data.filter(|_| self.converted.load(Ordering::Relaxed)) {
            return Rounding { total: self.device_rounding(data, departure), result: 0.0 };
        }
        let samples = self.unknown.layout.grid().samples() as f64;
        let unit = self.unknown.scale.scale;
        // Threads add their errors in any order. Rounding to f32 hides that.
        let rms = |sum: f64| f64::from(((sum / samples).sqrt() / unit) as f32) * unit;
        let [data, result] = self.errors.lock().unwrap_or_else(PoisonError::into_inner).map(rms);
        Rounding { total: data + result, result }
    }
}
