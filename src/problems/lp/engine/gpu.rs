//! The iteration on a GPU: one dispatch for the columns and one for the rows.

use super::backend::{ABSENT, Backend, Line, Settling, Sums};
use super::sliced::Sorted;
use crate::device::context::Gpu;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::{SLOTS, mirror, table};
use crate::device::pace::Pace;
use crate::device::readback::Readback;
use crate::device::reduce::{TALLY_BYTES, reduction};
use crate::device::shader::{Binding::*, SLOT, Shader, WORKGROUP, wgsl};
use crate::device::timeline::{Pass, Timeline};
use crate::error::Result;
use crate::platform::clock::Instant;
use crate::platform::threads::Threads;
use crate::platform::waiting::blocking;
use crate::problems::lp::optimality::FAR;
use crate::problems::lp::program::{COLUMNS, ROWS};
use crate::solver::command::Step;

/// The lanes of a slice. A side has the wider ones if its longest line would be deeper than a piece in the others.
pub(crate) const WIDTHS: [u32; 2] = [WORKGROUP, 256];
/// A line with more entries than this takes several lanes.
const DEPTH: usize = 16;
/// A slice that is deeper than this is cut into pieces of `PIECE`, at the cost of another dispatch.
const DEEPEST: usize = 256;
const PIECE: usize = 64;
/// The vectors of `vectors.wgsl`.
pub(crate) const VECTORS: u64 = 5;
/// A side's sums take at most this many workgroups, whose invocations take at least `GRAIN` lines.
const PARTIALS: usize = 1024;
const GRAIN: usize = 4;
/// The lines that come back, or that a thread prepares, at a time.
const RUN: usize = 1 << 20;
const TASK: usize = 1 << 13;

mirror! {
    pub(crate) struct Layout as "Layout" {
        columns: u32,
        rows_from: u32,
        rows: u32,
        stride: u32,
        unit: f32,
    }
}

mirror! {
    pub(crate) struct Move as "Move" {
        tau: f32,
        sigma: f32,
        extrapolation: f32,
        to_next: f32,
        to_anchor: f32,
        shift: f32,
        keep: f32,
        is_measured: u32,
    }
}

mirror! {
    pub(crate) struct GpuSlice as "Slice" {
        start: u32,
        depth: u32,
        first: u32,
        lines: u32,
        is_cut: u32,
    }
}

impl From<Settling> for Move {
    fn from(settling: Settling) -> Self {
        Self {
            to_next: settling.to_next as f32,
            to_anchor: settling.to_anchor as f32,
            shift: settling.shifts.into(),
            keep: (!settling.restarts).into(),
            ..Self::default()
        }
    }
}

impl Move {
    fn new(step: &Step, is_measured: bool) -> Self {
        Self {
            tau: step.tau as f32,
            sigma: step.sigma as f32,
            extrapolation: step.extrapolation as f32,
            is_measured: is_measured.into(),
            ..Settling::accepting(step).into()
        }
    }
}

/// What each kernel begins with.
fn shared() -> String {
    format!("const FAR = {FAR:e};\nconst ABSENT = {ABSENT:e};\n{}", wgsl!("lp/vectors"))
}

pub(crate) fn product_shader(width: u32, rows: bool, images: bool, pieces: bool) -> Shader {
    let constants = format!(
        "const WIDTH = {width}u;\nconst ROWS = {rows};\nconst IMAGES = {images};\nconst PIECES = {pieces};"
    );
    let bindings = [Slot, Uniform, Write, Read, Read, Read, Write];
    Shader::new("lp product", &[&constants, &shared(), wgsl!("lp/product")], &bindings)
}

/// Those that settle a step and that measure one.
pub(crate) fn vector_shaders() -> [Shader; 2] {
    let shared = shared();
    let measure = [&shared, wgsl!("device/last_is_max", "device/tree", "lp/measure")];
    [
        Shader::new("lp settle", &[&shared, wgsl!("lp/settle")], &[Slot, Uniform, Write]),
        Shader::new("lp measure", &measure, &[Slot, Uniform, Write, Read, Read, Write]),
    ]
}

/// One side's matrix on the device.
struct GpuMatrix {
    entries: wgpu::Buffer,
    /// The pieces if there are any, and then the slices, each with their number.
    tables: Vec<(wgpu::Buffer, u32)>,
    /// The sums of the pieces' lanes.
    sums: wgpu::Buffer,
}

impl GpuMatrix {
    fn new(gpu: &Gpu, threads: &Threads, matrix: Sorted<'_>, width: usize) -> Result<Self> {
        let slices = matrix.slices(width, DEPTH);
        let layers: usize = slices.iter().map(|slice| slice.depth).sum();
        let buffer = gpu.buffer("the matrix", (8 * layers * width) as u64)?;
        let mut entries = vec![[0u32; 2]; layers * width];
        let mut rest = &mut entries[..];
        let parts = slices.iter().map(|&slice| (slice, rest.split_off_mut(..slice.depth * width)));
        threads.for_each(parts, |(slice, own)| {
            let own = own.unwrap_or_default();
            matrix.fill(slice, |at, index, value| own[at] = [index, (value as f32).to_bits()]);
        });
        gpu.write(&buffer, 0, &entries)?;

        let mut pieces = Vec::new();
        let mut wholes = Vec::new();
        let mut start = 0;
        for slice in slices {
            let span = |start: usize, depth: usize| GpuSlice {
                start: start as u32,
                depth: depth as u32,
                ..GpuSlice::default()
            };
            let mut whole = span(start, slice.depth);
            if slice.depth > DEEPEST {
                whole = GpuSlice { is_cut: 1, ..span(pieces.len(), slice.depth.div_ceil(PIECE)) };
                let cuts = (0..slice.depth).step_by(PIECE);
                pieces.extend(cuts.map(|cut| span(start + cut, PIECE.min(slice.depth - cut))));
            }
            wholes.push(GpuSlice { first: slice.first as u32, lines: slice.lines as u32, ..whole });
            start += slice.depth;
        }
        let launched = |count: usize| gpu.fold(count as u32).iter().product::<u32>() as usize;
        let sums = gpu.buffer("sums of pieces", (4 * width * launched(pieces.len())) as u64)?;
        let tables =
            [pieces, wholes].into_iter().filter(|table| !table.is_empty()).map(|mut table| {
                let count = table.len() as u32;
                table.resize(launched(table.len()) + 1, GpuSlice::default());
                gpu.buffer_of("slices", &table).map(|table| (table, count))
            });
        Ok(Self { entries: buffer, tables: tables.collect::<Result<_>>()?, sums })
    }
}

pub(crate) struct GpuBackend<'a> {
    gpu: Timeline,
    threads: &'a Threads,
    layout: Layout,
    moves: wgpu::Buffer,
    vectors: wgpu::Buffer,
    lines: wgpu::Buffer,
    gauges: wgpu::Buffer,
    totals: wgpu::Buffer,
    settle: Dispatch,
    advance: Vec<Dispatch>,
    measure: Vec<Dispatch>,
    /// These all read the first slot of a table of zeros.
    reduce: Vec<Dispatch>,
    readback: Readback,
    pace: Pace,
}

impl<'a> GpuBackend<'a> {
    pub fn new(
        gpu: &Gpu,
        threads: &'a Threads,
        matrices: [Sorted<'_>; 2],
        unit: f64,
    ) -> Result<Self> {
        let gpu = Timeline::new(gpu)?;
        let limits = gpu.limits();
        let widest =
            limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x);
        let [columns, rows] = matrices.map(|matrix| matrix.len() as u32);
        let rows_from = columns.next_multiple_of(WORKGROUP);
        let stride = (rows_from + rows).max(1).next_multiple_of(WORKGROUP);
        let layout = Layout { columns, rows_from, rows, stride, unit: unit.min(ABSENT) as f32 };

        let sizes = gpu.buffer_of("sizes", &[layout])?;
        let moves = gpu.buffer("steps", (SLOTS as u64 + 1) * u64::from(SLOT))?;
        let vectors = gpu.buffer("the vectors", 4 * VECTORS * u64::from(stride))?;
        let lines = gpu.buffer("the bounds", 16 * u64::from(stride))?;
        let gauges = gpu.buffer("the origin", 12 * u64::from(stride))?;
        let bind = |shader: &Shader, own: &[&wgpu::Buffer], workgroups: u32| {
            gpu.bind(&gpu.kernel(shader)?, &[&[&moves, &sizes, &vectors], own].concat(), workgroups)
        };

        let mut advance = Vec::new();
        let mut measure = Vec::new();
        for (side, matrix) in matrices.into_iter().enumerate() {
            let is_wide =
                matrix.longest_from(0) > Some(PIECE * WIDTHS[0] as usize) && WIDTHS[1] <= widest;
            let width = WIDTHS[usize::from(is_wide)];
            let GpuMatrix { entries, tables, sums } =
                GpuMatrix::new(&gpu, threads, matrix, width as usize)?;
            for (index, (slices, count)) in tables.iter().enumerate() {
                let is_pieces = index + 1 < tables.len();
                for (images, dispatches) in [(false, &mut advance), (true, &mut measure)] {
                    let shader = product_shader(width, side == ROWS, images, is_pieces);
                    let traffic = entries.size() + 32 * matrix.len() as u64;
                    let dispatch = bind(&shader, &[&lines, slices, &entries, &sums], *count)?;
                    dispatches.push(dispatch.moving(if is_pieces { 0 } else { traffic }));
                }
            }
        }

        let [settle, tally] = vector_shaders();
        let settle = bind(&settle, &[], gpu.workgroups_for(stride))?;
        let wanted = (columns.max(rows) as usize).div_ceil(GRAIN * WORKGROUP as usize);
        let wanted = wanted.clamp(1, PARTIALS) as u32;
        let count: u32 = gpu.fold(wanted).iter().product();
        let partials = gpu.buffer("partial sums", 4 * TALLY_BYTES * u64::from(count))?;
        let totals = gpu.buffer("sums", 4 * TALLY_BYTES)?;
        measure.push(bind(&tally, &[&lines, &gauges, &partials], wanted)?.for_frames(2));
        let running = gpu.buffer("mode", SLOT.into())?;
        let reduce = reduction(&gpu, &running, (&partials, count), (&totals, 0), 4, true)?;
        let readback = Readback::new(&gpu, 4 * RUN.min(stride as usize) as u64, 1)?;
        let pace = Pace::default();
        Ok(Self {
            gpu,
            threads,
            layout,
            moves,
            vectors,
            lines,
            gauges,
            totals,
            settle,
            advance,
            measure,
            reduce,
            readback,
            pace,
        })
    }

    /// The indices of a side's lines in each vector.
    fn span(&self, side: usize) -> std::ops::Range<usize> {
        let Layout { columns, rows_from, rows, .. } = self.layout;
        let [first, len] = if side == COLUMNS { [0, columns] } else { [rows_from, rows] };
        first as usize..(first + len) as usize
    }
}

impl Backend for GpuBackend<'_> {
    fn load(&mut self, side: usize, line: &(dyn Fn(usize) -> Line + Sync)) -> Result<()> {
        let span = self.span(side);
        let mut lines = vec![[0f32; 4]; span.len()];
        let mut gauges = vec![[0f32; 3]; span.len()];
        let tasks = lines.chunks_mut(TASK).zip(gauges.chunks_mut(TASK)).enumerate();
        self.threads.for_each(tasks, |(task, (lines, gauges))| {
            for ((terms, gauge), place) in lines.iter_mut().zip(gauges).zip(task * TASK..) {
                let Line { low, high, cost, step, origin, size, weight } = line(place);
                *terms = [low, high, cost, step];
                *gauge = [origin, size, weight];
            }
        });
        self.gpu.write(&self.lines, 16 * span.start as u64, &lines)?;
        self.gpu.write(&self.gauges, 12 * span.start as u64, &gauges)
    }

    fn run(&mut self, settling: Settling, steps: &[Step]) -> Result<[Sums; 2]> {
        let started = Instant::now();
        let moves = (1..).zip(steps).map(|(slot, step)| Move::new(step, slot == steps.len()));
        self.gpu.write(&self.moves, 0, &table([settling.into()].into_iter().chain(moves)))?;
        for first in (1..=steps.len()).step_by(self.pace.steps()) {
            let last = steps.len().min(first + self.pace.steps() - 1);
            let record = |pass: &mut Pass<'_>| {
                pass.run((first == 1).then_some(&self.settle), 0);
                (first..=last).for_each(|slot| pass.run(&self.advance, slot));
                if last == steps.len() {
                    pass.run(&self.measure, last);
                    pass.run(&self.reduce, 0);
                }
            };
            match last == steps.len() {
                true => self.readback.submit(record, (&self.totals, 0, 4 * TALLY_BYTES))?,
                false => blocking(self.gpu.run(record))?,
            }
        }
        let mut tallies = [[[0f32; 8]; 2]; 2];
        blocking(self.readback.receive(&mut tallies))?;
        self.pace.note(steps.len(), started);
        Ok(tallies.map(|[of_step, of_point]| {
            let mut sums = of_step[..5].iter().chain(&of_point[..4]).chain(&of_point[7..]);
            Sums::from(std::array::from_fn(|_| sums.next().map_or(0.0, |&sum| sum.into())))
        }))
    }

    fn next(&mut self) -> Result<[Vec<f32>; 2]> {
        let mut values = vec![0f32; self.span(ROWS).end];
        for (index, values) in values.chunks_mut(RUN).enumerate() {
            let span = (&self.vectors, (4 * index * RUN) as u64, size_of_val(values) as u64);
            self.readback.submit(|_| (), span)?;
            blocking(self.readback.receive(values))?;
        }
        Ok([COLUMNS, ROWS].map(|side| values[self.span(side)].to_vec()))
    }
}
