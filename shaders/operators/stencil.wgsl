// Σ weight · source[i + offset], with zeros beyond the ends.

struct Tap {
    offset: i32,
    weight: f32,
}

@group(0) @binding(3) var<storage> taps: array<Tap>;

fn run(i: u32) {
    var sum = 0.0;
    for (var k = 0u; k < arguments.sizes.x; k++) {
        // A position before the start wraps round to beyond the end.
        let at = i + bitcast<u32>(taps[k].offset);
        if at < arguments.invocations {
            sum += taps[k].weight * source[at];
        }
    }
    output[i] = sum;
}
