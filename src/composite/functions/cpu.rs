//! What functions share on the CPU: their numbers, their moments, and the two shapes of a prox.

use std::ops::Range;
use std::sync::atomic::AtomicU64;

use super::description::{Code, Description, Evaluate};
use super::prox::Prox;
use super::values::Values;
use crate::error::{Result, ensure};
use crate::operators::user_code::Closure;
use crate::operators::vectors::{
    CHUNK, Real, TASK, Tally, each_chunk, map, merge, narrow, pieces, sum_chunks, sums, widen,
};
use crate::platform::threads::Threads;

/// The sum of two scaled vectors.
#[derive(Clone, Copy)]
pub(crate) struct CpuOperand<'a, T>(pub [(T, &'a [T]); 2]);

impl<T: Real> CpuOperand<'_, T> {
    /// Fills `to` with the entries from `start` on.
    pub fn read(self, start: usize, to: &mut [T]) {
        let [(a, first), (b, second)] = self.0;
        map(to, [&first[start..], &second[start..]], |_, [u, v]| a * u + b * v);
    }
}

/// A function's values per entry. One value for all is repeated for the length of a chunk.
struct Parameter<T> {
    values: Vec<T>,
    stride: usize,
}

impl<T: Real> Parameter<T> {
    fn new(Values(values): &Values) -> Self {
        match values[..] {
            [value] => Self { values: vec![T::of(value); CHUNK], stride: 0 },
            _ => Self { values: narrow(values), stride: 1 },
        }
    }

    fn from(&self, start: usize) -> &[T] {
        &self.values[start * self.stride..]
    }
}

pub(crate) struct CpuFunction<T> {
    pub(super) members: usize,
    centre: Parameter<T>,
    parameters: [Parameter<T>; 2],
    weighted: bool,
    needs_longest: bool,
    /// The bits of where the last prox's search ended, for the next to start from.
    pub(super) level: AtomicU64,
    /// The value of a user's function.
    evaluate: Option<Closure<Evaluate>>,
}

impl<T: Real> CpuFunction<T> {
    pub fn new(description: Description<'_>, centre: &Values, members: usize) -> Result<Self> {
        let Description { code, parameters, weighted, needs_longest, .. } = description;
        ensure!(
            !matches!(code, Code::Wgsl(_)),
            "a function written in WGSL needs a GPU; use one, or write it in Rust"
        );
        Ok(Self {
            members,
            centre: Parameter::new(centre),
            parameters: parameters.map(|values| Parameter::new(values.unwrap_or(&1.0.into()))),
            weighted,
            needs_longest,
            level: AtomicU64::new(0),
            evaluate: if let Code::Rust(value) = code { Some(value.clone()) } else { None },
        })
    }

    fn add_squares(&self, squares: &mut [T], start: usize, values: &[T]) {
        map(squares, [values, self.centre.from(start)], |sum, [v, centre]| {
            sum + (v - centre) * (v - centre)
        });
    }

    /// |v − centre| for the groups in `span`.
    fn lengths(&self, values: &[T], span: Range<usize>) -> Vec<T> {
        let (mut lengths, groups) = (vec![T::zero(); span.len()], values.len() / self.members);
        for start in (span.start..values.len()).step_by(groups) {
            self.add_squares(&mut lengths, start, &values[start..]);
        }
        map(&mut lengths, [], |squares, []| squares.root());
        lengths
    }

    pub fn moments(&self, threads: &Threads, values: &[T]) -> Tally {
        if let Some(value) = &self.evaluate {
            return std::array::from_fn(|k| if k == 0 { value.0(&widen(values)) } else { 0.0 });
        }
        let weights = &self.parameters[0];
        let weighted = self.weighted;
        let entries = sum_chunks(threads, values.len(), |span| {
            let arrays =
                [&values[span.start..], self.centre.from(span.start), weights.from(span.start)];
            sums(arrays.map(|array| &array[..span.len()]), |[v, centre, weight]| {
                let weight = if weighted { weight } else { T::one() };
                [T::zero(), weight * (v - centre) * (v - centre), centre * v, v * v]
            })
        });
        let groups = sum_chunks(threads, values.len() / self.members, |span| {
            let lengths = self.lengths(values, span);
            let mut tally = sums([&lengths[..]], |length| length);
            if self.needs_longest {
                tally[7] = lengths.into_iter().fold(T::zero(), T::at_least).wide();
            }
            tally
        });
        merge(entries, groups)
    }
}

/// One call of a prox, which writes scale·(prox_tφ(u) − moreau·u) for the operand u.
pub(crate) struct CpuProx<'a, T> {
    pub(super) function: &'a CpuFunction<T>,
    pub(super) threads: &'a Threads,
    input: CpuOperand<'a, T>,
    pub(super) t: T,
    pub(super) moreau: T,
    pub(super) scale: T,
}

impl<'a, T: Real> CpuProx<'a, T> {
    pub fn new(
        function: &'a CpuFunction<T>,
        threads: &'a Threads,
        input: CpuOperand<'a, T>,
        prox: Prox,
    ) -> Self {
        let [t, moreau, scale] = prox.coefficients().map(T::of);
        Self { function, threads, input, t, moreau, scale }
    }

    pub(super) fn write_operand(&self, to: &mut [T]) {
        each_chunk(self.threads, to, 1, |start, to| self.input.read(start, to));
    }

    /// |u − centre| for each group, in the front of `scratch`, which is as long as u.
    pub(super) fn lengths<'s>(&self, scratch: &'s mut [T]) -> &'s [T] {
        let ([(a, first), (b, second)], len) = (self.input.0, scratch.len());
        let lengths = &mut scratch[..len / self.function.members];
        let groups = lengths.len();
        each_chunk(self.threads, lengths, 1, |start, lengths| {
            lengths.fill(T::zero());
            for start in (start..len).step_by(groups) {
                let arrays = [&first[start..], &second[start..], self.function.centre.from(start)];
                map(lengths, arrays, move |sum, [x, y, centre]| {
                    let offset = a * x + b * y - centre;
                    sum + offset * offset
                });
            }
            map(lengths, [], |squares, []| squares.root());
        });
        lengths
    }

    /// The prox that treats each entry by itself. `entry` gets u, its centre and its parameters.
    pub(super) fn each_entry(&self, to: &mut [T], entry: impl Fn(T, [T; 3]) -> T + Copy + Sync) {
        let [(a, first), (b, second)] = self.input.0;
        let CpuFunction { centre, parameters: [low, high], .. } = self.function;
        each_chunk(self.threads, to, 1, |start, to| {
            let arrays = [
                &first[start..],
                &second[start..],
                centre.from(start),
                low.from(start),
                high.from(start),
            ];
            map(to, arrays, move |_, [x, y, centre, low, high]| {
                entry(a * x + b * y, [centre, low, high])
            });
        });
    }

    /// The prox that moves each group towards the centre by `share(length)` of its distance.
    pub(super) fn pull(&self, to: &mut [T], share: impl Fn(T) -> T + Copy + Sync) {
        let Self { function, threads, input, moreau, scale, .. } = *self;
        let groups = to.len() / function.members;
        let mut planes: Vec<_> =
            to.chunks_mut(groups.max(1)).map(|plane| plane.chunks_mut(TASK)).collect();
        let tasks = pieces(0..groups, TASK)
            .map(move |task| (task, planes.iter_mut().flat_map(Iterator::next).collect()));
        threads.for_each(tasks, |(task, mut planes): (Range<usize>, Vec<&mut [T]>)| {
            let mut shares = vec![T::zero(); CHUNK.min(task.len())];
            for span in pieces(0..task.len(), CHUNK) {
                let shares = &mut shares[..span.len()];
                let starts = (task.start + span.start..).step_by(groups);
                shares.fill(T::zero());
                for (start, plane) in starts.clone().zip(&mut planes) {
                    input.read(start, &mut plane[span.clone()]);
                    function.add_squares(shares, start, &plane[span.clone()]);
                }
                map(shares, [], move |squares, []| share(squares.root().at_least(T::of(1e-30))));
                for (start, plane) in starts.zip(&mut planes) {
                    map(
                        &mut plane[span.clone()],
                        [function.centre.from(start), shares],
                        move |u, [centre, share]| pulled(u, centre, share, moreau, scale),
                    );
                }
            }
        });
    }
}

/// scale·(p − moreau·u) for p = u + share·(centre − u), arranged so that nothing cancels.
#[inline(always)]
pub(super) fn pulled<T: Real>(u: T, centre: T, share: T, moreau: T, scale: T) -> T {
    scale * ((T::one() - moreau) * u + share * (centre - u))
}
