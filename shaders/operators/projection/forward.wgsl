// The projector, for the invocations from `strides.y` on. It applies gains if `strides.z` is 1.

@group(0) @binding(4) var<storage> gains: array<f32>;

fn store(row: u32, ray: u32, sum: f32) {
    let at = row * scan().views * scan().columns + ray;
    if row < scan().rows {
        output[at] = sum * gains[at * arguments.strides.z];
    }
}

fn run(i: u32) {
    let rays = scan().views * scan().columns;
    let ray = (arguments.strides.y + i) % rays;
    let row = (arguments.strides.y + i) / rays * DEPTH;
    let sums = project(row, views[ray / scan().columns], ray % scan().columns);
    store(row, ray, sums.x);
    if DEPTH > 1u {
        store(row + 1u, ray, sums.y);
        store(row + 2u, ray, sums.z);
        store(row + 3u, ray, sums.w);
    }
}
