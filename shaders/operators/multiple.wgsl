// A multiple of the identity.

fn run(i: u32) {
    output[i] = arguments.factors.x * source[i];
}
