//! The iteration on the CPU, eight lines at a time.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::backend::{ABSENT, Backend, Line, Settling, Sums};
use super::sliced::{Slice, Sorted};
use crate::error::Result;
use crate::platform::simd::with_simd;
use crate::platform::threads::Threads;
use crate::problems::lp::optimality::FAR;
use crate::problems::lp::program::{COLUMNS, ROWS};
use crate::solver::command::Step;

const LANES: usize = 8;
/// A line with more entries than this takes several lanes.
const DEPTH: usize = 32;
/// The entries that a thread takes at a time, with each line counted as `LINE_WORK` more.
const BLOCK_WORK: usize = 1 << 15;
const LINE_WORK: usize = 4;

type Lanes = [f32; LANES];

/// One entry of each lane.
#[derive(Clone, Copy)]
struct Entries {
    indices: [u32; LANES],
    values: Lanes,
}

/// What every step needs of eight lines.
#[derive(Clone, Copy)]
struct Group {
    low: Lanes,
    high: Lanes,
    cost: Lanes,
    step: Lanes,
    point: Lanes,
    anchor: Lanes,
}

/// What only a measured step needs of them.
#[derive(Clone, Copy)]
struct Record {
    next: Lanes,
    /// The product that the step used.
    slope: Lanes,
    origin: Lanes,
    size: Lanes,
    weight: Lanes,
}

/// The lines that one thread works on at a time. The blocks are the same for any number of threads.
struct Block {
    slices: Vec<Slice>,
    entries: Vec<Entries>,
    groups: Vec<Group>,
    records: Vec<Record>,
    /// Its share of the [`Sums`].
    sums: [f64; 10],
}

/// What a pass does with the product of each line.
#[derive(Clone, Copy)]
enum Pass<'a> {
    Advance(&'a Step),
    /// Takes the step, but leaves z as it is.
    Propose(&'a Step),
    Measure(&'a Step),
}

pub(crate) struct CpuBackend<'a> {
    threads: &'a Threads,
    lens: [usize; 2],
    blocks: [Vec<Block>; 2],
    /// What the other side's next product reads. Meanwhile it holds this side's own product.
    shown: [Vec<Lanes>; 2],
    /// One over the unit of x, but for each column's own factor.
    unit: f64,
}

impl Block {
    fn new(matrix: Sorted<'_>, slices: &[Slice]) -> Self {
        let zero = [0.0; LANES];
        let mut entries = Vec::with_capacity(slices.iter().map(|slice| slice.depth).sum());
        for &slice in slices {
            let start = entries.len();
            entries.resize(start + slice.depth, Entries { indices: [0; LANES], values: zero });
            matrix.fill(slice, |position, index, value| {
                let entries = &mut entries[start + position / LANES];
                entries.indices[position % LANES] = index;
                entries.values[position % LANES] = value as f32;
            });
        }
        let count = slices.iter().map(|slice| slice.lines).sum::<usize>().div_ceil(LANES);
        let group =
            Group { low: zero, high: zero, cost: zero, step: zero, point: zero, anchor: zero };
        let record = Record { next: zero, slope: zero, origin: zero, size: zero, weight: zero };
        Self {
            slices: slices.to_vec(),
            entries,
            groups: vec![group; count],
            records: vec![record; count],
            sums: [0.0; 10],
        }
    }

    #[inline(always)]
    fn multiply<S: Simd>(&self, simd: S, source: &[f32], mut products: &mut [f32]) {
        let mut rest = &self.entries[..];
        for slice in &self.slices {
            let mut sums = f32x8::splat(simd, 0.0);
            for Entries { indices, values } in rest.split_off(..slice.depth).unwrap_or_default() {
                let gathered = f32x8::from_fn(simd, |lane| source[indices[lane] as usize]);
                sums = gathered.mul_add(f32x8::load_array_ref(simd, values), sums);
            }
            let own = products.split_off_mut(..slice.lines).unwrap_or_default();
            if slice.lines == LANES {
                sums.store_slice(own);
                continue;
            }
            let sums = sums.to_array();
            for (line, product) in own.iter_mut().enumerate() {
                *product = sums[line..].iter().step_by(slice.lines).sum();
            }
        }
    }

    /// Takes a step from the `products`, and puts in their place what the other side is to multiply.
    #[inline(always)]
    fn advance<S: Simd>(
        &mut self,
        simd: S,
        side: usize,
        step: &Step,
        is_measured: bool,
        products: &mut [Lanes],
    ) {
        let splat = |value: f64| f32x8::splat(simd, value as f32);
        let load = |values: &Lanes| f32x8::load_array_ref(simd, values);
        let length = splat([step.tau, step.sigma][side]);
        let extrapolation = splat(step.extrapolation);
        let settling = Settling::accepting(step);
        let shares = [splat(settling.to_next), splat(settling.to_anchor)];
        for ((group, record), shown) in self.groups.iter_mut().zip(&mut self.records).zip(products)
        {
            let [low, high, cost] = [load(&group.low), load(&group.high), load(&group.cost)];
            let point = load(&group.point);
            let slope = load(shown);
            let length = length * load(&group.step);
            let next = if side == COLUMNS {
                (point - length * (cost + slope)).max(low).min(high)
            } else {
                let [least, most] =
                    [point + length * (slope - high), point + length * (slope - low)];
                cost.max(least.min(splat(ABSENT))).min(most.max(splat(-ABSENT)))
            };
            let settled = approach(point, [next, load(&group.anchor)], shares);
            if is_measured {
                record.slope = *shown;
                next.store_array(&mut record.next);
            } else {
                settled.store_array(&mut group.point);
            }
            let result = match side {
                COLUMNS => next + extrapolation * (next - point),
                _ if is_measured => next,
                _ => settled,
            };
            result.store_array(shown);
        }
    }

    /// Sums up the proposed step from the `images` of the other side's z⁺, and puts this side's z⁺ in their place.
    #[inline(always)]
    fn measure<S: Simd>(
        &mut self,
        simd: S,
        side: usize,
        step: &Step,
        unit: f64,
        images: &mut [Lanes],
    ) {
        let splat = |value: f64| f32x8::splat(simd, value as f32);
        let load = |values: &Lanes| f32x8::load_array_ref(simd, values);
        let zero = splat(0.0);
        let signed_inverse = splat([-step.tau, step.sigma][side].recip());
        let mut totals = [zero; 9];
        let mut worst = zero;
        for ((group, record), shown) in self.groups.iter().zip(&self.records).zip(images) {
            let [low, high, cost] = [load(&group.low), load(&group.high), load(&group.cost)];
            let [next, image, size] = [load(&record.next), load(shown), load(&record.size)];
            let whole = load(&record.origin) + next;
            let (error, gap) = if side == COLUMNS {
                let reduced = cost + image;
                let held = reduced.simd_lt(zero).select(high, low);
                let far =
                    (splat(FAR) * (splat(unit) * size + whole.abs())).min(splat(ABSENT / 2.0));
                let is_free = (held - next).abs().simd_gt(far);
                (is_free.select(reduced.abs(), zero), reduced * is_free.select(whole, next - held))
            } else {
                let pressed = whole.simd_gt(zero).select(high, low);
                let slack =
                    pressed.abs().simd_lt(splat(ABSENT / 2.0)).select(pressed - image, zero);
                ((image - image.max(low).min(high)).abs(), whole * slack)
            };
            let inverse = splat(1.0) / load(&group.step);
            let change = next - load(&group.point);
            let drift = next - load(&group.anchor);
            let excess = image - load(&record.slope);
            let terms = [
                (excess + change * inverse * signed_inverse).abs(),
                change * change * inverse,
                change * excess,
                drift * drift * inverse,
                cost * if side == COLUMNS { next } else { image },
                (error * size) * (error * size),
                error * error,
                error * whole.abs(),
                gap,
            ];
            for (total, term) in totals.iter_mut().zip(terms) {
                *total += term;
            }
            worst = worst.max(error * load(&record.weight));
            *shown = record.next;
        }
        self.sums = [worst.reduce_max().into(); 10];
        for (sum, total) in self.sums.iter_mut().zip(totals) {
            *sum = total.reduce_sum().into();
        }
    }

    /// Also shows the new z.
    #[inline(always)]
    fn settle<S: Simd>(&mut self, simd: S, settling: Settling, shown: &mut [Lanes]) {
        let splat = |value: f64| f32x8::splat(simd, value as f32);
        let load = |values: &Lanes| f32x8::load_array_ref(simd, values);
        let shares = [splat(settling.to_next), splat(settling.to_anchor)];
        let shift = splat(settling.shifts.into());
        let keep = splat((!settling.restarts).into());
        for ((group, record), shown) in self.groups.iter_mut().zip(&self.records).zip(shown) {
            let [next, anchor] = [load(&record.next), load(&group.anchor)];
            let point = approach(load(&group.point), [next, anchor], shares);
            (keep * (point - shift * next)).store_array(&mut group.point);
            (keep * (anchor - shift * next)).store_array(&mut group.anchor);
            *shown = group.point;
        }
    }
}

/// Moves `point` by these `shares` of the way to each of two `targets`.
#[inline(always)]
fn approach<S: Simd>(point: f32x8<S>, targets: [f32x8<S>; 2], shares: [f32x8<S>; 2]) -> f32x8<S> {
    point + (shares[0] * (targets[0] - point) + shares[1] * (targets[1] - point))
}

/// Each of the `blocks` with its part of `shown`.
fn with_parts<'a>(
    blocks: &'a mut [Block],
    mut shown: &'a mut [Lanes],
) -> impl Iterator<Item = (&'a mut Block, &'a mut [Lanes])> {
    blocks.iter_mut().map(move |block| {
        let own = shown.split_off_mut(..block.groups.len()).unwrap_or_default();
        (block, own)
    })
}

impl<'a> CpuBackend<'a> {
    pub fn new(threads: &'a Threads, matrices: [Sorted<'_>; 2], unit: f64) -> Self {
        let blocks = matrices.map(|matrix| {
            let slices = matrix.slices(LANES, DEPTH);
            let mut work = 0;
            let runs = Vec::from_iter(slices.chunk_by(|slice, next| {
                work += LANES * slice.depth + LINE_WORK * slice.lines;
                let goes_on = work < BLOCK_WORK || next.first % LANES != 0;
                work *= usize::from(goes_on);
                goes_on
            }));
            threads.map(runs.into_iter(), |slices| Block::new(matrix, slices))
        });
        let lens = matrices.map(|matrix| matrix.len());
        let shown = lens.map(|len| vec![[0.0; LANES]; len.div_ceil(LANES)]);
        Self { threads, lens, blocks, shown, unit }
    }

    /// Goes over the columns and then the rows.
    fn sweep(&mut self, pass: Pass<'_>) {
        let unit = self.unit;
        for side in [COLUMNS, ROWS] {
            let [columns, rows] = &mut self.shown;
            let (own, other) = if side == COLUMNS { (columns, rows) } else { (rows, columns) };
            let source = other.as_flattened();
            self.threads.for_each(with_parts(&mut self.blocks[side], own), |(block, shown)| {
                with_simd!(simd => {
                    block.multiply(simd, source, shown.as_flattened_mut());
                    match pass {
                        Pass::Advance(step) => block.advance(simd, side, step, false, shown),
                        Pass::Propose(step) => block.advance(simd, side, step, true, shown),
                        Pass::Measure(step) => block.measure(simd, side, step, unit, shown),
                    }
                })
            });
        }
    }
}

impl Backend for CpuBackend<'_> {
    fn load(&mut self, side: usize, line: &(dyn Fn(usize) -> Line + Sync)) -> Result<()> {
        let len = self.lens[side];
        self.threads.for_each(self.blocks[side].iter_mut(), |block| {
            let mut places = block.slices[0].first..len;
            for (group, record) in block.groups.iter_mut().zip(&mut block.records) {
                for lane in 0..LANES {
                    let line = places.next().map_or(Line::IDLE, line);
                    group.low[lane] = line.low;
                    group.high[lane] = line.high;
                    group.cost[lane] = line.cost;
                    group.step[lane] = line.step;
                    record.origin[lane] = line.origin;
                    record.size[lane] = line.size;
                    record.weight[lane] = line.weight;
                }
            }
        });
        Ok(())
    }

    fn run(&mut self, settling: Settling, steps: &[Step]) -> Result<[Sums; 2]> {
        for (blocks, shown) in self.blocks.iter_mut().zip(&mut self.shown) {
            self.threads.for_each(
                with_parts(blocks, shown),
                |(block, shown)| with_simd!(simd => block.settle(simd, settling, shown)),
            );
        }
        let (last, earlier) = steps.split_last().expect("a command has a step");
        earlier.iter().for_each(|step| self.sweep(Pass::Advance(step)));
        self.sweep(Pass::Propose(last));
        self.sweep(Pass::Measure(last));
        let total = |blocks: &Vec<Block>| {
            let terms = |index: usize| blocks.iter().map(move |block| block.sums[index]);
            let sums = Sums::from(std::array::from_fn(|index| terms(index).sum()));
            Sums { worst: terms(9).fold(0.0, f64::max), ..sums }
        };
        Ok(self.blocks.each_ref().map(total))
    }

    fn next(&mut self) -> Result<[Vec<f32>; 2]> {
        Ok([COLUMNS, ROWS].map(|side| self.shown[side].as_flattened()[..self.lens[side]].to_vec()))
    }
}
