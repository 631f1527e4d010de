// Reads the host's texture, with values as they are stored.

@group(0) @binding(1) var source: texture_2d<f32>;

fn sample(pixel: u32, channel: u32) -> f32 {
    let value = textureLoad(source, vec2u(pixel % frame.columns, pixel / frame.columns), 0)[channel];
    if SRGB && channel < 3u {
        // Undo the decoding, and land on the stored byte.
        let encoded = select(1.055 * pow(value, 1.0 / 2.4) - 0.055, 12.92 * value, value <= 0.0031308);
        return round(255.0 * encoded) / 255.0;
    }
    return value;
}
