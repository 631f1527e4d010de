//! A parallel-beam scan in chunks of rows that another scheduler owns. Each step takes a [`Ct`] with the data of one
//! chunk, and the options of the whole.

use std::sync::Arc;

use ndarray::ArrayView1;

use super::faults::Faults;
pub use super::faults::Tallied;
use super::formulation::Tomography;
use super::prepare::Scan;
use super::problem::Ct;
use super::readings::Readings;
use super::survey::Survey;
pub use super::survey::sampled_rows;
use crate::data::source::{Source, sample_count};
use crate::data::statistics::Statistics;
use crate::device::Device;
use crate::error::{Error, Result};
use crate::pipeline::chunked::part::Formulated;
use crate::platform::threads::Threads;
use crate::platform::waiting::blocking;
use crate::solver::settings::Settings;

/// The samples of a chunk's start that the solver's units come from.
const SUMMARY: u64 = 1 << 13;

/// What is known so far of a scan: its rows, its survey's bytes, its faults and its warnings. It travels between processes.
pub type Known = (usize, Vec<u8>, Tallied, Vec<String>);
/// What a chunk adds to that: its faults, its roughness, an even sample of its start, and any warning about its GPU.
pub type Seen = (Tallied, f64, Vec<f64>, Option<String>);
/// A bound on a chunk's norm, and any such warning.
pub type Bounded = (f64, Option<String>);

fn survey_in(known: &Known) -> Result<Survey> {
    bytemuck::try_pod_read_unaligned(&known.1)
        .map_err(|_| Error::Invalid("the survey is damaged".into()))
}

fn with_survey(known: Known, survey: Survey) -> Known {
    (known.0, bytemuck::bytes_of(&survey).into(), known.2, known.3)
}

/// From a `sample` that has the [`sampled_rows`] of this many `rows`.
pub fn survey(sample: &Ct<'_>, rows: usize, device: &Device) -> Result<Known> {
    let raw = sample.raw()?;
    let places = Vec::from_iter(0..raw.shape[1]);
    let (survey, warnings) =
        Survey::new(&raw, &places, rows, &sample.scanner, &sample.options, &device.threads)?;
    Ok(with_survey((rows, Vec::new(), Faults::default().into(), warnings), survey))
}

/// The problem for a `chunk` whose `first` row is this one of the detector. Without that, it has no data.
fn tomography(
    chunk: &Ct<'_>,
    first: Option<usize>,
    known: &Known,
    threads: &Threads,
    settings: &Settings,
) -> Result<Tomography> {
    let raw = chunk.raw()?;
    let survey = survey_in(known)?;
    let geometry = survey.geometry(&chunk.scanner, [raw.shape[0], known.0, raw.shape[2]])?;
    let readings = match first {
        Some(first) => Readings::new(&raw, first, &geometry, &survey, threads, settings)?,
        None => Readings::none(settings)?,
    };
    Ok(chunk.tomography(geometry, survey, readings, known.2.into(), known.3.clone()))
}

fn scan<'a>(problem: &'a Tomography, settings: &'a Settings) -> Scan<'a> {
    Scan {
        geometry: &problem.geometry,
        readings: &problem.readings,
        survey: &problem.survey,
        settings,
    }
}

/// The first pass over the chunks.
pub fn see(
    chunk: &Ct<'_>,
    first: usize,
    known: &Known,
    device: &Device,
    settings: &Settings,
) -> Result<Seen> {
    let problem = tomography(chunk, Some(first), known, &device.threads, settings)?;
    let (start, warning) = blocking(scan(&problem, settings).start(device))?;
    let count = sample_count(&start.extents())?;
    let sample = |at: u64| {
        let mut value = [0.0];
        start.read(at, &mut value).map(|()| value[0])
    };
    let summary =
        (0..count).step_by((count / SUMMARY) as usize | 1).map(sample).collect::<Result<_>>()?;
    Ok((problem.readings.faults.into(), problem.readings.roughness, summary, warning))
}

/// What is known once every chunk has been `seen`, in a scan with this many samples in each row.
pub fn after_seeing(mut known: Known, seen: Vec<Seen>, samples: u64) -> Result<Known> {
    let faults = seen.iter().fold(Faults::default(), |all, own| all.merged(own.0.into()));
    faults.check(known.0 as u64 * samples)?;
    let roughness = seen.iter().fold(0.0, |most, own| own.1.max(most));
    known.3.extend(seen.iter().find_map(|own| own.3.clone()));
    let summary = Vec::from_iter(seen.into_iter().flat_map(|own| own.2));
    let scale = Statistics::gather(&ArrayView1::from(&summary), &Threads::new(1))?.scale().scale;
    let survey = Survey { roughness, scale, ..survey_in(&known)? };
    Ok(with_survey((known.0, known.1, faults.into(), known.3), survey))
}

/// The second pass, which gives a bound on the chunk's norm.
pub fn norm(
    chunk: &Ct<'_>,
    first: usize,
    known: &Known,
    device: &Device,
    settings: &Settings,
) -> Result<Bounded> {
    let problem = tomography(chunk, Some(first), known, &device.threads, settings)?;
    blocking(scan(&problem, settings).norm(device))
}

/// All that there is to know, with the greatest of those bounds.
pub fn with_norm(mut known: Known, bounds: Vec<Bounded>) -> Result<Known> {
    let norm = bounds.iter().fold(0.0, |most, own| own.0.max(most));
    known.3.extend(bounds.into_iter().find_map(|own| own.1));
    let survey = Survey { norm, ..survey_in(&known)? };
    Ok(with_survey(known, survey))
}

/// The problem for the rows from the `first` on, or for the whole without its data. A `cold` one has its start.
pub fn formulated(
    chunk: &Ct<'_>,
    first: Option<usize>,
    cold: bool,
    known: &Known,
    device: &Device,
    settings: &Settings,
) -> Result<Formulated> {
    let mut problem = tomography(chunk, first, known, &device.threads, settings)?;
    if cold {
        problem.start = Some(Arc::new(blocking(scan(&problem, settings).start(device))?.0));
    }
    Ok(Formulated(Arc::new(problem)))
}
