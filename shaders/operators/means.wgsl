// Splits readings into their means over `sizes.y` views and the rest, or transposes that. `src/operators/means.rs`
// has the formula. There are `sizes.z` detector pixels in rows of `sizes.x`, and γ is `factors.x`.

// A workgroup takes this many neighbouring pixels, and its invocations share out each one's views.
const WIDTH = 32u;
const SHARERS = TEAM / WIDTH;

@group(0) @binding(3) var<storage> gains: array<f32>;

var<workgroup> partials: array<vec2f, TEAM>;

fn run(group: u32, local: u32) {
    let columns = arguments.sizes.x;
    let pixel = group * WIDTH + local % WIDTH;
    let views = select(0u, arguments.sizes.y, pixel < arguments.sizes.z);
    let first = pixel / columns * views * columns + pixel % columns;
    var sums = vec2f();
    for (var view = local / WIDTH; view < views; view += SHARERS) {
        let gain = gains[first + view * columns];
        sums += gain * vec2f(select(gain, 1.0, ADJOINT) * source[first + view * columns], gain);
    }
    partials[local] = sums;
    workgroupBarrier();
    if views == 0u {
        return;
    }

    let tail = arguments.sizes.z * views + pixel;
    sums = vec2f();
    if ADJOINT {
        sums.x = -arguments.factors.x * source[tail];
    }
    for (var at = local % WIDTH; at < TEAM; at += WIDTH) {
        sums += partials[at];
    }
    let mean = select(0.0, sums.x / max(sums.y, 1e-30), sums.y > 0.0);
    for (var view = local / WIDTH; view < views; view += SHARERS) {
        let at = first + view * columns;
        output[at] = gains[at] * (source[at] - select(1.0, gains[at], ADJOINT) * mean);
    }
    if !ADJOINT && local < WIDTH {
        output[tail] = arguments.factors.x * mean;
    }
}
