//! Sorts the bytes or the bits of samples by significance, so that they compress better. Bytes
//! after the last whole sample stay where they are.

/// The transpose of `bytes` as a matrix with this many rows.
fn transposed(bytes: &[u8], rows: usize) -> Vec<u8> {
    let (mut result, columns) = (bytes.to_vec(), bytes.len() / rows.max(1));
    for (row, values) in bytes.chunks_exact(columns.max(1)).take(rows * columns.min(1)).enumerate()
    {
        result[row..].iter_mut().step_by(rows).zip(values).for_each(|(slot, &value)| *slot = value);
    }
    result
}

/// Puts the first bytes of all samples of `size` bytes first, then the second ones, and so on.
#[cfg(feature = "zarr")]
pub(crate) fn shuffle(bytes: &[u8], size: usize) -> Vec<u8> {
    let (whole, rest) = bytes.split_at(bytes.len() - bytes.len() % size);
    let mut result = Vec::with_capacity(bytes.len());
    (0..size).for_each(|place| result.extend(whole.chunks_exact(size).map(|sample| sample[place])));
    [result, rest.to_vec()].concat()
}

pub(crate) fn unshuffle(bytes: &[u8], size: usize) -> Vec<u8> {
    transposed(bytes, size)
}

/// Undoes the same for bits. The samples must be a multiple of 8.
pub(crate) fn unshuffle_bits(bytes: &[u8], size: usize) -> Vec<u8> {
    let (count, mut by_byte) = (bytes.len() / size, bytes.to_vec());
    for place in by_byte.chunks_exact_mut(count.max(1)).take(size * count.min(1)) {
        // Eight samples have one byte in each of the eight planes, and those bits are a square.
        for (square, samples) in
            transposed(place, 8).as_chunks().0.iter().zip(place.as_chunks_mut().0)
        {
            let mut bits = u64::from_le_bytes(*square);
            for (shift, mask) in
                [(7, 0x00aa_00aa_00aa_00aa), (14, 0x0000_cccc_0000_cccc), (28, 0xf0f0_f0f0)]
            {
                let swapped = (bits ^ bits >> shift) & mask;
                bits ^= swapped ^ swapped << shift;
            }
            *samples = bits.to_le_bytes();
        }
    }
    unshuffle(&by_byte, size)
}
