// What the fused kernel and an operator hand each other: Kᵀq, and the new x.

@group(0) @binding(6) var<storage> pull: array<f32>;
@group(0) @binding(7) var<storage, read_write> image: array<f32>;

fn datum_at(at: u32) -> vec4f {
    let place = dense(at);
    let index = place.x + min(vec4u(0u, 1u, 2u, 3u), vec4u(place.y - 1u));
    let values = vec4f(pull[index.x], pull[index.y], pull[index.z], pull[index.w]);
    return select(vec4f(), values, vec4u(0u, 1u, 2u, 3u) < vec4u(place.y));
}

fn publish(at: u32, x: vec4f) {
    store_dense(0u, at, x);
}
