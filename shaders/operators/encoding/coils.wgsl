// Multiplies complex images by each coil's maps, adds up the sets, and puts that in the middle of the coil's grid.
// The adjoint adds up the coils. `sizes` has the grid's shape and the coils, and `strides` the image's and the sets.

// [set][coil][pixel]
@group(0) @binding(3) var<storage> maps: array<vec2f>;

fn position_in(shape: vec3u, i: u32) -> vec3u {
    return i / vec3u(shape.y * shape.z, shape.z, 1u) % shape;
}

fn index_in(shape: vec3u, position: vec3u) -> u32 {
    return (position.x * shape.y + position.y) * shape.z + position.z;
}

fn run(i: u32) {
    let grid = arguments.sizes.xyz;
    let image = arguments.strides.xyz;
    let coils = arguments.sizes.w;
    let sets = arguments.strides.w;
    let points = grid.x * grid.y * grid.z;
    let pixels = image.x * image.y * image.z;
    let corner = grid / 2u - image / 2u;
    var sum = vec2f();
    if ADJOINT {
        let point = index_in(grid, corner + position_in(image, i));
        for (var coil = 0u; coil < coils; coil++) {
            let map = maps[(i / pixels * coils + coil) * pixels + i % pixels];
            let seen = vec2f(source[coil * points + point], source[(coils + coil) * points + point]);
            sum += map.x * seen + map.y * vec2f(seen.y, -seen.x);
        }
    } else {
        // Before the corner this wraps round, and so is outside too.
        let position = position_in(grid, i) - corner;
        let pixel = index_in(image, position);
        for (var own = select(sets, 0u, all(position < image)); own < sets; own++) {
            let map = maps[(own * coils + i / points) * pixels + pixel];
            let x = vec2f(source[own * pixels + pixel], source[(sets + own) * pixels + pixel]);
            sum += map.x * x + map.y * vec2f(-x.y, x.x);
        }
    }
    output[i] = sum.x;
    output[arguments.invocations + i] = sum.y;
}
