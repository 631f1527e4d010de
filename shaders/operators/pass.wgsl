// What the passes of linear operators share.

struct Arguments {
    // The meaning of these three is the operator's.
    sizes: vec4u,
    strides: vec4u,
    factors: vec4f,
    invocations: u32,
}

@group(0) @binding(0) var<uniform> arguments: Arguments;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;
@group(0) @binding(2) var<storage> source: array<f32>;
