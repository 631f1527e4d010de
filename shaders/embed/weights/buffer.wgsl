// Reads the weights from the host's buffer.

@group(0) @binding(WEIGHTS_BINDING) var<storage> weights: array<f32>;

fn sample_weight(pixel: u32) -> f32 {
    return weights[pixel];
}
