//! HDF5, and so NetCDF 4, NeXus and MATLAB 7.3. One array is read.

mod attributes;
mod filters;
pub(crate) mod scans;

use std::collections::HashSet;
use std::fs::File;
use std::io::BufReader;
use std::panic::catch_unwind;
use std::path::Path;
use std::sync::Arc;

use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::group::Group;
use hdf5_reader::{
    ByteOrder, Dataset, Datatype, FileStorage, FilesystemExternalFileResolver,
    FilesystemExternalLinkResolver, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem,
};

use crate::io::arrange::ArrayChunk;
use crate::io::atomic::parent;
use crate::io::axes::FileAxes;
use crate::io::failure::{Coded, require};
use crate::io::format::{Capacity, Clues, Coder, Format};
use crate::io::image::Image;
use crate::io::limits::{Limits, lengths_text};

use crate::io::number::NumberType;
use crate::io::samples::Samples;

pub(super) const FORMAT: Format = Format {
    name: "HDF5",
    endings: &[],
    capacity: Capacity { datasets: true, ..Capacity::STACK },
    coder: Coder::File {
        // A user's block may come first.
        recognises: |Clues { head, .. }| {
            [0].into_iter()
                .chain((9..16).map(|power| 1 << power))
                .any(|at| head.get(at..at + 8) == Some(b"\x89HDF\r\n\x1a\n"))
        },
        read: |file, limits| read(file, limits).map_err(explain),
        write: None,
    },
};

fn cause(error: &Hdf5Error) -> &Hdf5Error {
    if let Hdf5Error::Context { source, .. } = error { cause(source) } else { error }
}

/// Tells what a valid file may use from damage.
fn explain(
    error: Box<dyn std::error::Error + Send + Sync>,
) -> Box<dyn std::error::Error + Send + Sync> {
    let lacking = match error.downcast_ref().map(cause) {
        Some(Hdf5Error::UnsupportedFilter(name)) => format!("the filter {name}"),
        Some(Hdf5Error::UnsupportedEncoding(what)) => what.clone(),
        Some(Hdf5Error::UnsupportedLayoutClass(3)) => "a virtual dataset".into(),
        Some(Hdf5Error::ResourceLimit(_)) => {
            return "a chunk of it exceeds the memory budget; raise --memory, or save it in smaller chunks".into();
        }
        Some(Hdf5Error::InvalidData(text))
            if text.starts_with("external") && text.contains(" path ") =>
        {
            let name = text.rsplit(": ").next().unwrap_or_default();
            return format!(
                "it names {name:?}, which is outside its folder or a link; put the two together"
            )
            .into();
        }
        _ => return error,
    };
    format!("it uses {lacking}, which is not read; copy the array with gzip or no compression")
        .into()
}

fn number_type(datatype: &Datatype) -> Option<NumberType> {
    let new = |class: char, size: u8, order: ByteOrder| {
        NumberType::new(class, size.into(), order == ByteOrder::BigEndian)
    };
    match *datatype {
        Datatype::FixedPoint { size, signed, byte_order } => {
            new(if signed { 'i' } else { 'u' }, size, byte_order)
        }
        Datatype::FloatingPoint { size, byte_order } => new('f', size, byte_order),
        Datatype::Enum { ref base, .. } => number_type(base),
        // h5py and MATLAB store a complex number as a record of two fields.
        Datatype::Compound { size, ref fields } => match &fields[..] {
            [real, imaginary]
                if real.name.starts_with(['r', 'R']) && imaginary.name.starts_with(['i', 'I']) =>
            {
                let part = number_type(&real.datatype)
                    .filter(|part| Some(*part) == number_type(&imaginary.datatype))?;
                let packed = [real.byte_offset, imaginary.byte_offset, size]
                    == [0, 1, 2].map(|at| at * part.size as u32);
                (packed && !part.complex && size <= 16)
                    .then_some(NumberType { complex: true, ..part })
            }
            _ => None,
        },
        _ => None,
    }
}

fn shape_of(dataset: &Dataset) -> Vec<usize> {
    dataset.shape().iter().map(|&len| len as usize).collect()
}

/// An array and its path.
type Located = (String, Dataset);

/// The arrays of numbers below `root`, and the first failure to open a member.
fn arrays(root: Group) -> Coded<(Vec<Located>, Option<Hdf5Error>)> {
    let (mut open, mut seen) = (vec![(String::new(), root)], HashSet::new());
    let (mut found, mut failure) = (Vec::new(), None);
    while let Some((path, group)) = open.pop() {
        // Links may form a circle.
        if !seen.insert((group.address(), group.name().to_string())) {
            continue;
        }
        let (groups, datasets) = group.member_names()?;
        for name in datasets {
            match group.dataset(&name) {
                Ok(dataset)
                    if number_type(dataset.dtype()).is_some() && dataset.num_elements()? > 1 =>
                {
                    found.push((format!("{path}{name}"), dataset));
                }
                Ok(_) => {}
                Err(error) => failure = failure.or(Some(error)),
            }
        }
        for name in groups {
            open.push((format!("{path}{name}/"), group.group(&name)?));
        }
    }
    found.sort_by(|a, b| a.0.cmp(&b.0));
    Ok((found, failure))
}

/// The array that the user chose or the only one, with its path.
fn choose(file: &Hdf5File, limits: Limits<'_>) -> Coded<Located> {
    if let Some(path) = &limits.options.dataset {
        match file.dataset(path) {
            Err(error)
                if matches!(
                    cause(&error),
                    Hdf5Error::DatasetNotFound(_) | Hdf5Error::GroupNotFound(_)
                ) => {}
            found => return Ok((path.clone(), found?)),
        }
    }
    let (mut found, failure) = arrays(file.root_group()?)?;
    // What could not be opened may be the array that the user means.
    if let Some(failure) = failure.filter(|_| found.len() < 2) {
        return Err(failure.into());
    }
    let entry = |(path, dataset): &Located| (vec![path.clone()], lengths_text(&shape_of(dataset)));
    Ok(found.swap_remove(limits.choose("arrays", &found.iter().map(entry).collect::<Vec<_>>())?))
}

/// `most` bytes of a chunk fit in memory, and a file of this size could hold `stored` at most.
fn open(file: File, path: &Path, [most, stored]: [usize; 2]) -> Coded<Hdf5File> {
    let folder = &parent(path).canonicalize()?;
    let options = OpenOptions {
        chunk_cache_bytes: 0,
        filter_registry: Some(filters::registry(most)),
        external_file_resolver: Some(Arc::new(FilesystemExternalFileResolver::new(folder))),
        external_link_resolver: Some(Arc::new(FilesystemExternalLinkResolver::new(folder))),
        max_chunk_bytes: most.min(stored),
        ..OpenOptions::default()
    };
    Ok(Hdf5File::from_storage_with_options(Arc::new(FileStorage::from_file(file)?), options)?)
}

pub(crate) fn has_dataset(path: &Path, name: &str) -> bool {
    let find = || Ok(open(File::open(path)?, path, [1 << 20; 2])?.dataset(name).map(drop)?);
    path.is_file() && catch_unwind(find).is_ok_and(|found: Coded<()>| found.is_ok())
}

fn read(file: BufReader<File>, limits: Limits<'_>) -> Coded<Image> {
    let most = (limits.storage.whole / 2).min(1 << 30) as usize;
    let file = open(file.into_inner(), limits.path, [most, limits.most_bytes() as usize])?;
    let (path, dataset) = choose(&file, limits)?;
    check(&file, &dataset)?;
    let number = number_type(dataset.dtype())
        .ok_or("that array holds no plain numbers; choose another with --dataset")?;
    let shape = shape_of(&dataset);
    require!(!shape.is_empty(), "that is a single number; choose an array with --dataset");
    let axes = FileAxes::new(
        &shape,
        &|axis| attributes::role(&file, (&path, &dataset), axis),
        number.complex,
    );
    let samples = limits.samples(number.kind, &axes.lengths())?;
    match dataset.chunks() {
        Some(_) => read_chunks(&dataset, number, &axes.lengths(), &samples)?,
        None => read_slabs(&dataset, number, &samples)?,
    }

    let mut image = Image::from_file(samples, axes, limits.storage)?;
    attributes::describe(&mut image, &dataset);
    Ok(image)
}

/// Refuses what the reader would get wrong without noticing.
fn check(file: &Hdf5File, dataset: &Dataset) -> Coded<()> {
    let (shape, most) = (dataset.shape(), dataset.max_dims().unwrap_or_default());
    let chunks = dataset.chunks().unwrap_or_default();
    let mut axes = shape.iter().zip(most).zip(chunks).skip(1);
    let grows = axes.any(|((len, most), chunk)| {
        most.div_ceil(chunk.max(1).into()) > len.div_ceil(chunk.max(1).into())
    });
    require!(
        !grows || most.contains(&u64::MAX) || file.superblock().version < 2,
        "it uses a chunk index with room for the array to grow, which is not read; copy the array without maxshape"
    );
    if let Datatype::FixedPoint { size, signed, .. } = *dataset.dtype() {
        // An integer's type ends with the offset and the count of its bits.
        let padded = matches!(dataset.raw_datatype()?.get(8..12), Some(&[offset, _, bits, _]) if offset > 0 || (signed && bits / 8 < size));
        require!(
            !padded,
            "it uses integers with padding bits, which are not read; copy the array with a plain type"
        );
    }
    Ok(())
}

/// `shape` ends with the parts of a complex number.
fn read_chunks(
    dataset: &Dataset,
    number: NumberType,
    shape: &[usize],
    samples: &Samples,
) -> Coded<()> {
    // Chunks that were never written hold the fill value.
    let fill = dataset.fill_value().and_then(|fill| fill.value.clone());
    if let Some(mut fill) = fill.filter(|fill| fill.len() == number.size * number.parts()) {
        number.decode(&mut fill);
        samples.fill(&fill)?;
    }
    for chunk in dataset.iter_chunks()? {
        let chunk = chunk?;
        let extend = |own: &[u64], part: usize| -> Vec<usize> {
            own.iter()
                .take(dataset.ndim())
                .map(|&len| len as usize)
                .chain(number.complex.then_some(part))
                .collect()
        };
        let (corner, extents, mut bytes) =
            (extend(chunk.offsets(), 0), extend(chunk.shape(), 2), chunk.bytes().to_vec());
        let whole = [corner.len(), extents.len()] == [shape.len(); 2]
            && bytes.len() == extents.iter().product::<usize>() * number.size;
        require!(whole, "a chunk has the wrong size");
        number.decode(&mut bytes);
        ArrayChunk { shape, corner: &corner, extents: &extents }.store(&bytes, samples)?;
    }
    Ok(())
}

/// The bytes of a number of any type, so that the reader is compiled only once.
#[derive(Clone)]
struct StoredNumber([u8; 16]);

impl H5Type for StoredNumber {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque { size: 16, tag: String::new() }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self, Hdf5Error> {
        Ok(Self(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0))))
    }

    fn element_size(datatype: &Datatype) -> usize {
        number_type(datatype).map_or(0, |number| number.size * number.parts())
    }
}

/// Reads an array without chunks, in runs along the first axis whose entries are small.
fn read_slabs(dataset: &Dataset, number: NumberType, samples: &Samples) -> Coded<()> {
    const SLAB: usize = 1 << 18;
    let (shape, mut done) = (shape_of(dataset), 0);
    let below = |axis: usize| shape[axis + 1..].iter().product::<usize>();
    let axis = (0..shape.len()).find(|&axis| below(axis) <= SLAB).unwrap_or(0);
    let step = SLAB / below(axis);
    for outer in ndarray::indices(&shape[..axis]) {
        for start in (0..shape[axis]).step_by(step) {
            let mut slab = SliceInfo::all(shape.len());
            (0..axis)
                .for_each(|own| slab.selections[own] = SliceInfoElem::Index(outer[own] as u64));
            let end = shape[axis].min(start + step) as u64;
            slab.selections[axis] = SliceInfoElem::Slice { start: start as u64, end, step: 1 };
            let mut bytes = Vec::new();
            for StoredNumber(own) in &dataset.read_slice::<StoredNumber>(&slab)? {
                bytes.extend_from_slice(&own[..number.size * number.parts()]);
            }
            number.decode(&mut bytes);
            samples.write_bytes(done, &bytes)?;
            done += (bytes.len() / number.kind.bytes()) as u64;
        }
    }
    Ok(())
}
