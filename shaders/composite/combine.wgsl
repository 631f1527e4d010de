// to ← keep·to + a·(first − shift·to) + b·(second − shift·to)

struct Combination {
    factors: vec2f,
    keep: f32,
    shift: f32,
    len: u32,
    padding: u32,
}

@group(0) @binding(0) var<uniform> combination: Combination;
@group(0) @binding(1) var<storage, read_write> output: array<vec4f>;
@group(0) @binding(2) var<storage> first: array<vec4f>;
@group(0) @binding(3) var<storage> second: array<vec4f>;

// Buffers are padded to whole quads, whose spare entries nothing else reads.
@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let i = invocation_index(id);
    if 4u * i >= combination.len {
        return;
    }
    var old = vec4f();
    if combination.keep != 0.0 {
        old = output[i];
    }
    let origin = combination.shift * old;
    let sum = combination.factors.x * (first[i] - origin) + combination.factors.y * (second[i] - origin);
    output[i] = combination.keep * old + sum;
}
