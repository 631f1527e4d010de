// What the fused kernel and an operator hand each other, as [channel][layer][row][column] of the whole
// grid: Kᵀq, and the new x.

@group(0) @binding(6) var<storage> pull: array<f32>;
@group(0) @binding(7) var<storage, read_write> image: array<f32>;

// The position there of the quad at `at`, and how many of its pixels exist.
fn dense(at: u32) -> vec2u {
    let chunks = (slab.extent.x + 15u) / 16u;
    let chunk = at / CELL / slab.channels;
    let column = 16u * (chunk % chunks) + 4u * (at % 4u);
    let line = slab.origin * slab.extent.z + chunk / chunks;
    return vec2u(at / CELL % slab.channels * slab.pixels + line * slab.extent.x + column, slab.extent.x - column);
}

fn datum_at(at: u32) -> vec4f {
    let place = dense(at);
    let index = place.x + min(vec4u(0u, 1u, 2u, 3u), vec4u(place.y - 1u));
    let values = vec4f(pull[index.x], pull[index.y], pull[index.z], pull[index.w]);
    return select(vec4f(), values, vec4u(0u, 1u, 2u, 3u) < vec4u(place.y));
}

fn publish(at: u32, x: vec4f) {
    let place = dense(at);
    image[place.x] = x.x;
    if place.y > 1u {
        image[place.x + 1u] = x.y;
    }
    if place.y > 2u {
        image[place.x + 2u] = x.z;
    }
    if place.y > 3u {
        image[place.x + 3u] = x.w;
    }
}
