//! Finishes partial sums on the device, in a fixed order.

use super::dispatch::Dispatch;
use super::shader::{Binding::*, Shader, WORKGROUP, wgsl};
use super::timeline::Timeline;
use crate::error::Result;

/// The bytes of a tally of eight sums.
pub(crate) const TALLY_BYTES: u64 = 32;
/// One workgroup sums up to this many tallies by itself.
const DIRECT: u32 = 4096;
const WORKGROUPS: u32 = 128;

pub(crate) fn shader(last_is_max: bool) -> Shader {
    let constants = format!("const LAST_IS_MAX = {last_is_max};\n");
    Shader::new(
        "reduce",
        &[&constants, wgsl!("device/ledger"), wgsl!("device/tree"), wgsl!("device/reduce")],
        &[Write, Slot, Uniform, Read, Write],
    )
}

/// The one or two dispatches that sum `count` tallies of `partials` into `totals[index]`. They sign the
/// ledger, which spares a pass that ends with them a dispatch.
///
/// Several `frames` have their tallies and their totals one after another.
pub(crate) fn reduction(
    gpu: &Timeline,
    steps: &wgpu::Buffer,
    (partials, count): (&wgpu::Buffer, u32),
    (totals, index): (&wgpu::Buffer, u32),
    frames: usize,
    last_is_max: bool,
) -> Result<Vec<Dispatch>> {
    let kernel = gpu.kernel(&shader(last_is_max))?;
    let stage =
        |from: &wgpu::Buffer, count: u32, to: &wgpu::Buffer, offset: u32, workgroups: u32| {
            let span = gpu.buffer_of("reduction", &[count, offset])?;
            let dispatch = gpu.bind(&kernel, &[&gpu.ledger, steps, &span, from, to], workgroups)?;
            Ok(dispatch.signing().moving(TALLY_BYTES * u64::from(count)).for_frames(frames))
        };
    if count <= DIRECT {
        return Ok(vec![stage(partials, count, totals, index, 1)?]);
    }
    let [across, down] = gpu.fold(WORKGROUPS.min(count / WORKGROUP));
    let teams = across * down;
    let middle = gpu.buffer("partial sums", TALLY_BYTES * u64::from(teams) * frames as u64)?;
    Ok(vec![stage(partials, count, &middle, 0, teams)?, stage(&middle, teams, totals, index, 1)?])
}
