// What the stages of linear operators share. Each defines `run(i)` for one invocation.

struct Stage {
    // The meaning of these three is the stage's.
    sizes: vec4u,
    strides: vec4u,
    factors: vec4f,
    invocations: u32,
}

@group(0) @binding(0) var<uniform> stage: Stage;
@group(0) @binding(1) var<storage, read_write> output: array<f32>;
@group(0) @binding(2) var<storage> source: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    if invocation_index(id) < stage.invocations {
        run(invocation_index(id));
    }
}
