// Writes a slab's x to the host's buffer or texture, in the user's units, through `put`.

@group(0) @binding(0) var<uniform> frame: HostImage;
@group(0) @binding(2) var<storage, read_write> survey: DataRange;
@group(0) @binding(3) var<uniform> slab: Slab;
@group(0) @binding(4) var<storage> cells: array<vec4f>;

// Labels are spread from 0 to 1.
const OUTPUTS = select(GROUP, 1u, LABELS);

// Four pixels, by channel.
alias Quad = array<vec4f, OUTPUTS>;

// One pixel as a texture holds it. Grey fills red, green and blue, and alpha is 1 unless given.
fn texel(quad: ptr<function, Quad>, lane: u32) -> vec4f {
    var colour = vec4f(vec3f(select(0.0, quad[0][lane], OUTPUTS == 1u)), 1.0);
    for (var c = 0u; c < min(OUTPUTS, 4u); c++) {
        colour[c] = quad[c][lane];
    }
    return colour;
}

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

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let walk = walk_of(invocation_index(id));
    for (var layer = walk.start.y; layer < walk.end_layer; layer++) {
        let at = walk.at + (layer - walk.start.y) * walk.layer;
        var quad: Quad;
        for (var c = 0u; c < OUTPUTS; c++) {
            quad[c] = survey.units.x + survey.units.y * cells[at + c * CELL + X];
        }
        if LABELS {
            quad[0] = labels(at);
        }
        put(vec2u(walk.start.x, (slab.origin + layer) * frame.rows + walk.start.z), &quad);
    }
}
