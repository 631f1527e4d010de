// A factor on each entry.

@group(0) @binding(3) var<storage> factors: array<f32>;

fn run(i: u32) {
    output[i] = factors[i] * source[i];
}
