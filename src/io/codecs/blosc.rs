//! Blosc 1: blocks that are shuffled, split by the significance of their bytes, and compressed.

use super::bytes::{LzDialect, lz, zlib, zstd};
use super::shuffle::{unshuffle, unshuffle_bits};
use crate::io::failure::{Coded, require};

/// The flags. Their three highest bits name the compression.
const SHUFFLED: u8 = 1;
const PLAIN: u8 = 2;
const BITS_SHUFFLED: u8 = 4;
const UNSPLIT: u8 = 16;
const HEADER: usize = 16;

pub(crate) fn decode(packed: &[u8], most: usize) -> Coded<Vec<u8>> {
    let part = |at: usize, len: usize| {
        packed.get(at..at.saturating_add(len)).ok_or("a Blosc chunk ends early")
    };
    let number =
        |at: usize| -> Coded<usize> { Ok(u32::from_le_bytes(part(at, 4)?.try_into()?) as usize) };
    let (len, block) = (number(4)?, number(8)?);
    let (version, flags, size) = (packed[0], packed[2], usize::from(packed[3]));
    require!(version <= 2, "it uses Blosc 2, which is not read; save it with Blosc or Zstandard");
    require!(len <= most && block > 0 && size > 0, "a Blosc chunk has a false header");
    if flags & PLAIN != 0 {
        return Ok(part(HEADER, len)?.to_vec());
    }
    let mut bytes = Vec::with_capacity(len);
    for (index, start) in (0..len).step_by(block).enumerate() {
        let (own, mut at) = (block.min(len - start), number(HEADER + 4 * index)?);
        let split = flags & UNSPLIT == 0 && own == block && size <= 16 && own / size >= 128;
        let (streams, mut joined) = (if split { size } else { 1 }, Vec::with_capacity(own));
        for _ in 0..streams {
            let (stream, len) = (part(at + 4, number(at)?)?, own / streams);
            at += 4 + stream.len();
            joined.extend(match flags >> 5 {
                _ if stream.len() == len => stream.to_vec(),
                0 => lz(stream, len, LzDialect::BloscLz)?,
                1 => lz4_flex::decompress(stream, len)?,
                2 if snap::raw::decompress_len(stream)? == len => {
                    snap::raw::Decoder::new().decompress_vec(stream)?
                }
                3 => zlib(stream, len)?,
                4 => zstd(stream, len)?,
                _ => Vec::new(),
            });
        }
        require!(joined.len() == own, "a Blosc block has the wrong size");
        bytes.extend(match flags & (SHUFFLED | BITS_SHUFFLED) {
            SHUFFLED => unshuffle(&joined, size),
            BITS_SHUFFLED if (own / size) % 8 == 0 => unshuffle_bits(&joined, size),
            _ => joined,
        });
    }
    Ok(bytes)
}

/// Shuffles samples of `size` bytes and compresses them with LZ4.
#[cfg(feature = "zarr")]
pub(crate) fn encode(bytes: &[u8], size: usize) -> Vec<u8> {
    const LZ4: u8 = 1 << 5;
    let number = |number: usize| (number as u32).to_le_bytes();
    let block = bytes.len().min(1 << 18);
    let (first, mut starts, mut blocks) =
        (HEADER + 4 * bytes.len().div_ceil(block), Vec::new(), Vec::new());
    for block in bytes.chunks(block) {
        let shuffled = super::shuffle::shuffle(block, size);
        // A stream as long as its block is taken to be uncompressed.
        let stream =
            Some(lz4_flex::compress(&shuffled)).filter(|stream| stream.len() < block.len());
        let stream = stream.unwrap_or(shuffled);
        starts.extend(number(first + blocks.len()));
        blocks.extend(number(stream.len()));
        blocks.extend(stream);
    }
    // A chunk may be longer than its contents by no more than the header.
    let (plain, body) = match starts.len() + blocks.len() < bytes.len() {
        true => (0, [&starts[..], &blocks]),
        false => (PLAIN, [bytes, &[]]),
    };
    let header = [2, 1, LZ4 | UNSPLIT | SHUFFLED | plain, size as u8];
    let total = HEADER + body[0].len() + body[1].len();
    [&header, &number(bytes.len()), &number(block), &number(total), body[0], body[1]].concat()
}
