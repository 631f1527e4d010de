// Moves the bytes of one iteration and does nothing else: the baseline of `pdhg bench`.

@group(0) @binding(0) var<uniform> slab: Slab;
@group(0) @binding(1) var<storage> before: array<vec4f>;
@group(0) @binding(2) var<storage, read_write> after: array<vec4f>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let walk = walk_of(invocation_index(id));
    for (var layer = 0u; walk.start.y + layer < walk.end_layer; layer++) {
        EACH_CHANNEL {
            let at = walk.at + layer * walk.layer + c * CELL;
            after[at + X] = before[at + X] + before[at + DATA];
            after[at + DUAL_COLUMN] = before[at + DUAL_COLUMN];
            after[at + DUAL_LAYER] = before[at + DUAL_LAYER];
            if VOLUME {
                after[at + DUAL_ROW] = before[at + DUAL_ROW];
            }
        }
    }
}
