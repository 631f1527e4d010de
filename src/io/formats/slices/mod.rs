//! A folder of numbered slices, as tomographs and microscopes write them.

mod names;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::io::atomic::{Unfinished, check_writable, parent, unwritable};
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Coder, FolderWriter, Format, Table};
use crate::io::image::Image;
use crate::io::limits::Limits;
use crate::io::metadata::{Difference, Kept, Metadata};
use crate::io::reading::decode;
use crate::io::rows::Rows;
use crate::io::samples::Samples;
use crate::io::shape::Shape;
use crate::io::writing::{format_of, unfit, write_image};
use names::{NameSeries, NumberedName};

pub(super) const FORMAT: Format = Format {
    name: "numbered pictures, named like slice_001.tif",
    endings: &[],
    capacity: Capacity { marks: true, ..Capacity::STACK },
    coder: Coder::Folder { recognises, read, write: Some(FolderWriter { check, write }) },
};

/// The names of the slices, and the axes that they run through.
#[derive(Clone, Debug)]
struct SliceNames {
    names: Vec<String>,
    axes: FileAxes,
    /// What each slice said of itself, while that stays true.
    own: Vec<Metadata>,
}

impl Kept for SliceNames {
    fn despite(self: Arc<Self>, _: Difference) -> Option<Arc<dyn Kept>> {
        let names = Self { names: self.names.clone(), axes: self.axes.clone(), own: Vec::new() };
        (!self.axes.has(Role::Channel)).then(|| Arc::new(names) as _)
    }

    fn lost(&self, _: &str) -> Vec<String> {
        let placed = self.own.iter().any(|own| own.microns().is_some() || own.georeferenced);
        Vec::from_iter(placed.then(|| "each slice's own spacing and position".into()))
    }
}

/// The numbered names in `folder` that end as pictures do. Tables among them are logs.
fn pictures(folder: &Path, table: Table) -> Vec<NumberedName> {
    let is_picture = |name: &String| {
        let format = format_of(table, &folder.join(name)).map(|found| found.0);
        !name.starts_with('.')
            && format.is_ok_and(|format| !format.is_folder() && format.name != "CSV")
    };
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let names = entries.filter_map(|entry| entry.file_name().into_string().ok());
    names.filter(is_picture).filter_map(|name| NumberedName::new(&name)).collect()
}

fn recognises(folder: &Path, table: Table) -> bool {
    !pictures(folder, table).is_empty()
}

/// `outer`, and then the axes of a slice with this many channels.
fn with_slice(outer: &FileAxes, [_, height, width]: [usize; 3], channels: usize) -> FileAxes {
    let inner = [(Role::Height, height), (Role::Width, width), (Role::Channel, channels)];
    FileAxes([&outer.0[..], &inner].concat()).squeezed()
}

fn read(table: Table, limits: Limits<'_>) -> Coded<Image> {
    let all = pictures(limits.path, table);
    let found = all.len();
    let series = NameSeries::longest(all);
    let NameSeries { names, axes, has_gaps } =
        series.ok_or("the folder has no numbered pictures; name the slices like slice_001.tif")?;
    let mut slices = SliceNames {
        names: names.into_iter().map(|name| name.whole).collect(),
        axes,
        own: Vec::new(),
    };
    let mut volume = match stack(&mut slices, false, table, limits)? {
        Some(volume) => volume,
        None => stack(&mut slices, true, table, limits)?
            .ok_or("its slices cannot be put on one scale")?,
    };
    if slices.names.len() < found {
        let others = found - slices.names.len();
        volume
            .warnings
            .push(format!("{others} pictures with other names than the slices are left out"));
    }
    if has_gaps {
        volume
            .warnings
            .push("the numbers of the slices have gaps; check that none is missing".into());
    }
    volume.metadata.kept.push(Arc::new(slices));
    Ok(volume)
}

/// The slices as they are stored, or `unscaled`. `None` if their stored values mean different things.
fn stack(
    slices: &mut SliceNames,
    unscaled: bool,
    table: Table,
    limits: Limits<'_>,
) -> Coded<Option<Image>> {
    let open = |name: &String| -> Result<Image> {
        let slice =
            decode(table, Limits { path: &limits.path.join(name), alone: true, ..limits })?.0;
        if unscaled {
            Ok(Image { warnings: slice.warnings.clone(), ..slice.unscaled()? })
        } else {
            Ok(slice)
        }
    };
    let (first, count, storage) =
        (open(&slices.names[0])?, slices.names.len() as u64, limits.storage);
    require!(
        first.shape.volume()[0] * first.frames() == 1,
        "{} is no single picture; give the files one by one",
        slices.names[0]
    );
    // The colours, the alpha and the mask. The last two belong to all the channels of a pixel.
    let shared = !slices.axes.has(Role::Channel);
    let layers = |slice: &Image| {
        [
            Some(slice.samples.clone()),
            slice.alpha.clone().filter(|_| shared),
            slice.valid.clone().filter(|_| shared),
        ]
    };
    let stacked = layers(&first)
        .map(|layer| layer.map(|own| Samples::new(own.kind, own.len * count, storage)).transpose());
    let [samples, alpha, valid] = stacked;
    let (stacked, mut warnings) = ([samples?, alpha?, valid?], Vec::new());
    let meaning =
        |slice: &Image| (slice.metadata.scaling, slice.metadata.no_data.map(f64::to_bits));
    let kinds = |slice: &Image| layers(slice).map(|layer| layer.map(|layer| layer.kind));
    slices.own.clear();
    for (index, name) in (0..).zip(&slices.names) {
        let slice = open(name)?;
        slices.own.push(slice.metadata.clone());
        if meaning(&slice) != meaning(&first) && !unscaled {
            return Ok(None);
        }
        if (&slice.shape, kinds(&slice)) != (&first.shape, kinds(&first)) {
            let cause =
                "its size or type differs from the first slice's; move it out of the folder";
            return Err(Error::file(limits.path.join(name), cause).into());
        }
        for (own, all) in layers(&slice).iter().flatten().zip(stacked.iter().flatten()) {
            own.copy_to(0..own.len, all, index * own.len)?;
        }
        for warning in slice.warnings {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
    }
    if !shared && (first.alpha.is_some() || first.valid.is_some()) {
        warnings.push("the alpha and the masks of its channels are left out".into());
    }
    let axes = |channels: usize| with_slice(&slices.axes, first.shape.volume(), channels);
    let [samples, alpha, valid] = stacked;
    let arrange = |layer: Option<Samples>| {
        layer.map(|layer| axes(1).to_image(layer.into(), storage)).transpose()
    };
    let volume = Image::from_file(
        samples.ok_or("it has no samples")?,
        axes(first.shape.channel_count()),
        storage,
    )?;
    let mut metadata = first.metadata.despite(Difference::Pages);
    // A slice does not know its distance from the next.
    (metadata.spacing, metadata.axes) = (None, volume.metadata.axes.clone());
    (metadata.spectral, metadata.complex) =
        (metadata.spectral || !shared, metadata.complex && shared);
    Ok(Some(Image { alpha: arrange(alpha)?, valid: arrange(valid)?, metadata, warnings, ..volume }))
}

/// The input's names if they still fit `image`, and otherwise new ones for a volume.
fn names_for(image: &Image) -> Option<SliceNames> {
    let depth = image.shape.volume()[0];
    let fits = |kept: &&SliceNames| {
        [kept.axes.len(Role::Time), kept.axes.len(Role::Depth)] == [image.frames(), depth]
    };
    let digits = depth.to_string().len().max(4);
    let fresh = || SliceNames {
        names: (0..depth).map(|index| format!("slice_{index:0digits$}.tif")).collect(),
        axes: FileAxes(vec![(Role::Depth, depth)]),
        own: Vec::new(),
    };
    let kept = image.metadata.kept().filter(fits).filter(|kept| kept.names.len() > 1);
    kept.cloned().or_else(|| (image.frames() == 1 && depth > 1).then(fresh))
}

fn check(image: &Image, folder: &Path) -> Result<()> {
    if names_for(image).is_none() {
        return Err(unfit(
            folder,
            "a folder holds the slices of one volume, which the result is not",
        ));
    }
    if folder.exists() && !folder.is_dir() {
        return Err(Error::file(
            folder,
            "it is a file without an extension; name a folder or add an extension",
        ));
    }
    check_writable(&if folder.is_dir() { folder } else { parent(folder) }.join("slice"))
}

/// Every slice is complete in a hidden folder before the first replaces an old one.
fn write(Rows { image, .. }: &Rows<'_>, folder: &Path, table: Table) -> Result<Vec<String>> {
    let failed = |error: std::io::Error| unwritable(folder, error);
    let SliceNames { mut names, axes, own } =
        names_for(image).ok_or_else(|| unfit(folder, "it is no volume"))?;
    for name in &mut names {
        let capacity = &format_of(table, name.as_ref())?.0.capacity;
        if image.saved_as.is_some_and(|asked| !capacity.holds(asked.kind)) {
            *name += ".tif";
        }
    }
    std::fs::create_dir_all(folder).map_err(failed)?;
    let staging = tempfile::Builder::new().prefix(".pdhg-").tempdir_in(folder).map_err(failed)?;
    let _unfinished = Unfinished::new(staging.path());

    let ([_, height, width], storage) = (image.shape.volume(), &image.storage);
    let channels = image.shape.channel_count() / axes.len(Role::Channel);
    let sorted = |layer: &Arc<Samples>, channels: usize| {
        with_slice(&axes, image.shape.volume(), channels).to_file(layer.clone(), storage)
    };
    let samples = sorted(&image.samples, channels)?;
    let [alpha, valid] = [&image.alpha, &image.valid]
        .map(|layer| layer.as_ref().map(|layer| sorted(layer, 1)).transpose());
    let (alpha, valid, mut warnings) = (alpha?, valid?, Vec::new());
    let shared @ Metadata { scaling, no_data, .. } = image.metadata.despite(Difference::Pages);
    for (index, name) in (0..).zip(&names) {
        let cut = |all: &Arc<Samples>| -> Result<Arc<Samples>> {
            let own = Samples::new(all.kind, all.len / names.len() as u64, storage)?;
            all.copy_to(index * own.len..(index + 1) * own.len, &own, 0).map(|()| own.into())
        };
        let slice = Image {
            saved_as: image.saved_as,
            alpha: alpha.as_ref().map(cut).transpose()?,
            valid: valid.as_ref().map(cut).transpose()?,
            metadata: Metadata {
                scaling,
                no_data,
                ..own.get(index as usize).unwrap_or(&shared).clone()
            },
            ..Image::from_samples(
                Shape::new(1, [1, height, width], channels),
                cut(&samples)?,
                storage,
            )
        };
        warnings = write_image(table, &slice, &staging.path().join(name))?;
    }
    for name in &names {
        std::fs::rename(staging.path().join(name), folder.join(name)).map_err(failed)?;
    }
    warnings.extend(others_warning(folder, &names, table));
    Ok(warnings)
}

/// The warning for numbered pictures in `folder` other than those with these `names`. They may be the user's
/// only copies, so they stay.
fn others_warning(folder: &Path, names: &[String], table: Table) -> Option<String> {
    let written: HashSet<&String> = names.iter().collect();
    let all = pictures(folder, table).into_iter().map(|name| name.whole);
    let others: Vec<String> = all.filter(|name| !written.contains(name)).collect();
    Some(format!(
        "the folder also holds {} older numbered pictures, such as {}, which a reader may take for slices of this volume; remove them, or write to an empty folder",
        others.len(),
        others.iter().min()?
    ))
}
