// Reads the host's buffer.

@group(0) @binding(1) var<storage> source: array<f32>;

fn sample(pixel: u32, channel: u32) -> f32 {
    return source[pixel * frame.channels + channel];
}
