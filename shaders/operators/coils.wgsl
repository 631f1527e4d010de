// Multiplies a complex image of `sizes.x` pixels by each coil's map. The adjoint adds the coils up.
// The maps have `sizes.y` entries in all.

@group(0) @binding(3) var<storage> maps: array<vec2f>;

fn run(i: u32) {
    let pixels = arguments.sizes.x;
    let entries = arguments.sizes.y;
    var sum = vec2f();
    if ADJOINT {
        for (var at = i; at < entries; at += pixels) {
            sum += maps[at].x * vec2f(source[at], source[entries + at]) + maps[at].y * vec2f(source[entries + at], -source[at]);
        }
    } else {
        let x = vec2f(source[i % pixels], source[pixels + i % pixels]);
        sum = maps[i].x * x + maps[i].y * vec2f(-x.y, x.x);
    }
    output[i] = sum.x;
    output[arguments.invocations + i] = sum.y;
}
