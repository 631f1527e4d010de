// One share of what the samples of one coil add to a point. It gathers from the cells before the point, and of each
// cell's samples it takes every `count`-th.

struct Share {
    point: u32,
    first: u32,
    count: u32,
}

// Where each cell's samples begin.
@group(0) @binding(4) var<storage> starts: array<u32>;
@group(0) @binding(5) var<storage> shares: array<Share>;

fn run(invocation: u32) {
    let i = arguments.strides.w + invocation;
    let coil = i / arguments.strides.z;
    let share = shares[i % arguments.strides.z];
    let beyond = position_of(share.point) + arguments.sizes.xyz;
    var sum = vec2f();
    for (var index = 0u; index < taps().x * taps().y * WIDTH; index++) {
        let tap = index / vec3u(WIDTH * WIDTH, WIDTH, 1u) % WIDTH;
        let cell = wrapped(beyond - tap);
        let end = starts[cell + 1u];
        for (var sample = starts[cell] + share.first; sample < end; sample += share.count) {
            let own = weight(sample, 0u, tap.x) * weight(sample, 1u, tap.y) * weight(sample, 2u, tap.z);
            sum += own * load(coil, sample, arguments.strides.y);
        }
    }
    store(i, sum);
}
