// The primal residual |Δx/τ − ∇ᵀΔy| of a finished step. It needs the neighbours' new y, and so a
// dispatch of its own.

@group(0) @binding(1) var<uniform> slab: Slab;
@group(0) @binding(2) var<storage> before: array<vec4f>;
@group(0) @binding(3) var<storage> after: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> tallies: array<Tally>;

fn change(at: u32, exists: bool) -> vec4f {
    if !exists {
        return vec4f();
    }
    return after[at] - before[at];
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let step = step_of(id.group.z, 0u);
    let walk = walk_for(id);
    if walk.start.y >= slab.end_layer || step.mode != RUN {
        return;
    }
    var sum = 0.0;
    for (var position = walk.start; position.y < walk.end_layer; position.y++) {
        for (var c = 0u; c < GROUP; c++) {
            let at = walk.at + (position.y - walk.start.y) * walk.layer + c * CELL;
            let spread = divergence(
                Field(change(at + DUAL_COLUMN, true), change(at + DUAL_LAYER, true), change(at + DUAL_ROW, VOLUME)),
                change(at - walk.left + DUAL_COLUMN, position.x > 0u).w,
                change(at - walk.layer + DUAL_LAYER, position.y > 0u),
                change(at - walk.row + DUAL_ROW, VOLUME && position.z > 0u),
            );
            sum += dot(abs(change(at + X, true) / step.tau + spread), counted_at(position));
        }
    }
    tallies[tally_for(id)][0].x = sum / step.relaxation;
}
