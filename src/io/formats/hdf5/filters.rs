//! The filters that h5py and detectors use beyond HDF5's own.

use hdf5_reader::FilterRegistry;
use hdf5_reader::error::Error;

use crate::io::codecs::bytes::{LzDialect, lz, zstd};
use crate::io::codecs::{blosc, shuffle};
use crate::io::failure::{Coded, require};

/// Takes a filter's parameters, a chunk, and the most bytes that it may unpack to.
type Filter = fn(&[u32], &[u8], usize) -> Coded<Vec<u8>>;

/// For chunks of at most `most` bytes.
pub(super) fn registry(most: usize) -> FilterRegistry {
    let filters: [(u16, Filter); 4] = [
        (32000, |_, packed, most| lz(packed, most, LzDialect::Lzf)),
        (32001, |_, packed, most| blosc::decode(packed, most)),
        (32008, bitshuffle),
        (32015, |_, packed, most| zstd(packed, most)),
    ];
    let mut registry = FilterRegistry::new();
    for (code, filter) in filters {
        registry.register(
            code,
            Box::new(move |own, packed, _| {
                filter(&own.client_data, packed, most)
                    .map_err(|error| Error::Other(error.to_string()))
            }),
        );
    }
    registry
}

/// Blocks of a multiple of 8 samples, whose bits are shuffled and perhaps compressed. The last few
/// samples follow as they are.
fn bitshuffle(parameters: &[u32], mut packed: &[u8], most: usize) -> Coded<Vec<u8>> {
    let [size, block, method] =
        [2, 3, 4].map(|at| parameters.get(at).map_or(0, |&number| number as usize));
    require!(size > 0, "a filter lacks its parameters");
    let mut len = packed.len();
    let mut take = |len: usize| packed.split_off(..len).ok_or("a compressed chunk ends early");
    let number =
        |bytes: &[u8]| bytes.iter().fold(0usize, |number, &byte| number << 8 | usize::from(byte));
    let mut block = size * if block > 0 { block } else { (8192 / size / 8 * 8).max(128) };
    if method != 0 {
        (len, block) = (number(take(8)?), number(take(4)?));
    }
    require!(len <= most, "a chunk unpacks to more than its size");
    let mut bytes = Vec::with_capacity(len);
    while let own @ 1.. = block.min(len - bytes.len()) / (8 * size) * (8 * size) {
        let stored = if method == 0 { own } else { number(take(4)?) };
        let shuffled = match (method, take(stored)?) {
            (0, plain) => plain.to_vec(),
            (2, stream) => lz4_flex::decompress(stream, own)?,
            (_, stream) => zstd(stream, own)?,
        };
        require!(shuffled.len() == own, "a compressed block has the wrong size");
        bytes.extend(shuffle::unshuffle_bits(&shuffled, size));
    }
    bytes.extend(take(len - bytes.len())?);
    Ok(bytes)
}
