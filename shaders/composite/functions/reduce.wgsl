// The sums over an operand that `reduced` lists.

@group(0) @binding(1) var<storage, read_write> partials: array<Tally>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let level = clipping_level();
    var own = Tally();
    own[1].z = select(0.0, level, invocation_index(id) == 0u);
    for (var group = invocation_index(id); group < call.groups; group += invocation_count(id)) {
        own = merge(own, reduce_group(group, level));
    }
    let total = workgroup_total(id.local, own);
    if id.local == 0u {
        partials[workgroup_index(id)] = total;
    }
}
