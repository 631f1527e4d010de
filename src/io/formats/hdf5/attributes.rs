//! What an HDF5 array's attributes say about it.

use std::sync::Arc;

use hdf5_reader::reference::resolve_object_reference;
use hdf5_reader::{Dataset, Hdf5File};

use crate::io::axes::Role;
use crate::io::image::Image;
use crate::io::metadata::Dropped;

/// The role that an axis's label gives it, or else the name of its scale, as in NetCDF.
pub(super) fn role(
    file: &Hdf5File,
    (path, dataset): (&str, &Dataset),
    axis: usize,
) -> Option<Role> {
    let label =
        || Role::named(dataset.attribute("DIMENSION_LABELS").ok()?.read_strings().ok()?.get(axis)?);
    let scale = || {
        let (list, width) =
            (dataset.attribute("DIMENSION_LIST").ok()?, file.superblock().offset_size);
        let entry = list.raw_data.chunks(dataset.vlen_reference_size()).nth(axis)?;
        let scales = dataset.resolve_vlen_reference_bytes(entry, width.into()).ok()?;
        let address = resolve_object_reference(&scales, width).ok()?;
        // A scale lies in the array's own group, or in one above.
        let mut groups = path
            .match_indices('/')
            .map(|(at, _)| file.group(&path[..at]))
            .chain([file.root_group()]);
        Role::named(&groups.find_map(|group| group.ok()?.child_name_by_address(address).ok()?)?)
    };
    label().or_else(scale)
}

pub(super) fn describe(image: &mut Image, dataset: &Dataset) {
    image.follow_conventions(&|name| dataset.attribute(name).ok()?.read_as_f64().ok());
    // Fiji and ilastik state the spacing so.
    let steps = dataset.attribute("element_size_um").ok().and_then(|steps| {
        let single =
            || steps.read_1d::<f32>().map(|steps| steps.into_iter().map(f64::from).collect());
        <[f64; 3]>::try_from(steps.read_1d::<f64>().or_else(|_| single()).ok()?).ok()
    });
    let steps = steps.filter(|steps| steps.iter().all(|step| step.is_normal() && *step > 0.0));
    (image.metadata.spacing, image.metadata.unit) =
        steps.map(|steps| (steps, "micron".into())).unzip();
    if !dataset.attributes().is_empty() {
        image.metadata.kept.push(Arc::new(Dropped("the HDF5 attributes")));
    }
}
