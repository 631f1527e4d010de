//! Writes a store beside its target, and renames it.

use std::fs;
use std::path::Path;

use ndarray::Dimension;
use serde_json::{Value, json};

use super::kept::{FINEST, KeptStore, StorePlan};
use super::multiscales;
use super::node::{ZarrNode, is_node};
use crate::error::{Error, Result};
use crate::io::arrange::ArrayChunk;
use crate::io::atomic::{Unfinished, check_writable, parent, unwritable};
use crate::io::axes::{FileAxes, Role};
use crate::io::codecs::blosc;
use crate::io::conventions::MARKS;
use crate::io::failure::Coded;
use crate::io::format::Table;
use crate::io::image::Image;
use crate::io::rows::Rows;
use crate::io::samples::reorder;

/// New chunks have at most this many samples.
const CHUNK: usize = 1 << 20;

/// An old store is replaced only if it holds no more than an output does.
pub(super) fn check(_: &Image, path: &Path) -> Result<()> {
    let is_empty = fs::read_dir(path).is_ok_and(|mut entries| entries.next().is_none());
    let cause = match is_node(path).then(|| ZarrNode::open(path).and_then(|root| root.is_plain())) {
        Some(_) if is_node(parent(path)) => "it is part of a larger Zarr store",
        Some(Ok(false)) => "it holds more than one array or image, and the rest would be lost",
        Some(Err(_)) => "it is a Zarr store that cannot be read, so it is not replaced",
        None if path.exists() && !is_empty => "it exists and is no Zarr store",
        _ => return check_writable(&parent(path).join(".pdhg-store")),
    };
    Err(Error::file(path, format!("{cause}; name another output, or remove it first")))
}

/// A bare array stays one, unless the name asks for OME-Zarr. Any other image becomes that.
fn lay_out(rows: &Rows<'_>, version: u8) -> StorePlan {
    let Image { shape, metadata, .. } = rows.image;
    let wanted = !metadata.array || metadata.spacing.is_some() || rows.ending == ".ome.zarr";
    let ome = wanted && (2..=3).contains(&shape.spatial.len());
    let mut axes = FileAxes::of(shape);
    if metadata.complex && rows.kind.class() == 'f' {
        axes.0.pop();
    } else if ome {
        axes = axes.channels_first();
    }
    // Time points and channels get chunks of their own, and the longest side is halved until one is small.
    let mut chunk: Vec<usize> =
        axes.0.iter().map(|&(role, len)| if role.is_spatial() { len } else { 1 }).collect();
    while chunk.iter().product::<usize>() > CHUNK {
        let longest = (0..chunk.len()).rev().max_by_key(|&axis| chunk[axis]).unwrap_or(0);
        chunk[longest] = chunk[longest].div_ceil(2);
    }
    let group = ome.then(|| multiscales::describe(&axes, metadata, FINEST, version));
    let name = |(index, axis): (usize, &(Role, usize))| match axis.0 {
        Role::Time => "t".into(),
        Role::Channel => "c".into(),
        _ if !ome => format!("axis_{index}"),
        Role::Height => "y".into(),
        Role::Width => "x".into(),
        _ => "z".to_string(),
    };
    let named = ome || axes.0.iter().any(|axis| !axis.0.is_spatial());
    let names = json!(named.then(|| axes.0.iter().enumerate().map(name).collect::<Vec<_>>()));
    let attributes =
        if named && version == 2 { json!({"_ARRAY_DIMENSIONS": names}) } else { json!({}) };
    if axes.count() as u64 != rows.image.samples.len {
        axes.0.push((Role::Part, 2));
    }
    StorePlan { axes, chunk, attributes, names, group }
}

pub(super) fn write(rows: &Rows<'_>, path: &Path, _: Table) -> Result<Vec<String>> {
    let kept = rows.image.metadata.kept::<KeptStore>();
    let version = kept.map_or(2, |kept| kept.version);
    let plan = kept
        .and_then(|kept| kept.plan.clone())
        .filter(|plan| plan.group.is_some() || rows.ending != ".ome.zarr");
    let plan = plan.unwrap_or_else(|| lay_out(rows, version));
    let replace = || -> Coded<()> {
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.components().collect());
        let staging = tempfile::Builder::new().prefix(".pdhg-").tempdir_in(parent(&target))?;
        let (new, old) = (staging.path().join("new"), staging.path().join("old"));
        let unfinished = Unfinished::new(staging.path());
        write_store(rows, &plan, version, &new)?;
        // From here on the hidden folder may hold the only copy of the old store.
        drop(unfinished);
        if target.exists() {
            fs::rename(&target, &old)?;
        }
        Ok(fs::rename(&new, &target).inspect_err(|_| drop(fs::rename(&old, &target)))?)
    };
    replace().map(|()| Vec::new()).map_err(|error| unwritable(path, error))
}

fn write_store(rows: &Rows<'_>, plan: &StorePlan, version: u8, root: &Path) -> Coded<()> {
    let folder = if plan.group.is_some() { root.join(FINEST) } else { root.into() };
    fs::create_dir_all(&folder)?;
    let save = |folder: &Path, name: &str, value: &Value| -> Coded<()> {
        Ok(fs::write(folder.join(name), serde_json::to_vec_pretty(value)?)?)
    };
    match (&plan.group, version) {
        (Some(attributes), 2) => {
            save(root, ".zgroup", &json!({"zarr_format": 2}))?;
            save(root, ".zattrs", attributes)?;
        }
        (Some(attributes), _) => {
            save(
                root,
                "zarr.json",
                &json!({"zarr_format": 3, "node_type": "group", "attributes": attributes}),
            )?;
        }
        (None, _) => {}
    }
    let mut attributes =
        Some(plan.attributes.clone()).filter(Value::is_object).unwrap_or(json!({}));
    if let Some(mark) = rows
        .image
        .metadata
        .no_data
        .filter(|mark| mark.is_finite() && attributes[MARKS[0]].is_null())
    {
        attributes[MARKS[1]] = json!(mark);
    }
    let mut array = describe(plan, rows, version);
    if version == 2 {
        save(&folder, ".zattrs", &attributes)?;
    } else {
        array["attributes"] = attributes;
    }
    save(&folder, if version == 2 { ".zarray" } else { "zarr.json" }, &array)?;

    let (samples, shape, size) =
        (rows.arranged(&plan.axes)?, plan.axes.lengths(), rows.kind.bytes());
    let extents = [&plan.chunk[..], &shape[plan.chunk.len()..]].concat();
    let counts: Vec<usize> =
        shape.iter().zip(&extents).map(|(len, &chunk)| len.div_ceil(chunk)).collect();
    for place in ndarray::indices(&counts[..]) {
        let corner: Vec<usize> =
            place.slice().iter().zip(&extents).map(|(at, len)| at * len).collect();
        let mut bytes = vec![0; extents.iter().product::<usize>() * size];
        for (start, run) in
            (ArrayChunk { shape: &shape, corner: &corner, extents: &extents }).runs(size)
        {
            samples.read_bytes(start, &mut bytes[run])?;
        }
        reorder(&mut bytes, size, false);
        let mut file = folder.join(if version == 2 { "" } else { "c" });
        file.extend(place.slice()[..plan.chunk.len()].iter().map(usize::to_string));
        fs::create_dir_all(parent(&file))?;
        fs::write(file, blosc::encode(&bytes, size))?;
    }
    Ok(())
}

/// The array's own JSON.
fn describe(plan: &StorePlan, rows: &Rows<'_>, version: u8) -> Value {
    let kind = rows.kind;
    let (shape, chunk, complex) =
        (&plan.axes.lengths()[..plan.chunk.len()], &plan.chunk, plan.axes.has(Role::Part));
    let (class, size) =
        if complex { ('c', 2 * kind.bytes()) } else { (kind.class(), kind.bytes()) };
    let mark = rows.image.metadata.no_data.map(|mark| match kind.class() {
        'f' if mark.is_finite() => json!(mark),
        'f' => json!(mark.to_string().replace("inf", "Infinity")),
        'u' => json!(mark as u64),
        _ => json!(mark as i64),
    });
    let fill = if complex { json!([0.0, 0.0]) } else { mark.clone().unwrap_or(json!(0)) };
    if version == 2 {
        return json!({
            "zarr_format": 2,
            "shape": shape,
            "chunks": chunk,
            "dtype": format!("{}{class}{size}", if size == 1 { '|' } else { '<' }),
            "order": "C",
            // xarray takes this as the mark for missing data. Every chunk is written.
            "fill_value": mark,
            "filters": null,
            "compressor": {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1, "blocksize": 0},
            "dimension_separator": "/",
        });
    }
    let name = match class {
        'u' => "uint",
        'i' => "int",
        'f' => "float",
        _ => "complex",
    };
    let blosc = json!({"cname": "lz4", "clevel": 5, "shuffle": "shuffle", "typesize": kind.bytes(), "blocksize": 0});
    let mut array = json!({
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": format!("{name}{}", 8 * size),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": fill,
        "codecs": [{"name": "bytes", "configuration": {"endian": "little"}}, {"name": "blosc", "configuration": blosc}],
    });
    if !plan.names.is_null() {
        array["dimension_names"] = plan.names.clone();
    }
    array
}
