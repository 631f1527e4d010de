//! The stacks that MetaMorph and Zeiss's LSM describe in tags of their own.

use super::directory::{Tiff, integer, tag};
use super::stack::{PagesFound, Stack};
use crate::io::axes::Role;
use crate::io::failure::{Coded, require};

/// One directory, whose tag has an entry for each plane. That begins with the distance to the next.
pub(super) fn metamorph(tiff: &mut Tiff, found: PagesFound<'_>) -> Coded<Option<Stack>> {
    let entries = found.first.numbers(tag::METAMORPH_PLANES);
    let (planes, &[above, below, ..]) = (entries.len() / 2, &entries[..]) else { return Ok(None) };
    if planes == 1 && found.count > 1 {
        return Ok(None);
    }
    require!(
        planes <= found.count || found.may_continue(),
        "it is a compressed MetaMorph stack, which is not read; save it uncompressed"
    );
    // The settings are pairs of a key and a value, or the offset of a rational.
    let settings = found.first.numbers(tag::METAMORPH_SETTINGS);
    let setting = |key: u64| {
        settings.as_chunks::<2>().0.iter().find(|pair| pair[0] == key).map(|pair| pair[1])
    };
    let [x, y] = [4, 5].map(|key| {
        let bytes = tiff.bytes(setting(key).filter(|_| setting(3) != Some(0))?, 8).ok()?;
        let [above, below] =
            [&bytes[..4], &bytes[4..]].map(|part| integer(part, tiff.big_endian) as f64);
        Some(above / below).filter(|step| step.is_normal())
    });
    let z =
        Some(f64::from(above as u32 as i32).abs() / below as f64).filter(|step| step.is_normal());
    let spacing = x.zip(y).map(|(x, y)| ([z.unwrap_or(x), y, x], "micron".into()));
    let role = if z.is_some() { Role::Depth } else { Role::Time };
    Ok(Some(Stack { spacing, measured: true, ..Stack::new(vec![(role, planes)]) }))
}

/// A record with the lengths along z and time at bytes 16 and 24, and a voxel's size in metres at 40.
pub(super) fn lsm(found: PagesFound<'_>) -> Option<Stack> {
    let record = found.first.0.get(&tag::LSM)?.bytes.get(..64)?;
    let [depth, frames] = [16, 24].map(|at| integer(&record[at..at + 4], false).max(1) as usize);
    // Further pages are other positions.
    let repeats = found.count
        / depth.checked_mul(frames).filter(|&pages| found.count.is_multiple_of(pages))?;
    let [z, y, x] = [56, 48, 40].map(|at| {
        Some(1e6 * f64::from_bits(integer(&record[at..at + 8], false)))
            .filter(|step| step.is_normal() && *step > 0.0)
    });
    let spacing = x.zip(y).map(|(x, y)| ([z.unwrap_or(x), y, x], "micron".into()));
    Some(Stack {
        spacing,
        measured: true,
        ..Stack::new(vec![(Role::Time, repeats * frames), (Role::Depth, depth)])
    })
}
