//! Zarr 2 and 3 in a folder, with OME-Zarr's axes and scales.

mod array;
mod codecs;
mod kept;
mod multiscales;
mod node;
mod write;

use std::sync::Arc;

use serde_json::Value;

use crate::io::axes::{FileAxes, Role};
use crate::io::conventions::{MARKS, SCALING};
use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Coder, FolderWriter, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, lengths_text, within};
use array::ZarrArray;
use kept::{FINEST, KeptStore, StorePlan};
use multiscales::OmeScale;
use node::{ZarrNode, lengths};

pub(super) const FORMAT: Format = Format {
    name: kept::NAME,
    endings: &[".ome.zarr", ".zarr"],
    capacity: Capacity {
        spacing: true,
        marks: true,
        datasets: true,
        longest: |_| usize::MAX,
        ..Capacity::STACK
    },
    coder: Coder::Folder {
        recognises: |folder, _| node::is_node(folder),
        read: |_, limits| read(limits),
        write: Some(FolderWriter { check: write::check, write: write::write }),
    },
};

/// The array that the user chose, or the finest scale of an OME-Zarr image, or the only array.
fn choose(root: &ZarrNode, arrays: &[(String, ZarrNode)], limits: Limits<'_>) -> Coded<ZarrNode> {
    if root.array.is_some() {
        return Ok(root.clone());
    }
    let wanted = limits.options.dataset.as_deref().map(|path| path.trim_matches('/'));
    if let ([scales], None) = (&multiscales::paths(&root.attributes)[..], wanted) {
        return ZarrNode::open(&within(
            &root.folder,
            scales.first().ok_or("its image has no scales")?,
        )?);
    }
    let mut entries = Vec::new();
    let mut candidates = Vec::new();
    for (path, node) in arrays {
        // An image answers to its group's path, and its coarser scales are not offered.
        let (above, name) = path.rsplit_once('/').unwrap_or(("", path));
        let group = ZarrNode::open(&root.folder.join(above))?;
        let place = multiscales::paths(&group.attributes)
            .iter()
            .find_map(|scales| scales.iter().position(|&own| own == name));
        if place.is_none_or(|place| place == 0) || wanted == Some(path) {
            let shape =
                node.array.as_ref().and_then(|array| lengths(&array["shape"])).unwrap_or_default();
            let names = [path.clone()].into_iter().chain((place == Some(0)).then(|| above.into()));
            entries.push((names.collect(), lengths_text(&shape)));
            candidates.push(node);
        }
    }
    Ok(candidates[limits.choose("arrays", &entries)?].clone())
}

fn read(limits: Limits<'_>) -> Coded<Image> {
    let root = ZarrNode::open(limits.path)?;
    let arrays = root.arrays()?;
    let node = choose(&root, &arrays, limits)?;
    let json = node.array.as_ref().ok_or("its image's finest scale is no array")?;
    let array = ZarrArray::parse(json, node.version)?;

    // The group that lists the array may be some folders up, even if the user named the array itself.
    let folder = node.folder.canonicalize()?;
    let groups: Vec<ZarrNode> = folder
        .ancestors()
        .skip(1)
        .take(4)
        .take_while(|above| node::is_node(above))
        .map(ZarrNode::open)
        .collect::<Coded<_>>()?;
    let ome = groups.iter().find_map(|group| {
        let path = folder.strip_prefix(&group.folder).ok()?.to_string_lossy().replace('\\', "/");
        OmeScale::find(&group.attributes, &path)
    });
    let names = [&json["dimension_names"], &node.attributes["_ARRAY_DIMENSIONS"]];
    let role = |axis: usize| match &ome {
        Some(ome) => ome.role(axis),
        None => names.iter().find_map(|names| Role::named(names[axis].as_str()?)),
    };
    let axes = FileAxes::new(&array.shape, &role, array.pipeline.number.complex);
    require!(
        ome.is_none() || axes.0.iter().any(|axis| axis.0.is_spatial()),
        "its OME-Zarr attributes name no axis of space; correct them"
    );
    let mut image =
        Image::from_file(array.read(&node.folder, limits)?, axes.clone(), limits.storage)?;
    if root.array.is_some() && limits.options.dataset.is_some() {
        image.warnings.push("it holds only one array, so `dataset` has no effect".into());
    }
    // xarray's mark is the fill value, where that is no plain zero.
    let number = |value: &Value| value.as_f64().or_else(|| value.as_str()?.parse().ok());
    let by_xarray = ome.is_none() && (!names[1].is_null() || !node.attributes[MARKS[0]].is_null());
    let fill = number(&json["fill_value"]).filter(|&fill| by_xarray && fill != 0.0);
    image.follow_conventions(&|name| {
        number(&node.attributes[name]).or(fill.filter(|_| name == MARKS[1]))
    });
    let (metadata, mut attributes) = (&mut image.metadata, node.attributes.clone());
    // An output has the values that these stand for.
    if let Some(own) = attributes.as_object_mut().filter(|_| metadata.scaling.is_some()) {
        own.retain(|name, _| !SCALING.contains(&&**name) && !MARKS.contains(&&**name));
    }
    if let Some((steps, unit)) = ome.as_ref().and_then(|ome| ome.spacing(&axes)) {
        (metadata.spacing, metadata.unit) = (Some(steps), unit);
    }
    let plan = StorePlan {
        axes,
        chunk: array.chunk,
        attributes,
        names: json["dimension_names"].clone(),
        group: ome.map(|ome| ome.alone(FINEST)),
    };
    metadata.kept.push(Arc::new(KeptStore {
        version: node.version,
        plan: Some(plan),
        has_others: !root.is_plain()?,
    }));
    Ok(image)
}
