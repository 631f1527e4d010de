// Copies runs of quads that lie apart to one place. Unlike a buffer copy, it needs no break in a pass.

struct Runs {
    // The first quad to read, and the first to write.
    starts: vec2u,
    // The quads in all, in one run, and from the start of one run to the next.
    count: u32,
    length: u32,
    stride: u32,
}

@group(0) @binding(0) var<uniform> runs: Runs;
@group(0) @binding(1) var<storage> source: array<vec4u>;
@group(0) @binding(2) var<storage, read_write> output: array<vec4u>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    for (var i = invocation_index(id); i < runs.count; i += invocation_count(id)) {
        output[runs.starts.y + i] = source[runs.starts.x + i / runs.length * runs.stride + i % runs.length];
    }
}
