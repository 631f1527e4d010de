// Sums many tallies into one per workgroup. Each frame has its own.

struct Reduction {
    count: u32,
    // The index in `totals` of the first workgroup's result.
    offset: u32,
}

@group(0) @binding(1) var<uniform> step: Step;
@group(0) @binding(2) var<uniform> reduction: Reduction;
@group(0) @binding(3) var<storage> partials: array<Tally>;
@group(0) @binding(4) var<storage, read_write> totals: array<Tally>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let frame = id.group.z;
    if invocation_index(id) == 0u && frame == 0u {
        sign_ledger();
    }
    // The step is the first frame's, so it cannot excuse the others.
    // To Tint nothing in `id` is uniform, so this may not return before the barriers.
    let is_due = step.mode == RUN || id.groups.z > 1u;
    var own = Tally();
    for (var i = invocation_index(id); is_due && i < reduction.count; i += invocation_count(id)) {
        own = merge(own, partials[frame * reduction.count + i]);
    }
    let total = workgroup_total(id.local, own);
    if is_due && id.local == 0u {
        totals[reduction.offset + frame * id.groups.x * id.groups.y + workgroup_index(id)] = total;
    }
}
