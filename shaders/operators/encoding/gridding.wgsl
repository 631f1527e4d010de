// What interpolation and its adjoint share. `src/operators/encoding/gridding.rs` has the method.
// `sizes` has the grid's shape and the coils. `strides` has the long axes, the samples, the outputs per coil,
// and the first output of this dispatch.

// [sample][long axis][tap]
@group(0) @binding(3) var<storage> weights: array<f32>;

// The points that a sample touches along each axis.
fn taps() -> vec3u {
    return select(vec3u(1u), vec3u(WIDTH), arguments.sizes.xyz > vec3u(1u));
}

// That of one `tap` along the `axis`, which is 1 if the axis has one point.
fn weight(sample: u32, axis: u32, tap: u32) -> f32 {
    let rank = arguments.strides.x;
    if axis + rank < 3u {
        return 1.0;
    }
    return weights[((sample + 1u) * rank + axis - 3u) * WIDTH + tap];
}

fn position_of(point: u32) -> vec3u {
    let grid = arguments.sizes.xyz;
    return point / vec3u(grid.y * grid.z, grid.z, 1u) % grid;
}

// The index of a `position` that is less than twice the grid's shape.
fn wrapped(position: vec3u) -> u32 {
    let grid = arguments.sizes.xyz;
    let at = select(position, position - grid, position >= grid);
    return (at.x * grid.y + at.y) * grid.z + at.z;
}

// An `entry` of a `coil`, which has `len` of them.
fn load(coil: u32, entry: u32, len: u32) -> vec2f {
    return vec2f(source[coil * len + entry], source[(arguments.sizes.w + coil) * len + entry]);
}

fn store(i: u32, value: vec2f) {
    output[i] = value.x;
    output[arguments.sizes.w * arguments.strides.z + i] = value.y;
}
