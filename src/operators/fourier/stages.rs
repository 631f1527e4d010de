//! The FFT on a GPU: few passes over memory, each with several butterfly stages in workgroup memory.

use std::f64::consts::TAU;

use num_complex::Complex64;

use crate::device::context::Gpu;
use crate::device::shader::{Shader, unrolled, wgsl};
use crate::error::Result;
use crate::operators::lines::Lines;
use crate::operators::pass::{GpuPass, PassArguments, TEAM, complex_table, tile_shader};

/// The radices that a stage may have, in order of preference.
pub(crate) const RADICES: [usize; 8] = [8, 4, 2, 3, 5, 7, 11, 13];
/// The complex numbers in WebGPU's 16 KiB of workgroup memory.
pub(crate) const TILE: usize = 2048;
/// Where a transform's points lie apart in memory, a workgroup takes at least this many side by side.
const ABREAST: usize = 4;

/// The radices of the stages of each pass, unless the length has a large prime factor. The passes are few, and
/// about equal.
pub(crate) fn plan(Lines { len, inner, .. }: Lines) -> Option<Vec<Vec<usize>>> {
    let most = if inner == 1 && len <= TILE { TILE } else { TILE / ABREAST };
    let (mut radices, mut left) = (Vec::new(), len);
    while left > 1 {
        radices.push(RADICES.into_iter().find(|&radix| left.is_multiple_of(radix))?);
        left /= radices[radices.len() - 1];
    }
    radices.sort_unstable_by(|a, b| b.cmp(a));
    let points = |pass: &Vec<usize>| pass.iter().product::<usize>();
    (0..=radices.len()).find_map(|count| {
        let mut passes = vec![Vec::new(); count];
        for &radix in &radices {
            passes.iter_mut().min_by_key(|pass| points(pass))?.push(radix);
        }
        passes.iter().all(|pass| points(pass) <= most).then_some(passes)
    })
}

/// The transforms of this many `points` that a workgroup takes side by side.
pub(crate) fn columns(points: usize) -> usize {
    (TILE / points).min(TEAM)
}

fn root(power: usize, len: usize) -> Complex64 {
    Complex64::cis(-TAU * power as f64 / len as f64)
}

/// The roots of unity for a transform of `len` points, followed by some `factors`.
pub(crate) fn roots(gpu: &Gpu, len: usize, factors: &[Complex64]) -> Result<wgpu::Buffer> {
    complex_table(gpu, (0..len).map(|power| root(power, len)).chain(factors.iter().copied()))
}

/// The DFT of complex `lines`, or with the factors of a `cosine` transform, that of real ones.
pub(super) fn passes(
    gpu: &Gpu,
    lines: Lines,
    inverse: bool,
    plan: &[Vec<usize>],
    cosine: Option<&[Complex64]>,
) -> Result<Vec<GpuPass>> {
    let roots = roots(gpu, lines.len, cosine.unwrap_or_default())?;
    let mut done = 1;
    let pass = |radices: &Vec<usize>| {
        let points: usize = radices.iter().product();
        let sizes = [lines.len, lines.inner, lines.size(), done];
        let tiles = (lines.size() / points).div_ceil(columns(points));
        let [reads_real, writes_real] =
            [done == 1, done * points == lines.len].map(|is_end| is_end && cosine.is_some());
        done *= points;
        Ok(GpuPass {
            kernel: gpu.kernel(&shader(radices))?,
            arguments: PassArguments {
                strides: [inverse, reads_real, writes_real, false].map(u32::from),
                ..PassArguments::of_tiles(tiles, sizes, (points as f64).sqrt().recip())
            },
            tables: vec![roots.clone()],
            rows: if writes_real { 1 } else { 2 } * lines.size(),
            rest: Vec::new(),
        })
    };
    plan.iter().map(pass).collect()
}

pub(crate) fn shader(radices: &[usize]) -> Shader {
    with_butterflies("fourier", radices, wgsl!("operators/fourier/stockham"), 1)
}

/// The stage of one `radix`, with its butterfly if that is odd. WGSL has no generics, so it is written out for each.
fn stage(radix: usize) -> String {
    let mut text = String::from(wgsl!("operators/fourier/stage"));
    if radix % 2 == 1 {
        let literal = |Complex64 { re, im }| format!("vec2f({re:?}, {im:?})");
        let roots = Vec::from_iter((0..radix).map(|power| literal(root(power, radix)))).join(", ");
        text += &format!("const ROOTS_RADIX = array({roots});\n");
        text += &unrolled(wgsl!("operators/fourier/odd"), "EACH_PAIR", 'q', radix / 2);
    }
    unrolled(&text, "EACH_POINT", 'r', radix)
        .replace("RADIX", &format!("{radix}u"))
        .replace(&format!("_{radix}u"), &format!("_{radix}"))
}

/// The shader whose `pass` transforms the columns of a tile, and binds this many `tables`, the roots first.
pub(crate) fn with_butterflies(
    label: &'static str,
    radices: &[usize],
    pass: &str,
    tables: usize,
) -> Shader {
    let points: usize = radices.iter().product();
    let mut text = format!("const POINTS = {points}u;\nconst COLUMNS = {}u;\n", columns(points));
    text.extend(RADICES.into_iter().filter(|radix| radices.contains(radix)).map(stage));
    let [mut stages, mut transposed, mut digits] = [const { String::new() }; 3];
    let mut span = points;
    for radix in radices {
        let call =
            |back: bool| format!("stage_{radix}(local, {span}u, {back}); workgroupBarrier(); ");
        stages += &call(false);
        transposed.insert_str(0, &call(true));
        digits += &format!(" + frequency / {}u % {radix}u * {}u", points / span, span / radix);
        span /= radix;
    }
    text += &format!("fn stages(local: u32) {{ {stages}}}\n");
    text += &format!("fn transposed_stages(local: u32) {{ {transposed}}}\n");
    text += &format!("fn point_of(frequency: u32) -> u32 {{ return 0u{digits}; }}\n");
    let shared = [
        wgsl!("operators/complex"),
        wgsl!("operators/fourier/tile"),
        wgsl!("operators/fourier/butterflies"),
    ];
    tile_shader(label, &[&shared.concat(), pass, &text], tables)
}
