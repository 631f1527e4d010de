//! Reads the chunks of one array.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::codecs::Pipeline;
use super::node::lengths;
use crate::data::source::sample_count;
use crate::io::arrange::ArrayChunk;
use crate::io::failure::{CUT_SHORT, Coded, require, unreadable};
use crate::io::limits::Limits;
use crate::io::number::NumberType;
use crate::io::samples::{SampleType, Samples};

/// Files that hold many chunks each, and an index of them.
struct Sharding {
    /// The chunks of a shard along each axis.
    counts: Vec<usize>,
    index: Pipeline,
    index_first: bool,
}

pub(super) struct ZarrArray {
    pub shape: Vec<usize>,
    /// The extents of what is compressed in one piece.
    pub chunk: Vec<usize>,
    pub pipeline: Pipeline,
    sharding: Option<Sharding>,
    /// The bytes of a sample that no chunk holds, decoded.
    fill: Vec<u8>,
}

impl ZarrArray {
    pub fn parse(json: &Value, version: u8) -> Coded<Self> {
        let shape = lengths(&json["shape"]).ok_or("an array has no shape")?;
        require!(
            (1..=32).contains(&shape.len()),
            "an array has {} axes; give one with 1 to 32",
            shape.len()
        );
        let (name, chunk) = match version {
            2 => (&json["dtype"], &json["chunks"]),
            _ => (&json["data_type"], &json["chunk_grid"]["configuration"]["chunk_shape"]),
        };
        let number = name.as_str().and_then(|name| match version {
            2 => NumberType::from_numpy(name),
            _ => NumberType::from_name(name, false),
        });
        let number = number.ok_or_else(|| {
            format!("it holds {name}, which are no plain numbers; save it as float32")
        })?;
        let extents = |list: &Value| -> Coded<Vec<usize>> {
            let extents = lengths(list)
                .filter(|extents| extents.len() == shape.len() && !extents.contains(&0));
            Ok(extents.ok_or(
                "its chunks are not regular, which is not read; save it with chunks of one size",
            )?)
        };
        let (mut chunk, mut pipeline, mut sharding) =
            (extents(chunk)?, Pipeline::new(shape.len(), number), None);
        let list = |list: &Value| list.as_array().cloned().unwrap_or_default();
        require!(
            list(&json["storage_transformers"]).is_empty(),
            "it uses storage transformers, which are not read; save it without"
        );
        let mut codecs = list(&json[if version == 2 { "filters" } else { "codecs" }]);
        codecs.extend(Some(json["compressor"].clone()).filter(|codec| !codec.is_null()));
        if json["order"] == "F" {
            pipeline.order.reverse();
        }
        if let [only] = &codecs[..]
            && only["name"] == "sharding_indexed"
        {
            let (settings, shard) = (only["configuration"].clone(), chunk);
            chunk = extents(&settings["chunk_shape"])?;
            require!(
                shard.iter().zip(&chunk).all(|(shard, chunk)| shard % chunk == 0),
                "its chunks do not divide its shards"
            );
            let mut index =
                Pipeline::new(shape.len() + 1, NumberType::plain(SampleType::U64, false));
            list(&settings["index_codecs"]).iter().try_for_each(|codec| index.push(codec))?;
            let counts = shard.iter().zip(&chunk).map(|(shard, chunk)| shard / chunk).collect();
            sharding = Some(Sharding {
                counts,
                index,
                index_first: settings["index_location"] == "start",
            });
            codecs = list(&settings["codecs"]);
        }
        codecs.iter().try_for_each(|codec| pipeline.push(codec))?;
        Ok(Self {
            fill: fill_bytes(&json["fill_value"], number)?,
            shape,
            chunk,
            pipeline,
            sharding,
        })
    }

    /// `lengths` with an axis for the parts of a complex number.
    fn with_parts(&self, lengths: &[usize], parts: usize) -> Vec<usize> {
        lengths.iter().copied().chain(self.pipeline.number.complex.then_some(parts)).collect()
    }

    /// Passes `visit` each file of chunks in `folder`, with its place in their grid.
    fn files(
        &self,
        folder: &Path,
        visit: &mut dyn FnMut(&Path, Vec<usize>) -> Coded<()>,
    ) -> Coded<()> {
        // A key is numbers between dots or slashes, after a `c` in version 3.
        let mut open: Vec<(PathBuf, Vec<usize>)> = vec![(folder.into(), Vec::new())];
        while let Some((own, above)) = open.pop() {
            for entry in std::fs::read_dir(&own)? {
                let (path, mut place) = (entry?.path(), above.clone());
                let name = path.file_name().unwrap_or_default().to_string_lossy();
                let parts = name
                    .split('.')
                    .enumerate()
                    .filter(|&(at, part)| !(at == 0 && part == "c" && own == folder));
                let Ok(numbers) =
                    parts.map(|(_, part)| part.parse()).collect::<Result<Vec<usize>, _>>()
                else {
                    continue;
                };
                place.extend(numbers);
                if place.len() == self.shape.len() && path.is_file() {
                    visit(&path, place)?;
                } else if place.len() < self.shape.len() && path.is_dir() {
                    open.push((path, place));
                }
            }
        }
        Ok(())
    }

    pub fn read(&self, folder: &Path, mut limits: Limits<'_>) -> Coded<Samples> {
        self.files(folder, &mut |path, _| {
            limits.file_bytes += path.metadata()?.len();
            Ok(())
        })?;
        let (shape, number) = (self.with_parts(&self.shape, 2), self.pipeline.number);
        let extents = self.with_parts(&self.chunk, 2);
        let most = limits.whole(&extents, number.size.max(number.kind.bytes()))? as u64 * 2 + 1024;
        require!(
            sample_count(&shape)? * number.kind.bytes() as u64 <= limits.most_bytes(),
            "it is almost empty, with over 40,000 bytes of samples for each byte of its chunks; crop it, or write its empty chunks"
        );
        let samples = limits.samples(number.kind, &shape)?;
        samples.fill(&self.fill)?;
        let store = |file: &mut File, [offset, len]: [u64; 2], place: &[usize]| -> Coded<()> {
            let corner: Vec<usize> =
                place.iter().zip(&self.chunk).map(|(&at, &len)| at.saturating_mul(len)).collect();
            // An array that was made smaller may leave chunks behind.
            if corner.iter().zip(&shape).all(|(at, len)| at < len) {
                require!(len <= most, "a chunk is longer than its samples");
                let bytes = self.pipeline.decode(span(file, offset, len)?, &extents)?;
                ArrayChunk {
                    shape: &shape,
                    corner: &self.with_parts(&corner, 0),
                    extents: &extents,
                }
                .store(&bytes, &samples)?;
            }
            Ok(())
        };
        let read = |path: &Path, place: Vec<usize>| -> Coded<()> {
            let (mut file, len) = (File::open(path)?, path.metadata()?.len());
            let Some(Sharding { counts, index, index_first }) = &self.sharding else {
                return store(&mut file, [0, len], &place);
            };
            // The index has an offset and a length for each chunk.
            let table = [&counts[..], &[2]].concat();
            let size = (limits.whole(&table, 8)? + 4 * index.steps.len()) as u64;
            let start = if *index_first { 0 } else { len.checked_sub(size).ok_or(CUT_SHORT)? };
            let entries: Vec<[u64; 2]> =
                bytemuck::pod_collect_to_vec(&index.decode(span(&mut file, start, size)?, &table)?);
            for (within, entry) in ndarray::indices(&counts[..]).into_iter().zip(entries) {
                let at = |axis: usize| {
                    place[axis].saturating_mul(counts[axis]).saturating_add(within[axis])
                };
                if entry != [u64::MAX; 2] {
                    store(&mut file, entry, &(0..counts.len()).map(at).collect::<Vec<_>>())?;
                }
            }
            Ok(())
        };
        self.files(folder, &mut |path, place| {
            Ok(read(path, place).map_err(|error| unreadable(path, error))?)
        })?;
        Ok(samples)
    }
}

fn span(file: &mut File, offset: u64, len: u64) -> Coded<Vec<u8>> {
    require!(offset.saturating_add(len) <= file.metadata()?.len(), "{CUT_SHORT}");
    let mut bytes = vec![0; len as usize];
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// A fill value is a number, the name of one, its bits in hexadecimal, or a pair of these.
fn fill_bytes(fill: &Value, number: NumberType) -> Coded<Vec<u8>> {
    let part = |fill: &Value| -> Option<Vec<u8>> {
        let mut bytes = vec![0; number.kind.bytes()];
        let value = match fill {
            Value::Null => 0.0,
            Value::Bool(flag) => f64::from(*flag),
            Value::String(text) if text.starts_with("0x") => {
                bytes = u128::from_str_radix(&text[2..], 16).ok()?.to_le_bytes()[..number.size]
                    .to_vec();
                NumberType { big_endian: false, ..number }.decode(&mut bytes);
                return Some(bytes);
            }
            Value::String(text) => text.parse().ok()?,
            _ => fill.as_f64()?,
        };
        number.kind.encode(&[value], &mut bytes);
        Some(bytes)
    };
    let parts =
        (0..number.parts()).map(|index| part(if number.complex { &fill[index] } else { fill }));
    Ok(parts.collect::<Option<Vec<_>>>().ok_or("its fill value is no number")?.concat())
}
