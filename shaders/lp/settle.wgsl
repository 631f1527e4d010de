// Accepts, rejects or restarts from the last measured step, and follows the origin.

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    for (var i = invocation_index(id); i < sizes.stride; i += invocation_count(id)) {
        let next = vectors[at(NEXT, i)];
        let anchor = vectors[at(ANCHOR, i)];
        let point = settled(vectors[at(POINT, i)], next, anchor);
        vectors[at(POINT, i)] = now.keep * (point - now.shift * next);
        vectors[at(ANCHOR, i)] = now.keep * (anchor - now.shift * next);
    }
}
