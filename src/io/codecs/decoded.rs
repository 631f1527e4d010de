//! What the picture codecs give.

/// Interleaved samples of up to 16 bits, signed ones in two's complement.
pub(crate) struct Decoded {
    /// The height, the width and the samples of a pixel.
    pub shape: [usize; 3],
    pub values: Vec<u16>,
}

impl Decoded {
    /// The samples in one byte each, or in two.
    pub fn bytes(&self, size: usize, big_endian: bool) -> Vec<u8> {
        let values = self.values.iter();
        match (size, big_endian) {
            (1, _) => values.map(|&value| value as u8).collect(),
            (_, true) => values.flat_map(|value| value.to_be_bytes()).collect(),
            (_, false) => values.flat_map(|value| value.to_le_bytes()).collect(),
        }
    }
}
