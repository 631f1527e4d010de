//! Numbers as a file stores them, in memory or in a scratch file.

use std::io::Write;
use std::ops::Range;
use std::path::PathBuf;

use bytemuck::{cast_slice, cast_slice_mut};

use super::failure::Coded;
use crate::error::Result;
use crate::operators::vectors::Real;
use crate::platform::simd::with_simd;
use crate::platform::store::Store;
use crate::solver::settings::Settings;

/// Samples converted at a time.
const PIECE: usize = 1 << 12;

/// The type of a stored sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "they are named after Rust's types")]
pub enum SampleType {
    U8,
    U16,
    U32,
    U64,
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
}

/// Evaluates `$body` with `$t` as the Rust type of `$kind`.
macro_rules! with_type {
    ($kind:expr, $t:ident => $body:expr) => {
        with_type!($kind, $t, $body, U8 u8 U16 u16 U32 u32 U64 u64 I8 i8 I16 i16 I32 i32 I64 i64 F32 f32 F64 f64)
    };
    ($kind:expr, $t:ident, $body:expr, $($name:ident $type:ty)*) => {
        match $kind {
            $(SampleType::$name => {
                type $t = $type;
                $body
            })*
        }
    };
}

#[allow(clippy::unnecessary_cast, reason = "`with_type` casts f64 to itself among the other types")]
impl SampleType {
    /// The smallest kind that holds `bits` bits of NumPy's class `u`, `i` or `f`.
    pub(crate) fn new(class: char, bits: usize) -> Option<Self> {
        let index = bits.div_ceil(8).next_power_of_two().ilog2() as usize;
        match class {
            'u' => [Self::U8, Self::U16, Self::U32, Self::U64].get(index).copied(),
            'i' => [Self::I8, Self::I16, Self::I32, Self::I64].get(index).copied(),
            'f' if matches!(bits, 16 | 32) => Some(Self::F32),
            'f' if bits == 64 => Some(Self::F64),
            _ => None,
        }
    }

    pub(crate) fn class(self) -> char {
        match self {
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => 'u',
            Self::F32 | Self::F64 => 'f',
            _ => 'i',
        }
    }

    pub(crate) fn bytes(self) -> usize {
        with_type!(self, T => size_of::<T>())
    }

    /// The value of white: the largest integer, or 1.
    pub fn white(self) -> f64 {
        if self.class() == 'f' { 1.0 } else { with_type!(self, T => T::MAX as f64) }
    }

    /// The least and the greatest value.
    pub(crate) fn ends(self) -> [f64; 2] {
        with_type!(self, T => [T::MIN as f64, T::MAX as f64])
    }

    /// `value` as it reads after being stored.
    pub(crate) fn stored(self, value: f64) -> f64 {
        with_type!(self, T => (if self.class() == 'f' { value } else { value.round() }) as T as f64)
    }

    /// `bytes` must be aligned for this kind.
    fn decode(self, bytes: &[u8], values: &mut [f64]) {
        with_type!(self, T => with_simd!(_ => {
            values.iter_mut().zip(cast_slice::<u8, T>(bytes)).for_each(|(value, &sample)| *value = sample as f64);
        }));
    }

    /// Integers are rounded and clamped. `bytes` need not be aligned.
    pub(crate) fn encode(self, values: &[f64], bytes: &mut [u8]) {
        let half = if self.class() == 'f' { 0f64 } else { 0.499_999_999_999_999_94 };
        with_type!(self, T => with_simd!(_ => {
            for (bytes, &value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
                let value = value + half.copysign(value);
                let sample = if size_of::<T>() > 2 { value as T } else { truncated(value, [T::MIN as f64, T::MAX as f64]) as T };
                *bytes = sample.to_ne_bytes();
            }
        }));
    }
}

/// `value as i32`, but within `ends` that fit 16 bits. Unlike a cast, it vectorises.
#[inline(always)]
fn truncated(value: f64, [low, high]: [f64; 2]) -> i32 {
    // Adding this leaves a small whole number in the low bits.
    const SHIFT: f64 = 1.5 / f64::EPSILON;
    let known = if value.is_nan() { 0.0 } else { value };
    (known.at_least(low).at_most(high).trunc() + SHIFT).to_bits() as i32
}

/// Converts samples of `size` bytes between the machine's byte order and a file's.
pub(crate) fn reorder(bytes: &mut [u8], size: usize, big_endian: bool) {
    if size > 1 && big_endian != cfg!(target_endian = "big") {
        bytes.chunks_exact_mut(size).for_each(<[u8]>::reverse);
    }
}

/// Where samples may be kept.
#[derive(Clone, Debug)]
pub(crate) struct Storage {
    /// An array larger than this many bytes goes to a scratch file.
    pub memory: u64,
    /// The most bytes for a format that can only be coded whole.
    pub whole: u64,
    pub scratch: Option<PathBuf>,
    /// The threads that an encoder may use, or 0 for one per core.
    pub threads: usize,
}

impl Storage {
    /// An array in memory takes at most an eighth of the budget, which leaves the rest to the solver.
    pub fn new(settings: &Settings) -> Self {
        let budget = settings.memory_budget();
        Self {
            memory: budget / 8,
            whole: budget.max(32 << 20),
            scratch: settings.scratch.clone(),
            threads: 0,
        }
    }

    /// A file without a name, which goes when it is closed.
    pub fn temporary_file(&self) -> std::io::Result<std::fs::File> {
        tempfile::tempfile_in(self.scratch.clone().unwrap_or_else(std::env::temp_dir))
    }
}

/// A flat array in the machine's byte order.
#[derive(Debug)]
pub(crate) struct Samples {
    pub kind: SampleType,
    pub len: u64,
    pub store: Store,
}

impl Samples {
    pub fn new(kind: SampleType, len: u64, storage: &Storage) -> Result<Self> {
        let store = Store::new(
            len.saturating_mul(kind.bytes() as u64),
            storage.memory,
            storage.scratch.as_deref(),
        )?;
        Ok(Self { kind, len, store })
    }

    pub fn read_bytes(&self, start: u64, bytes: &mut [u8]) -> Result<()> {
        self.store.read(start * self.kind.bytes() as u64, bytes)
    }

    pub fn write_bytes(&self, start: u64, bytes: &[u8]) -> Result<()> {
        self.store.write(start * self.kind.bytes() as u64, bytes)
    }

    pub fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        let (size, mut words) = (
            self.kind.bytes(),
            vec![0u64; (values.len().min(PIECE) * self.kind.bytes()).div_ceil(8)],
        );
        for (start, values) in (start..).step_by(PIECE).zip(values.chunks_mut(PIECE)) {
            let bytes = &mut cast_slice_mut(&mut words)[..values.len() * size];
            self.read_bytes(start, bytes)?;
            self.kind.decode(bytes, values);
        }
        Ok(())
    }

    pub fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        let mut bytes = vec![0; values.len() * self.kind.bytes()];
        self.kind.encode(values, &mut bytes);
        self.write_bytes(start, &bytes)
    }

    /// Passes `visit` the values in pieces, each with its position and a multiple of `group` long.
    pub fn visit(
        &self,
        group: usize,
        visit: &mut dyn FnMut(u64, &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        let mut values = vec![0.0; (4 * PIECE).next_multiple_of(group)];
        (0..self.len).step_by(values.len()).try_for_each(|start| {
            values.truncate(usize::try_from(self.len - start).unwrap_or(usize::MAX));
            self.read(start, &mut values).and_then(|()| visit(start, &mut values))
        })
    }

    /// Repeats `pattern`, the bytes of one sample or of several, over an array of zeros.
    #[cfg(any(feature = "hdf5", feature = "zarr"))]
    pub fn fill(&self, pattern: &[u8]) -> Result<()> {
        let (piece, size) = (pattern.repeat(PIECE), self.kind.bytes());
        let starts = (0..self.len)
            .step_by(piece.len() / size)
            .filter(|_| pattern.iter().any(|&byte| byte != 0));
        starts.into_iter().try_for_each(|start| {
            self.write_bytes(
                start,
                &piece[..(piece.len() as u64).min((self.len - start) * size as u64) as usize],
            )
        })
    }

    /// How many values pass `test`.
    pub fn count(&self, test: impl Fn(f64) -> bool) -> Result<u64> {
        let mut count = 0;
        self.visit(1, &mut |_, values| {
            count += values.iter().filter(|&&value| test(value)).count() as u64;
            Ok(())
        })?;
        Ok(count)
    }

    /// Copies `range` of these samples to `target`, from its sample `start` on.
    pub fn copy_to(&self, range: Range<u64>, target: &Self, start: u64) -> Result<()> {
        range.clone().step_by(1 << 18).try_for_each(|at| {
            let mut bytes = vec![0; (range.end - at).min(1 << 18) as usize * self.kind.bytes()];
            self.read_bytes(at, &mut bytes)?;
            target.write_bytes(start + at - range.start, &bytes)
        })
    }

    /// Writes all the samples to `out`, each piece after `convert`.
    pub fn save(&self, out: &mut dyn Write, convert: &dyn Fn(&mut [u8])) -> Coded<()> {
        for start in (0..self.len).step_by(1 << 16) {
            let mut bytes = vec![0; (self.len - start).min(1 << 16) as usize * self.kind.bytes()];
            self.read_bytes(start, &mut bytes)?;
            convert(&mut bytes);
            out.write_all(&bytes)?;
        }
        Ok(())
    }
}

/// Turns half-precision floats into single-precision ones.
pub(crate) fn widen_halves(halves: &[u8]) -> Vec<u8> {
    halves
        .as_chunks()
        .0
        .iter()
        .flat_map(|&half| half::f16::from_ne_bytes(half).to_f32().to_ne_bytes())
        .collect()
}
