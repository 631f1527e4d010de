//! What a chunk goes through between its samples and its bytes, in either version of Zarr.

use serde_json::Value;

use super::node::lengths;
use crate::io::arrange::permute;
use crate::io::codecs::bytes::{drain, zlib, zstd};
use crate::io::codecs::{blosc, shuffle};
use crate::io::failure::{Coded, require};
use crate::io::number::NumberType;
use crate::io::samples::{Samples, Storage};

/// The steps of encoding, in their order.
#[derive(Clone, Debug)]
pub(super) struct Pipeline {
    /// Which axis of the chunk each stored axis is.
    pub order: Vec<usize>,
    pub number: NumberType,
    /// Whether each sample is stored less the one before.
    pub delta: bool,
    /// The codecs of bytes, by name and with their settings.
    pub steps: Vec<(String, Value)>,
}

fn lacking(name: &str) -> String {
    format!(
        "it uses the codec {name:?}, which is not read; save it with Blosc, Zstandard, gzip or none"
    )
}

impl Pipeline {
    pub fn new(rank: usize, number: NumberType) -> Self {
        Self { order: (0..rank).collect(), number, delta: false, steps: Vec::new() }
    }

    /// Adds a codec as either version names it.
    pub fn push(&mut self, codec: &Value) -> Coded<()> {
        let (name, settings) =
            match (codec["id"].as_str(), codec["name"].as_str().or(codec.as_str())) {
                (Some(name), _) => (name, codec),
                (_, name) => (name.ok_or("a codec has no name")?, &codec["configuration"]),
            };
        match name.trim_start_matches("numcodecs.") {
            "transpose" => {
                let order = lengths(&settings["order"]).unwrap_or_default();
                let rank = self.order.len();
                require!(
                    order.len() == rank && (0..rank).all(|axis| order.contains(&axis)),
                    "a transpose has a false order"
                );
                self.order = order.into_iter().map(|axis| self.order[axis]).collect();
            }
            "bytes" => self.number.big_endian = settings["endian"] == "big",
            "delta"
                if self.steps.is_empty()
                    && !self.number.complex
                    && self.number.kind.class() != 'f'
                    && settings["dtype"]
                        .as_str()
                        .and_then(NumberType::from_numpy)
                        .is_some_and(|own| own.kind == self.number.kind)
                    && (settings["astype"].is_null()
                        || settings["astype"] == settings["dtype"]) =>
            {
                self.delta = true
            }
            // Rounding leaves nothing to undo.
            "bitround" => {}
            name @ ("blosc" | "zstd" | "gzip" | "zlib" | "lz4" | "shuffle" | "crc32c") => {
                self.steps.push((name.into(), settings.clone()))
            }
            "lzma" if settings["format"].as_u64().unwrap_or(1) == 1 => {
                self.steps.push(("lzma".into(), Value::Null))
            }
            _ => return Err(lacking(name).into()),
        }
        Ok(())
    }

    /// The samples of a chunk with these `extents`, which end with the parts of a complex number.
    pub fn decode(&self, mut bytes: Vec<u8>, extents: &[usize]) -> Coded<Vec<u8>> {
        let (count, kind) = (extents.iter().product::<usize>(), self.number.kind);
        let (len, most) = (count * self.number.size, count * self.number.size / 64 * 65 + 1024);
        for (name, settings) in self.steps.iter().rev() {
            bytes = match name.as_str() {
                "blosc" => blosc::decode(&bytes, most)?,
                "zstd" => zstd(&bytes, most)?,
                "zlib" => zlib(&bytes, most)?,
                "gzip" => drain(&mut flate2::bufread::GzDecoder::new(&bytes[..]), most)?,
                "lzma" => drain(&mut lzma_rust2::XzReader::new(&bytes[..], false), most)?,
                // Its length comes first.
                "lz4" => lz4_flex::decompress(bytes.get(4..).unwrap_or_default(), most)?,
                "shuffle" => shuffle::unshuffle(
                    &bytes,
                    settings["elementsize"].as_u64().unwrap_or(4) as usize,
                ),
                _ => {
                    let sum = bytes.split_off(bytes.len().saturating_sub(4));
                    require!(
                        sum == crc32c::crc32c(&bytes).to_le_bytes(),
                        "a chunk fails its checksum"
                    );
                    bytes
                }
            };
        }
        require!(bytes.len() == len, "a chunk has {} bytes instead of {len}", bytes.len());
        self.number.decode(&mut bytes);
        if self.delta {
            accumulate(&mut bytes, kind.bytes());
        }
        if self.order.is_sorted() {
            return Ok(bytes);
        }
        let order: Vec<usize> =
            self.order.iter().copied().chain(self.order.len()..extents.len()).collect();
        let stored: Vec<usize> = order.iter().map(|&axis| extents[axis]).collect();
        let inverse: Vec<usize> =
            (0..order.len()).filter_map(|axis| order.iter().position(|&own| own == axis)).collect();
        let memory = Storage { memory: u64::MAX, whole: u64::MAX, scratch: None, threads: 1 };
        let samples = Samples::new(kind, count as u64, &memory)?;
        samples.write_bytes(0, &bytes)?;
        permute(samples.into(), &stored, &inverse, &[], &memory)?.read_bytes(0, &mut bytes)?;
        Ok(bytes)
    }
}

/// The running sums of integers of `size` bytes, which wrap around.
fn accumulate(bytes: &mut [u8], size: usize) {
    let (mut sum, low) = (0u64, if cfg!(target_endian = "big") { 8 - size..8 } else { 0..size });
    for sample in bytes.chunks_exact_mut(size) {
        let mut wide = [0; 8];
        wide[low.clone()].copy_from_slice(sample);
        sum = sum.wrapping_add(u64::from_ne_bytes(wide));
        sample.copy_from_slice(&sum.to_ne_bytes()[low.clone()]);
    }
}
