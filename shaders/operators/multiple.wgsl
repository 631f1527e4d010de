// A multiple of the identity. It writes from `sizes.x` on, and reads from `sizes.y` on.

fn run(i: u32) {
    output[arguments.sizes.x + i] = arguments.factors.x * source[arguments.sizes.y + i];
}
