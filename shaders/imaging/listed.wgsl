// Gives the first invocations the walks that are active, if not all are.

@group(0) @binding(LISTED_BINDING) var<storage> listed: array<u32>;

// A spare invocation's walk begins beyond the slab.
fn walk_for(id: Invocation) -> Walk {
    var index = invocation_index(id);
    if slab.listed <= slab.walks {
        index = select(slab.walks, listed[slab.tally + min(index, slab.walks - 1u)], index < slab.listed);
    }
    var walk = walk_of(index);
    walk.at += id.group.z * slab.frame_len;
    return walk;
}

fn tally_for(id: Invocation) -> u32 {
    return slab.tally + id.group.z * slab.walks + invocation_index(id);
}
