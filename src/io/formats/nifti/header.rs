//! The header of NIfTI-1 and NIfTI-2, which is kept as its bytes.

use std::sync::Arc;

use crate::data::units::microns;
use crate::io::metadata::{Difference, Kept, Metadata};
use crate::io::samples::{SampleType, SampleType::*, reorder};

pub(super) const NAME: &str = "NIfTI";

/// A field's offset and kind, in NIfTI-1 and in NIfTI-2.
pub(super) type HeaderField = [(usize, SampleType); 2];
pub(super) const DIM: HeaderField = [(40, I16), (16, I64)];
/// The type's code, and then its bits per voxel.
pub(super) const DATATYPE: HeaderField = [(70, I16), (12, I16)];
pub(super) const PIXDIM: HeaderField = [(76, F32), (104, F64)];
pub(super) const VOX_OFFSET: HeaderField = [(108, F32), (168, I64)];
/// The slope, and then the intercept.
pub(super) const SCALING: HeaderField = [(112, F32), (176, F64)];
/// The largest and least values to display.
pub(super) const WINDOW: HeaderField = [(124, F32), (192, F64)];
/// What the values mean, such as a statistic.
const INTENT: HeaderField = [(68, I16), (504, I32)];
/// The unit of length in the lowest three bits, and that of time above.
const UNITS: HeaderField = [(123, U8), (500, I32)];
/// What the quaternion and the matrix refer to, or 0 if they are not given.
const FORM_CODES: HeaderField = [(252, I16), (344, I32)];
/// The rotation's b, c and d, and then the origin.
const QUATERNION: HeaderField = [(256, F32), (352, F64)];
const MATRIX: HeaderField = [(280, F32), (400, F64)];

/// Everything before the voxels.
#[derive(Clone, Debug)]
pub(super) struct NiftiHeader(pub Vec<u8>);

impl Kept for NiftiHeader {
    fn despite(self: Arc<Self>, difference: Difference) -> Option<Arc<dyn Kept>> {
        let mut header = Arc::unwrap_or_clone(self);
        if difference == Difference::Values {
            header.set(WINDOW, 0, &[0.0; 2]);
            header.set(INTENT, 0, &[0.0]);
        }
        Some(Arc::new(header))
    }

    fn lost(&self, format: &str) -> Vec<String> {
        let placed = self.get(FORM_CODES, 0) > 0.0 || self.get(FORM_CODES, 1) > 0.0;
        (placed && format != NAME)
            .then(|| "the position in the scanner".into())
            .into_iter()
            .collect()
    }
}

impl NiftiHeader {
    pub fn big_endian(&self) -> bool {
        self.0[0] == 0
    }

    pub fn len(&self) -> usize {
        if self.0[..4].contains(&0x5c) { 348 } else { 540 }
    }

    fn span(&self, field: HeaderField, index: usize) -> (std::ops::Range<usize>, SampleType) {
        let (offset, kind) = field[usize::from(self.len() == 540)];
        (offset + index * kind.bytes()..offset + (index + 1) * kind.bytes(), kind)
    }

    pub fn get(&self, field: HeaderField, index: usize) -> f64 {
        let (span, kind) = self.span(field, index);
        let mut bytes = self.0[span].to_vec();
        reorder(&mut bytes, kind.bytes(), self.big_endian());
        match kind {
            I16 => bytemuck::pod_read_unaligned::<i16>(&bytes).into(),
            U8 => bytes[0].into(),
            I32 => bytemuck::pod_read_unaligned::<i32>(&bytes).into(),
            F32 => bytemuck::pod_read_unaligned::<f32>(&bytes).into(),
            I64 => bytemuck::pod_read_unaligned::<i64>(&bytes) as f64,
            _ => bytemuck::pod_read_unaligned(&bytes),
        }
    }

    pub fn set(&mut self, field: HeaderField, first: usize, values: &[f64]) {
        for (index, &value) in (first..).zip(values) {
            let ((span, kind), big_endian) = (self.span(field, index), self.big_endian());
            kind.encode(&[value], &mut self.0[span.clone()]);
            reorder(&mut self.0[span], kind.bytes(), big_endian);
        }
    }

    /// `+` if the voxels follow, `i` if they have a file of their own, and 0 in Analyze 7.5, the
    /// format's forerunner.
    pub fn kind(&self) -> u8 {
        match self.0[self.magic_at()..] {
            [b'n', kind @ (b'+' | b'i'), ..] => kind,
            _ => 0,
        }
    }

    fn magic_at(&self) -> usize {
        if self.len() == 348 { 344 } else { 4 }
    }

    /// The header of a pair of files as that of a single one.
    pub fn joined(mut self) -> Self {
        let (magic, len) = (self.magic_at(), self.0.len().next_multiple_of(16).max(self.len() + 4));
        self.0[magic + 1] = b'+';
        self.0.resize(len, 0);
        self.set(VOX_OFFSET, 0, &[len as f64]);
        self
    }

    /// Millimetres are usual where none is stated.
    pub fn unit(&self) -> &'static str {
        match self.get(UNITS, 0) as u8 & 7 {
            1 if self.kind() != 0 => "m",
            3 if self.kind() != 0 => "micron",
            _ => "mm",
        }
    }

    pub fn fresh(metadata: &Metadata) -> Self {
        let mut header = Self(vec![0; 352]);
        header.0[..4].copy_from_slice(&348u32.to_le_bytes());
        header.0[344..348].copy_from_slice(b"n+1\0");
        header.set(VOX_OFFSET, 0, &[352.0]);
        let coarse = metadata.unit.as_deref().and_then(microns).is_some_and(|unit| unit >= 1e3);
        let (code, [z, y, x]) = match metadata.microns() {
            Some(steps) if coarse => (2.0, steps.map(|step| step / 1e3)),
            Some(steps) => (3.0, steps),
            None => (0.0, metadata.spacing.unwrap_or([1.0; 3])),
        };
        header.set(UNITS, 0, &[code]);
        header.set(PIXDIM, 0, &[1.0, x, y, z, 1.0, 1.0, 1.0, 1.0]);
        if let Some(affine) = metadata.affine {
            let turn = quaternion(affine);
            header.set(MATRIX, 0, affine.as_flattened());
            header.set(FORM_CODES, 0, &[f64::from(turn.is_some()), 1.0]);
            header.set(
                QUATERNION,
                0,
                &[turn.unwrap_or_default(), affine.map(|row| row[3])].concat(),
            );
        }
        header
    }
}

/// The imaginary parts of the rotation in `affine`, unless that is sheared or mirrored.
fn quaternion(affine: [[f64; 4]; 3]) -> Option<[f64; 3]> {
    let length = |column: usize| affine.iter().map(|row| row[column].powi(2)).sum::<f64>().sqrt();
    let r = |row: usize, column: usize| affine[row][column] / length(column);
    // Four times the outer product of the quaternion with itself. Its largest row is the most accurate.
    let outer = [
        [
            1.0 + r(0, 0) + r(1, 1) + r(2, 2),
            r(2, 1) - r(1, 2),
            r(0, 2) - r(2, 0),
            r(1, 0) - r(0, 1),
        ],
        [
            r(2, 1) - r(1, 2),
            1.0 + r(0, 0) - r(1, 1) - r(2, 2),
            r(0, 1) + r(1, 0),
            r(0, 2) + r(2, 0),
        ],
        [
            r(0, 2) - r(2, 0),
            r(0, 1) + r(1, 0),
            1.0 - r(0, 0) + r(1, 1) - r(2, 2),
            r(1, 2) + r(2, 1),
        ],
        [
            r(1, 0) - r(0, 1),
            r(0, 2) + r(2, 0),
            r(1, 2) + r(2, 1),
            1.0 - r(0, 0) - r(1, 1) + r(2, 2),
        ],
    ];
    let best = (0..4).max_by(|&a, &b| outer[a][a].total_cmp(&outer[b][b]))?;
    let norm = outer[best].iter().map(|entry| entry * entry).sum::<f64>().sqrt();
    let q = outer[best].map(|entry| entry / norm.copysign(outer[best][0]));
    let fits = (0..16).all(|at| (4.0 * q[at / 4] * q[at % 4] - outer[at / 4][at % 4]).abs() < 1e-3);
    fits.then_some([q[1], q[2], q[3]])
}

pub(super) fn is_header(head: &[u8]) -> bool {
    matches!(
        head,
        [0x5c, 1, 0, 0, ..] | [0, 0, 1, 0x5c, ..] | [0x1c, 2, 0, 0, ..] | [0, 0, 2, 0x1c, ..]
    )
}
