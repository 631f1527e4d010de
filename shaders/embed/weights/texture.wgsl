// Reads the weights from the first component of the host's texture.

@group(0) @binding(WEIGHTS_BINDING) var weights: texture_2d<f32>;

fn sample_weight(pixel: u32) -> f32 {
    return textureLoad(weights, vec2u(pixel % frame.columns, pixel / frame.columns), 0).x;
}
