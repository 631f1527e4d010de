// One sample of one coil, from the points around it.

@group(0) @binding(4) var<storage> cells: array<u32>;

fn run(invocation: u32) {
    let i = arguments.strides.w + invocation;
    let points = arguments.sizes.x * arguments.sizes.y * arguments.sizes.z;
    let coil = i / arguments.strides.y;
    let sample = i % arguments.strides.y;
    let cell = position_of(cells[sample]);
    var sum = vec2f();
    for (var layer = 0u; layer < taps().x; layer++) {
        for (var row = 0u; row < taps().y; row++) {
            var along = vec2f();
            for (var column = 0u; column < WIDTH; column++) {
                along += weight(sample, 2u, column) * load(coil, wrapped(cell + vec3u(layer, row, column)), points);
            }
            sum += weight(sample, 0u, layer) * weight(sample, 1u, row) * along;
        }
    }
    store(i, sum);
}
