// Complex lines: `sizes.z` numbers as [outer][sizes.x][sizes.y], real parts before imaginary ones.

// Computed on the host in f64, because `sin` and `cos` are too coarse.
@group(0) @binding(3) var<storage> table: array<vec2f>;

fn load(i: u32) -> vec2f {
    return vec2f(source[i], source[arguments.sizes.z + i]);
}

fn store(i: u32, value: vec2f) {
    output[i] = value.x;
    output[arguments.sizes.z + i] = value.y;
}

fn times(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn conjugate(value: vec2f) -> vec2f {
    return vec2f(value.x, -value.y);
}
