//! The FFT on a GPU: few passes over memory, each with several butterfly stages in workgroup memory.

use std::f64::consts::PI;

use num_complex::Complex64;

use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Result;
use crate::operators::lines::Lines;
use crate::operators::pass::{GpuPass, PassArguments, complex_table, tile_shader};

/// The radices that a stage may have, in order of preference.
pub(crate) const RADICES: [usize; 7] = [4, 2, 3, 5, 7, 11, 13];
/// The complex numbers in WebGPU's 16 KiB of workgroup memory.
pub(crate) const TILE: usize = 2048;
/// Where a transform's points lie apart in memory, a workgroup takes at least this many side by side.
const ABREAST: usize = 4;

/// The radices of the stages of each pass, unless the length has a large prime factor.
pub(crate) fn plan(Lines { len, inner, .. }: Lines) -> Option<Vec<Vec<usize>>> {
    let most = if inner == 1 && len <= TILE { TILE } else { TILE / ABREAST };
    let (mut passes, mut left) = (Vec::<Vec<usize>>::new(), len);
    while left > 1 {
        let radix = RADICES.into_iter().find(|&radix| left.is_multiple_of(radix))?;
        match passes.iter_mut().find(|pass| radix * pass.iter().product::<usize>() <= most) {
            Some(pass) => pass.push(radix),
            None => passes.push(vec![radix]),
        }
        left /= radix;
    }
    Some(passes)
}

/// The roots of unity for a transform of `len` points.
pub(crate) fn roots(gpu: &Gpu, len: usize, inverse: bool) -> Result<wgpu::Buffer> {
    let angle = if inverse { 2.0 } else { -2.0 } * PI / len as f64;
    complex_table(gpu, (0..len).map(|k| Complex64::cis(angle * k as f64)))
}

pub(super) fn passes(
    gpu: &Gpu,
    lines: Lines,
    inverse: bool,
    plan: &[Vec<usize>],
) -> Result<Vec<GpuPass>> {
    let roots = roots(gpu, lines.len, inverse)?;
    let mut done = 1;
    let pass = |radices: &Vec<usize>| {
        let points: usize = radices.iter().product();
        let (sizes, tiles) = (
            [lines.len, lines.inner, lines.size(), done],
            (lines.size() / points).div_ceil(TILE / points),
        );
        done *= points;
        Ok(GpuPass {
            kernel: gpu.kernel(&shader(radices))?,
            arguments: PassArguments::of_tiles(tiles, sizes, (points as f64).sqrt().recip()),
            tables: vec![roots.clone()],
            rows: 2 * lines.size(),
        })
    };
    plan.iter().map(pass).collect()
}

pub(crate) fn shader(radices: &[usize]) -> Shader {
    with_butterflies("fourier", radices, wgsl!("operators/fourier/stockham"), 1)
}

/// The shader whose `pass` transforms the columns of a tile, and binds this many `tables`, the roots first. WGSL has no
/// generics, so the stage's function is written out for each radix.
pub(crate) fn with_butterflies(
    label: &'static str,
    radices: &[usize],
    pass: &str,
    tables: usize,
) -> Shader {
    let points: usize = radices.iter().product();
    let mut text = format!("const POINTS = {points}u;\nconst COLUMNS = {}u;\n", TILE / points);
    for radix in RADICES.into_iter().filter(|radix| radices.contains(radix)) {
        let stage = wgsl!("operators/fourier/stage").replace("RADIX", &format!("{radix}u"));
        text += &stage.replace("fn stage(", &format!("fn stage_{radix}("));
    }
    let (mut stages, mut digits, mut span) = (String::new(), String::new(), points);
    for radix in radices {
        stages += &format!("stage_{radix}(local, {span}u); workgroupBarrier(); ");
        digits += &format!(" + frequency / {}u % {radix}u * {}u", points / span, span / radix);
        span /= radix;
    }
    text += &format!("fn stages(local: u32) {{ {stages}}}\n");
    text += &format!("fn point_of(frequency: u32) -> u32 {{ return 0u{digits}; }}\n");
    tile_shader(
        label,
        &[wgsl!("operators/complex"), wgsl!("operators/fourier/tile"), pass, &text],
        tables,
    )
}
