// Writes a slab's x to the host's buffer or texture, in the user's units, through `put`.

@group(0) @binding(0) var<uniform> frame: HostImage;
@group(0) @binding(2) var<storage, read_write> data_range: DataRange;
@group(0) @binding(3) var<uniform> slab: Slab;
@group(0) @binding(4) var<storage> cells: array<vec4f>;

// Labels are spread from 0 to 1.
const OUTPUTS = select(GROUP, 1u, LABELS);

fn labels(at: u32) -> vec4f {
    if GROUP == 1u {
        return vec4f(cells[at + X] > vec4f(0.5));
    }
    var label = vec4f();
    var largest = cells[at + X];
    for (var c = 1u; c < GROUP; c++) {
        label = select(label, vec4f(f32(c)), cells[at + c * CELL + X] >= largest);
        largest = max(largest, cells[at + c * CELL + X]);
    }
    return label / f32(max(GROUP, 2u) - 1u);
}

// One channel of the output, for the quad at `at`.
fn result(at: u32, channel: u32) -> vec4f {
    if LABELS {
        return labels(at);
    }
    return data_range.units.x + data_range.units.y * cells[at + min(channel, OUTPUTS - 1u) * CELL + X];
}

// The quad's pixels as a texture holds them. Grey fills red, green and blue, and alpha is 1 unless given.
fn texels(at: u32) -> mat4x4f {
    let blue = select(result(at, 2u), vec4f(), OUTPUTS == 2u);
    let alpha = select(result(at, 3u), vec4f(1.0), OUTPUTS < 4u);
    return transpose(mat4x4f(result(at, 0u), result(at, 1u), blue, alpha));
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let walk = walk_of(invocation_index(id));
    for (var layer = walk.start.y; layer < walk.end_layer; layer++) {
        let position = vec2u(walk.start.x, (slab.origin + layer) * frame.rows + walk.start.z);
        put(position, walk.at + (layer - walk.start.y) * walk.layer);
    }
}
