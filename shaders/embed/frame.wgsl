// The host's picture, and what the device has learnt about it.

struct HostImage {
    columns: u32,
    // The rows in a layer, and the pixels in all.
    rows: u32,
    pixels: u32,
    // In the input. The grid may have other channels: one per region.
    channels: u32,
    // In a texture that is written through a buffer, the words from one line to the next.
    pitch: u32,
}

struct DataRange {
    // The user's x is units.x + units.y·x. `earlier` is the same for the data before.
    units: vec2f,
    earlier: vec2f,
    // The least and greatest samples, as keys, and 1 if any is missing or 2 if any weight is negative.
    least: atomic<u32>,
    greatest: atomic<u32>,
    missing: atomic<u32>,
}

// Floats that are not finite cannot be compared, so the exponent is tested.
fn are_known(values: vec4f) -> vec4<bool> {
    return (bitcast<vec4u>(values) & vec4u(0x7f800000u)) != vec4u(0x7f800000u);
}

// Whether samples with these weights count.
fn are_trusted(sample_weights: vec4f) -> vec4<bool> {
    return are_known(sample_weights) & (sample_weights > vec4f());
}

// Keys are ordered as their floats are.
fn key_of(value: f32) -> u32 {
    let bits = bitcast<u32>(value);
    return select(bits | 0x80000000u, ~bits, bits >= 0x80000000u);
}

fn value_of(key: u32) -> f32 {
    return bitcast<f32>(select(~key, key & 0x7fffffffu, key >= 0x80000000u));
}
