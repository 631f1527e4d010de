//! How a file stores one number.

use super::samples::{SampleType, reorder, widen_halves};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NumberType {
    /// The type that holds it once decoded.
    pub kind: SampleType,
    /// The bytes of a real number, or of each part of a complex one.
    pub size: usize,
    pub complex: bool,
    pub big_endian: bool,
}

impl NumberType {
    pub fn plain(kind: SampleType, big_endian: bool) -> Self {
        Self { kind, size: kind.bytes(), complex: false, big_endian }
    }

    /// A number of `bytes` bytes in all, of NumPy's class `b`, `u`, `i`, `f` or `c`.
    pub fn new(class: char, bytes: usize, big_endian: bool) -> Option<Self> {
        let (complex, size) = (class == 'c', bytes >> usize::from(class == 'c'));
        let kind = match class {
            _ if !size.is_power_of_two() || size > 16 => None,
            'b' if size == 1 => Some(SampleType::U8),
            'f' | 'c' if size == 16 && !big_endian => Some(SampleType::F64),
            _ => SampleType::new(if complex { 'f' } else { class }, 8 * size),
        };
        Some(Self { kind: kind?, size, complex, big_endian })
    }

    /// From a descriptor such as `<u2`.
    pub fn from_numpy(descriptor: &str) -> Option<Self> {
        let code = descriptor.trim_start_matches(['<', '>', '|', '=']);
        Self::new(code.chars().next()?, code.get(1..)?.parse().ok()?, descriptor.starts_with('>'))
    }

    /// From a name such as `uint16` or `u16`.
    pub fn from_name(name: &str, big_endian: bool) -> Option<Self> {
        let name = if name == "bool" { "u8" } else { name };
        let (word, bits) = name.split_at(name.find(|c: char| c.is_ascii_digit())?);
        let known = ["u", "uint", "i", "int", "f", "float", "c", "complex"].contains(&word);
        let bits = bits.parse::<usize>().ok().filter(|bits| known && bits % 8 == 0)?;
        Self::new(word.chars().next()?, bits / 8, big_endian)
    }

    #[cfg(any(feature = "hdf5", feature = "zarr"))]
    pub fn parts(self) -> usize {
        1 + usize::from(self.complex)
    }

    /// Turns stored numbers into samples of [`kind`](Self::kind).
    pub fn decode(self, bytes: &mut Vec<u8>) {
        if self.size == 16 {
            *bytes = bytes.as_chunks().0.iter().flat_map(shorten).collect();
            return;
        }
        reorder(bytes, self.size, self.big_endian);
        if self.size < self.kind.bytes() {
            *bytes = widen_halves(bytes);
        }
    }
}

/// Turns a little-endian x87 long double into the nearest double towards zero.
fn shorten(long: &[u8; 16]) -> [u8; 8] {
    let bits = u128::from_le_bytes(*long);
    let (fraction, exponent) = (bits as u64 as f64 / 2f64.powi(63), (bits >> 64) as i32 & 0x7fff);
    (fraction * 2f64.powi(exponent - 16_383) * if bits >> 79 & 1 == 1 { -1.0 } else { 1.0 })
        .to_ne_bytes()
}
