// The Hessian and its adjoint, on quads. Along one axis it is the centred second difference, which is zero
// at the first and last index. Across two it is the forward difference of the forward difference.

// One quad per component of the regulariser's differences, or of their duals. The mixed ones are across
// columns and layers, columns and rows, and layers and rows.
struct Components {
    slope: Field,
    straight: Field,
    mixed: Field,
}

// From a quad to those before and after it along columns, layers and rows. At an edge it is zero.
struct Moves {
    back: vec3u,
    on: vec3u,
}

fn moves_at(walk: Walk, position: vec3u) -> Moves {
    let strides = vec2u(walk.layer, walk.row);
    return Moves(
        vec3u(walk.left, select(vec2u(), strides, position.yz > vec2u())),
        vec3u(walk.right, select(vec2u(), strides, position.yz + 1u < slab.extent.yz)),
    );
}

// A quad of an image and what its differences need. The scalars are the nearest pixels of the quads on the
// left and right, and of those on the right a layer and a row on.
struct Window {
    own: vec4f,
    ends: vec4f,
    above: vec4f,
    below: vec4f,
    behind: vec4f,
    beside: vec4f,
    corner: vec4f,
}

fn across(v: vec4f, right: f32) -> vec4f {
    return vec4f(v.yzw, right) - v;
}

fn differences(position: vec3u, v: Window) -> Components {
    var result = Components();
    result.slope = gradient(position, v.own, v.ends.y, v.below, v.beside);
    if !CURVED {
        return result;
    }
    let columns = columns_of(position);
    let inside = vec4f(columns + 1u < slab.extent.xxxx);
    let centred = select(vec2f(), slab.straight.yz, (position.yz > vec2u()) & (position.yz + 1u < slab.extent.yz));
    let forward = across(v.own, v.ends.y);
    result.straight[0] = (forward - (v.own - vec4f(v.ends.x, v.own.xyz))) * select(vec4f(), inside * slab.straight.x, columns > vec4u());
    result.straight[1] = ((v.below - v.own) - (v.own - v.above)) * centred.x;
    result.mixed[0] = (across(v.below, v.ends.z) - forward) * inside * slab.mixed.x;
    if VOLUME {
        result.straight[2] = ((v.beside - v.own) - (v.own - v.behind)) * centred.y;
        result.mixed[1] = (across(v.beside, v.ends.w) - forward) * inside * slab.mixed.y;
        result.mixed[2] = ((v.corner - v.below) - (v.beside - v.own)) * slab.mixed.z;
    }
    return result;
}

// The quad at `at` in `before` if it `exists`, and otherwise zero.
fn dual_at(at: u32, exists: bool) -> vec4f {
    return select(vec4f(), before[at], exists);
}

// The second difference of the plane at `at`, along the layers or the rows.
fn second(at: u32, back: u32, on: u32) -> vec4f {
    return dual_at(at - back, back > 0u) + dual_at(at + on, on > 0u) - 2.0 * before[at];
}

// The backward difference of the plane at `at`, along the layers or the rows.
fn backward(at: u32, back: u32) -> vec4f {
    return before[at] - dual_at(at - back, back > 0u);
}

// The mixed terms of Hᵀz that have yet to be differenced along the columns.
fn sideways(at: u32, back: vec3u) -> vec4f {
    let plane = backward(at + BEND_COLUMN_LAYER, back.y) * slab.mixed.x;
    if VOLUME {
        return plane + backward(at + BEND_COLUMN_ROW, back.z) * slab.mixed.y;
    }
    return plane;
}

// Hᵀz in the cell at `at`.
fn adjoint_hessian(at: u32, moves: Moves) -> vec4f {
    let back = moves.back;
    let z = before[at + BEND_COLUMN];
    let left = dual_at(at - back.x + BEND_COLUMN, back.x > 0u).w;
    let right = dual_at(at + moves.on.x + BEND_COLUMN, moves.on.x > 0u).x;
    let side = sideways(at, back);
    var sum = side - vec4f(select(0.0, sideways(at - back.x, back).w, back.x > 0u), side.xyz);
    sum += (vec4f(left, z.xyz) + vec4f(z.yzw, right) - 2.0 * z) * slab.straight.x;
    sum += second(at + BEND_LAYER, back.y, moves.on.y) * slab.straight.y;
    if VOLUME {
        let earlier = select(vec4f(), backward(at - back.z + BEND_LAYER_ROW, back.y), back.z > 0u);
        sum += (backward(at + BEND_LAYER_ROW, back.y) - earlier) * slab.mixed.z;
        sum += second(at + BEND_ROW, back.z, moves.on.z) * slab.straight.z;
    }
    return sum;
}
