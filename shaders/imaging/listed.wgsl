// Gives the first invocations the walks that are active, if not all are.

@group(0) @binding(LISTED_BINDING) var<storage> listed: array<u32>;

// A spare invocation's walk begins beyond the slab.
fn walk_for(id: Invocation) -> Walk {
    let index = invocation_index(id);
    if slab.listed > slab.walks {
        return walk_of(index);
    }
    return walk_of(select(slab.walks, listed[slab.tally + min(index, slab.walks - 1u)], index < slab.listed));
}
