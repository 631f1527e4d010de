//! Sends no more over the bus than a cold solve needs: its data, in as few bits as they have.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::{Pod, cast_slice_mut};

use super::arrays::{Arrays, SlabBuffers};
use super::shaders::unpack;
use crate::data::source::{SampleFormat, Source};
use crate::device::dispatch::Dispatch;
use crate::device::mirror::{MAX_FRAMES, mirror};
use crate::device::timeline::PIECE_BYTES;
use crate::error::Result;
use crate::imaging::grid::runs::Buffers;
use crate::imaging::grid::{Grid, Run};
use crate::imaging::start::cold::{Cold, Guess, datum};
use crate::operators::vectors::vectorised;
use crate::platform::threads::Threads;

/// The samples that a thread packs at a time.
const TASK: usize = 1 << 16;
/// Adding this to a small number leaves the nearest whole one in the low bits.
const ROUNDER: f64 = (1u64 << 52) as f64;

mirror! {
    pub(crate) struct Piece as "Piece" {
        strides: [u32; 2],
        usual: [f32; 2],
        median: f32,
        guess: u32,
        first: u32,
        lines: u32,
        bits: u32,
        first_word: u32,
        first_code: u32,
        padding: u32,
    }
}

/// The samples in a row.
fn line_len(grid: &Grid) -> usize {
    grid.extent[2] * grid.channels
}

/// Whether the rows of `grid` are short enough to be sent as data alone.
pub(crate) fn is_packable(grid: &Grid) -> bool {
    4 * line_len(grid) <= PIECE_BYTES
}

/// Turns rows of data into the bytes that are sent.
struct Packer<'a> {
    cold: &'a Cold<'a>,
    threads: &'a Threads,
    /// While the data prove to be whole steps from `origin`, they go in 8 or 16 bits. Otherwise in 32.
    bits: u32,
    origin: f64,
    /// The datum that each step stands for.
    codes: Vec<f32>,
    /// The source, if its own samples are those steps, or are floats that go in 32 bits.
    native: Option<(&'a dyn Source, SampleFormat)>,
}

impl<'a> Packer<'a> {
    /// The table of codes may take `room` bytes.
    fn new(cold: &'a Cold<'a>, threads: &'a Threads, room: u64) -> Self {
        let [mut origin, end] = cold.range.unwrap_or([0.0, f64::INFINITY]);
        let most = (cold.layout.grid().samples().min(room) / 4).min(1 << 16) as f64;
        let format = cold.source.and_then(Source::native_format);
        let is_unsigned =
            matches!(format, Some(SampleFormat::U8 | SampleFormat::U16)) && end < most;
        if is_unsigned {
            origin = 0.0;
        }
        let whole = (end - origin).fract() == 0.0 && end - origin < most;
        let count = if whole { (end - origin) as u32 + 1 } else { 0 };
        let codes = (0..count).map(|code| datum(cold.scale, origin + f64::from(code))).collect();
        let bits = if !whole {
            32
        } else if count <= 256 {
            8
        } else {
            16
        };
        let native = cold.source.zip(format);
        let native = native.filter(|&(_, format)| is_unsigned || format == SampleFormat::F32);
        let bits =
            native.filter(|_| is_unsigned).map_or(bits, |(_, format)| 8 * format.bytes() as u32);
        Self { cold, threads, bits, origin, codes, native }
    }

    fn run(&self, line: usize) -> Run {
        let [_, rows, columns] = self.cold.layout.grid().extent;
        Run { layer: line / rows, row: line % rows, columns: 0..columns }
    }

    /// Packs `lines` into `words`, and returns how many of those it took.
    fn pack(&mut self, lines: &Range<usize>, words: &mut [u32]) -> Result<usize> {
        let origin = self.origin;
        let scale = self.cold.scale;
        let step = |sample: f64| {
            let code = (sample - origin + ROUNDER).to_bits() as u16;
            (code, origin + f64::from(code) == sample)
        };
        let exact = match self.bits {
            _ if let Some((source, format)) =
                self.native.filter(|own| 8 * own.1.bytes() as u32 == self.bits) =>
            {
                self.copy(source, format, lines, words).map(|()| true)?
            }
            8 => self.convert(lines, words, |sample| (step(sample).0 as u8, step(sample).1))?,
            16 => self.convert(lines, words, step)?,
            _ => self.convert(lines, words, |sample| (datum(scale, sample), true))?,
        };
        if !exact {
            self.bits = 32;
            return self.pack(lines, words);
        }
        Ok((lines.len() * line_len(&self.cold.layout.grid()) * self.bits as usize).div_ceil(32))
    }

    /// Reads `lines` in the source's own `format`. Floats are then taken to the solver's units.
    fn copy(
        &self,
        source: &dyn Source,
        format: SampleFormat,
        lines: &Range<usize>,
        words: &mut [u32],
    ) -> Result<()> {
        let Cold { layout, scale, .. } = self.cold;
        let len = line_len(&layout.grid()) * format.bytes();
        let batch = TASK.div_ceil(len);
        let tasks = cast_slice_mut(words)[..lines.len() * len].chunks_mut(batch * len);
        self.threads.try_for_each_with(
            tasks.zip(lines.clone().step_by(batch)),
            |(): &mut (), (bytes, first)| {
                for (line, bytes) in (first..).zip(bytes.chunks_mut(len)) {
                    layout.read_native(source, &self.run(line), format, bytes)?;
                }
                if format == SampleFormat::F32 {
                    let (floats, scale): (&mut [f32], _) = (cast_slice_mut(bytes), *scale);
                    vectorised(
                        #[inline(always)]
                        move || {
                            floats
                                .iter_mut()
                                .for_each(|sample| *sample = datum(scale, (*sample).into()))
                        },
                    );
                }
                Ok(())
            },
        )
    }

    /// Returns whether `code` called every sample exact.
    fn convert<T: Pod + Send>(
        &self,
        lines: &Range<usize>,
        words: &mut [u32],
        code: impl Fn(f64) -> (T, bool) + Sync,
    ) -> Result<bool> {
        let len = line_len(&self.cold.layout.grid());
        let exact = AtomicBool::new(true);
        let batch = TASK.div_ceil(len);
        let tasks = cast_slice_mut(words)[..lines.len() * len].chunks_mut(batch * len);
        let tasks = tasks.zip(lines.clone().step_by(batch));
        self.threads.try_for_each_with(tasks, |buffers: &mut Buffers, (packed, first)| {
            (first..).zip(packed.chunks_mut(len)).try_for_each(|(line, packed): (_, &mut [T])| {
                (self.cold.read)(&self.run(line), buffers)?;
                let all = vectorised(
                    #[inline(always)]
                    || {
                        packed.iter_mut().zip(&buffers[0]).fold(true, |all, (to, &sample)| {
                            let own;
                            (*to, own) = code(sample);
                            all & own
                        })
                    },
                );
                exact.fetch_and(all, Ordering::Relaxed);
                Ok(())
            })
        })?;
        Ok(exact.into_inner())
    }

    fn piece(&self, first: usize, lines: usize) -> Piece {
        let (guess, median, usual) = match self.cold.guess {
            Guess::Zero => (0, 0.0, [0.0; 2]),
            Guess::Data { median, usual } => (1, median, usual),
            Guess::Cheapest => (2, 0.0, [0.0; 2]),
            Guess::Estimate => (3, 0.0, [0.0; 2]),
        };
        let strides = self.cold.layout.strides(&self.run(0)).map(|stride| stride as u32);
        Piece {
            strides,
            usual,
            median,
            guess,
            first: first as u32,
            lines: lines as u32,
            bits: self.bits,
            ..Piece::default()
        }
    }
}

/// All the data of a small grid, ready to be sent.
pub(crate) struct Packed {
    piece: Piece,
    words: Vec<u32>,
    codes: Vec<f32>,
}

impl Packed {
    pub fn new(cold: &Cold<'_>, threads: &Threads) -> Result<Self> {
        let grid = cold.layout.grid();
        let lines = grid.extent[0] * grid.extent[1];
        let mut packer = Packer::new(cold, threads, u64::MAX);
        let mut words = vec![0; grid.samples() as usize];
        let used = packer.pack(&(0..lines), &mut words)?;
        words.truncate(used);
        Ok(Self { piece: packer.piece(0, lines), words, codes: packer.codes })
    }
}

impl Arrays {
    /// The buffers of `unpack.wgsl` for this many `words` and these `codes`: pieces, words and codes.
    fn inbox(&self, words: usize, codes: &[f32]) -> Result<[wgpu::Buffer; 3]> {
        Ok([
            self.gpu.buffer("pieces", (MAX_FRAMES * size_of::<Piece>()) as u64)?,
            self.gpu.buffer("packed data", 4 * words as u64)?,
            self.gpu.buffer_of("codes", codes)?,
        ])
    }

    /// The dispatch that unpacks up to this many `lines` of each frame.
    fn unpacker(
        &self,
        [pieces, words, codes]: &[wgpu::Buffer; 3],
        slab: &SlabBuffers,
        lines: usize,
    ) -> Result<Dispatch> {
        let Self { gpu, cut, current, .. } = self;
        let buffers =
            [pieces, &slab.uniform, words, codes, &slab.sets[*current], &slab.sets[1 - current]];
        let workgroups = gpu.workgroups_for((lines * cut.grid.extent[2].div_ceil(4)) as u32);
        Ok(gpu
            .bind(&gpu.kernel(&unpack(cut.grid.planes))?, &buffers, workgroups)?
            .for_frames(cut.frames))
    }

    /// Sends the data to arrays that are new, and has the device build the start. It unpacks one piece
    /// while the host packs the next.
    pub async fn load(&self, threads: &Threads, cold: &Cold<'_>) -> Result<()> {
        let gpu = &self.gpu;
        let mut packer = Packer::new(cold, threads, gpu.max_binding());
        let [layers, rows, _] = self.cut.grid.extent;
        let len = line_len(&self.cut.grid);
        let batch = (PIECE_BYTES.min(gpu.max_binding() as usize) / 4 / len).min(layers * rows);
        let mut words = vec![0; batch * len];
        let inbox @ [pieces, packed, _] = &self.inbox(words.len(), &packer.codes)?;
        for (share, slab) in self.each() {
            let unpack = self.unpacker(inbox, slab, batch)?;
            let held = share.held.start * rows..share.held.end * rows;
            for first in held.clone().step_by(batch) {
                let lines = first..held.end.min(first + batch);
                let used = packer.pack(&lines, &mut words)?;
                gpu.write(packed, 0, &words[..used])?;
                gpu.write(pieces, 0, &[packer.piece(first - held.start, lines.len())])?;
                gpu.run(|pass| pass.run([&unpack], 0)).await?;
            }
        }
        Ok(())
    }

    /// The same for several `frames`, in one submission.
    pub async fn load_frames(&self, frames: &[&Packed]) -> Result<()> {
        let codes: Vec<f32> = frames.iter().flat_map(|frame| &frame.codes).copied().collect();
        let inbox @ [pieces, packed, _] =
            &self.inbox(frames.iter().map(|frame| frame.words.len()).sum(), &codes)?;
        let mut table = Vec::new();
        let mut first_word = 0;
        let mut first_code = 0;
        for Packed { piece, words, codes } in frames {
            self.gpu.write(packed, 4 * u64::from(first_word), words)?;
            table.push(Piece { first_word, first_code, ..*piece });
            first_word += words.len() as u32;
            first_code += codes.len() as u32;
        }
        self.gpu.write(pieces, 0, &table)?;
        let unpack = self.unpacker(inbox, &self.slabs[0], table[0].lines as usize)?;
        self.gpu.run(|pass| pass.run([&unpack], 0)).await
    }
}
