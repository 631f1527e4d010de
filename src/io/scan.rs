//! A tomography scan, with what its file says about it.

use std::path::Path;

use super::image::Image;
use super::limits::ReadOptions;
use super::samples::SampleType;
use super::scan_layout::{Frames, ScanLayout};
use crate::data::source::{Sink, Source};
use crate::error::{Error, Result};
use crate::solver::settings::Settings;

/// NXtomo's keys. Frames with any other are invalid, or only for alignment.
const VIEW: f64 = 0.0;
const FLAT: f64 = 1.0;
const DARK: f64 = 2.0;

/// The projections in a file, with the flats, darks and angles of a Data Exchange or NXtomo file.
///
/// ```no_run
/// use pdhg::io::{ReadOptions, Scan};
/// use pdhg::{Ct, Device, Settings};
///
/// let scan = Scan::open("scan.nxs", &Settings::default(), &ReadOptions::default())?;
/// let mut problem = Ct::new(&scan.views)?.find_centre();
/// if let (Some(flats), Some(angles)) = (&scan.flats, &scan.angles) {
///     problem = problem.flats(flats).angles(angles);
/// }
/// let volume = problem.solve(&Device::auto())?.x;
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Debug)]
#[non_exhaustive]
pub struct Scan {
    /// `view × row × column`
    pub views: Image,
    /// Frames of the beam without the object.
    pub flats: Option<Image>,
    /// Frames without the beam.
    pub darks: Option<Image>,
    /// Each view's, in degrees.
    pub angles: Option<Vec<f64>>,
}

#[cfg(feature = "hdf5")]
use super::formats::hdf5::scans::layouts;

#[cfg(not(feature = "hdf5"))]
fn layouts(_: &Path) -> Vec<ScanLayout> {
    Vec::new()
}

/// The scan in `path`, unless the array that is `chosen` is not its data.
fn layout(path: &Path, chosen: Option<&str>) -> Result<Option<ScanLayout>> {
    let mut all = layouts(path);
    if let Some(chosen) = chosen.map(|name| name.trim_matches('/')) {
        all.retain(|own| {
            [&own.data[..], &format!("{}data/data", own.entry)].contains(&chosen)
                || own.entry.starts_with(&format!("{chosen}/"))
        });
    }
    if all.len() > 1 {
        let names = Vec::from_iter(all.iter().map(|own| own.entry.trim_end_matches('/')));
        return Err(Error::file(
            path,
            format!("it holds the scans {}; choose one with --dataset", names.join(", ")),
        ));
    }
    Ok(all.pop())
}

fn numbers(image: &Image, settings: &Settings) -> Result<Vec<f64>> {
    let count = image.samples.len;
    if 8 * count > settings.memory_budget().max(1 << 20) {
        return Err(Error::TooLarge(format!(
            "{count} angles or keys exceed the memory budget; check the file"
        )));
    }
    let mut values = vec![0.0; count as usize];
    image.read(0, &mut values).map(|()| values)
}

/// The degrees in one of these `units`.
fn degrees(units: Option<&str>, path: &Path) -> Result<f64> {
    match units.unwrap_or_default().trim().to_lowercase().as_str() {
        "" | "deg" | "degree" | "degrees" | "°" | "arc_degree" | "angular_degree" => Ok(1.0),
        "rad" | "radian" | "radians" => Ok(1f64.to_degrees()),
        "mrad" | "milliradian" | "milliradians" => Ok(1e-3f64.to_degrees()),
        other => Err(Error::file(
            path,
            format!("its angles are in {other:?}; save them in degrees or radians"),
        )),
    }
}

/// The frames of `all` that have this `key` among the `keys`, if any does.
fn frames_with(all: &Image, keys: &[f64], key: f64, settings: &Settings) -> Result<Option<Image>> {
    let frames =
        Vec::from_iter((0..).zip(keys).filter(|(_, own)| **own == key).map(|(frame, _)| frame));
    if frames.is_empty() {
        return Ok(None);
    }
    let shape = [&[frames.len()], &all.extents()[1..]].concat();
    let is_plain = all.metadata.scaling.is_none() && all.metadata.no_data.is_none();
    let own =
        Image::zeros(&shape, if is_plain { all.sample_type() } else { SampleType::F32 }, settings)?;
    let mut values = vec![0.0; shape[1..].iter().product()];
    let len = values.len() as u64;
    for (index, frame) in (0u64..).zip(frames) {
        all.read(len * frame, &mut values)?;
        own.write(len * index, &values)?;
    }
    Ok(Some(Image { warnings: all.warnings.clone(), ..own }))
}

impl Scan {
    /// Reads any file that [`Image::open_with`] does. Of several scans in one file, the options' dataset names the
    /// entry. If it names another array, only that is read.
    pub fn open(
        path: impl AsRef<Path>,
        settings: &Settings,
        options: &ReadOptions,
    ) -> Result<Self> {
        let path = path.as_ref();
        let Some(layout) = layout(path, options.dataset.as_deref())? else {
            return Ok(Self {
                views: Image::open_with(path, settings, options)?,
                flats: None,
                darks: None,
                angles: None,
            });
        };
        let open = |name: &String| {
            Image::open_with(
                path,
                settings,
                &ReadOptions { dataset: Some(name.clone()), ..ReadOptions::default() },
            )
        };
        let data = open(&layout.data)?;
        let mut angles = None;
        if let Some((name, units)) = &layout.angles {
            let unit = degrees(units.as_deref(), path)?;
            angles = Some(Vec::from_iter(
                numbers(&open(name)?, settings)?.into_iter().map(|angle| unit * angle),
            ));
        }
        let keys = match &layout.frames {
            Frames::Apart { flats, darks } => {
                let [flats, darks] = [flats, darks].map(|name| name.as_ref().map(open).transpose());
                return Ok(Self { views: data, flats: flats?, darks: darks?, angles });
            }
            Frames::Keyed(name) => numbers(&open(name)?, settings)?,
        };
        let frames = data.extents()[0];
        if keys.len() != frames {
            let cause = format!(
                "it has {frames} frames but {} keys; mend it, or choose the projections alone with --dataset",
                keys.len()
            );
            return Err(Error::file(path, cause));
        }
        if let Some(angles) = angles.as_mut().filter(|angles| angles.len() == frames) {
            *angles = angles
                .iter()
                .zip(&keys)
                .filter(|(_, key)| **key == VIEW)
                .map(|(angle, _)| *angle)
                .collect();
        }
        let [views, flats, darks] =
            [VIEW, FLAT, DARK].map(|key| frames_with(&data, &keys, key, settings));
        let views = views?.ok_or_else(|| {
            Error::file(
                path,
                "its image_key marks no frame as a projection; give the file that has them",
            )
        })?;
        Ok(Self { views, flats: flats?, darks: darks?, angles })
    }
}
