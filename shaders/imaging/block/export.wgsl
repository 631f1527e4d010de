// Copies one plane of a slab to a dense array.

// It stands for Hᵀz among the planes.
const BENDING = 0xffffffffu;

struct Copy {
    // The plane's offset in a cell, and where it goes in `image`.
    plane: u32,
    start: u32,
}

@group(0) @binding(0) var<uniform> slab: Slab;
@group(0) @binding(1) var<uniform> copy: Copy;
@group(0) @binding(2) var<storage> before: array<vec4f>;
@group(0) @binding(3) var<storage, read_write> image: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    // The dispatch is that of a step, whose invocations may take several channels each.
    for (var index = invocation_index(id); walk_of(index).start.y < slab.end_layer; index += invocation_count(id)) {
        let walk = walk_of(index);
        for (var position = walk.start; position.y < walk.end_layer; position.y++) {
            let at = walk.at + (position.y - walk.start.y) * walk.layer;
            if CURVED && copy.plane == BENDING {
                store_dense(copy.start, at, adjoint_hessian(at, moves_at(walk, position)));
            } else {
                store_dense(copy.start, at, before[at + copy.plane]);
            }
        }
    }
}
