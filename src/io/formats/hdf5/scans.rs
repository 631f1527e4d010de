//! Where a tomography scan is in an HDF5 file, in the layouts of Data Exchange and of NeXus's NXtomo.

use std::fs::File;
use std::panic::catch_unwind;
use std::path::Path;

use hdf5_reader::Hdf5File;

use crate::io::failure::Coded;
use crate::io::scan_layout::{Frames, ScanLayout};

/// The groups within the one at `path`, which is empty or ends with a slash, as such paths.
fn groups(file: &Hdf5File, path: &str) -> Vec<String> {
    let group =
        if path.is_empty() { file.root_group() } else { file.group(path.trim_end_matches('/')) };
    let names = group.and_then(|group| group.member_names()).map(|(groups, _)| groups);
    names.unwrap_or_default().into_iter().map(|name| format!("{path}{name}/")).collect()
}

fn existing(file: &Hdf5File, path: String) -> Option<String> {
    file.dataset(&path).is_ok().then_some(path)
}

/// The angles at `path`, and their units.
fn angles(file: &Hdf5File, path: String) -> Option<(String, Option<String>)> {
    let units = file.dataset(&path).ok()?.attribute("units").and_then(|units| units.read_strings());
    Some((path, units.ok().and_then(|mut units| units.pop())))
}

fn data_exchange(file: &Hdf5File) -> Option<ScanLayout> {
    let [flats, darks] =
        ["white", "dark"].map(|name| existing(file, format!("exchange/data_{name}")));
    Some(ScanLayout {
        data: existing(file, "exchange/data".into())?,
        entry: "exchange/".into(),
        frames: Frames::Apart { flats, darks },
        angles: angles(file, "exchange/theta".into()),
    })
}

/// The detector of an `entry` that has an `image_key`. Beamlines give it any name.
fn nxtomo(file: &Hdf5File, entry: &str) -> Option<ScanLayout> {
    let mut detectors = groups(file, &format!("{entry}instrument/"));
    detectors.push(format!("{entry}data/"));
    detectors.retain(|detector| file.dataset(&format!("{detector}image_key")).is_ok());
    let own_data = |detector: &String| existing(file, format!("{detector}data"));
    let detector =
        detectors.iter().find(|detector| own_data(detector).is_some()).or(detectors.first())?;
    let control = existing(file, format!("{detector}image_key_control"));
    Some(ScanLayout {
        data: own_data(detector).or_else(|| existing(file, format!("{entry}data/data")))?,
        entry: entry.into(),
        frames: Frames::Keyed(control.unwrap_or(format!("{detector}image_key"))),
        angles: ["sample", "data"]
            .into_iter()
            .find_map(|group| angles(file, format!("{entry}{group}/rotation_angle"))),
    })
}

/// The scans in the file at `path`, if that is HDF5.
pub(crate) fn layouts(path: &Path) -> Vec<ScanLayout> {
    let find = || -> Coded<Vec<ScanLayout>> {
        let file = super::open(File::open(path)?, path, [1 << 20; 2])?;
        // A subentry follows the definition, where its entry may follow the beamline's own ways.
        let of_entry = |entry: String| {
            groups(&file, &entry).iter().chain([&entry]).find_map(|own| nxtomo(&file, own))
        };
        let nexus = || groups(&file, "").into_iter().filter_map(of_entry).collect();
        Ok(data_exchange(&file).map_or_else(nexus, |layout| vec![layout]))
    };
    if path.is_file() {
        catch_unwind(find).ok().and_then(Result::ok).unwrap_or_default()
    } else {
        Vec::new()
    }
}
