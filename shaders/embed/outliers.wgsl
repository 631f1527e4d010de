// The steps are too short to reach an outlier, or to come back from one. So x starts at an outlier
// that will stay, and among the usual values everywhere else.

@group(0) @binding(0) var<uniform> request: Request;
@group(0) @binding(1) var<uniform> slab: Slab;
@group(0) @binding(2) var<storage, read_write> cells: array<vec4f>;

// 1 where a datum is an outlier, otherwise 0.
fn outliers_at(at: u32) -> vec4f {
    let f = cells[at + DATA];
    return vec4f((abs(f) > vec4f(request.usual)) & (f < vec4f(MISSING)));
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let walk = walk_of(invocation_index(id));
    for (var layer = walk.start.y; layer < walk.end_layer; layer++) {
        EACH_CHANNEL {
            let at = walk.at + (layer - walk.start.y) * walk.layer + c * CELL;
            let here = outliers_at(at);
            let left = vec4f(outliers_at(at - walk.left).w * f32(walk.left > 0u), here.xyz);
            let right = vec4f(here.yzw, outliers_at(at + walk.right).x * f32(walk.right > 0u));
            let stays = here * (left + right + f32(request.drops == 0u)) > vec4f();
            let x = cells[at + X];
            cells[at + X] = select(select(x, vec4f(), abs(x) > vec4f(request.usual)), cells[at + DATA], stays);
        }
    }
}
