//! Compressions of plain bytes, each unpacked to at most a given size.

use std::io::Read;

use crate::io::failure::{Coded, require};

/// All that `reader` gives, which must be at most `most` bytes.
pub(crate) fn drain(reader: &mut dyn Read, most: usize) -> Coded<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(most as u64 + 1).read_to_end(&mut bytes)?;
    require!(bytes.len() <= most, "a chunk unpacks to more than its size");
    Ok(bytes)
}

pub(crate) fn zstd(packed: &[u8], most: usize) -> Coded<Vec<u8>> {
    drain(&mut ruzstd::decoding::StreamingDecoder::new(packed)?, most)
}

pub(crate) fn zlib(packed: &[u8], most: usize) -> Coded<Vec<u8>> {
    drain(&mut flate2::bufread::ZlibDecoder::new(packed), most)
}

/// The two heirs of LibLZF's code, which differ only in how they spell long and far matches.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LzDialect {
    #[cfg(feature = "hdf5")]
    Lzf,
    BloscLz,
}

/// A control byte below 32 starts that many literals and one more. Any other starts a match, with
/// three bits of its length and five of its distance.
pub(crate) fn lz(packed: &[u8], most: usize, dialect: LzDialect) -> Coded<Vec<u8>> {
    let (blosc, mut bytes) = (dialect == LzDialect::BloscLz, Vec::new());
    let mut rest = packed.iter().map(|&byte| usize::from(byte));
    while let Some(control) = rest.next() {
        let mut next = || rest.next().ok_or("a compressed chunk ends early");
        if control < 32 || bytes.is_empty() {
            for _ in 0..=control & 31 {
                bytes.push(next()? as u8);
            }
        } else {
            let (mut len, mut more) = ((control >> 5) + 2, control >> 5 == 7);
            while more {
                let step = next()?;
                (len, more) = (len + step, blosc && step == 255);
            }
            let mut distance = (control & 31) << 8 | next()?;
            if blosc && distance == 8191 {
                distance += next()? << 8 | next()?;
            }
            require!(
                distance < bytes.len() && bytes.len() + len <= most,
                "a compressed chunk points outside itself"
            );
            (0..len).for_each(|_| bytes.push(bytes[bytes.len() - distance - 1]));
        }
        require!(bytes.len() <= most, "a chunk unpacks to more than its size");
    }
    Ok(bytes)
}
