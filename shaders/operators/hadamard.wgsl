// One pass of the Walsh–Hadamard transform: log₂ RADIX rounds, in registers. Every pass reads
// across the whole vector and writes neighbours, so that after all of them the order is restored.

fn run(i: u32) {
    var v: array<f32, RADIX>;
    for (var r = 0u; r < RADIX; r++) {
        v[r] = source[i + r * arguments.invocations];
    }
    for (var half = 1u; half < RADIX; half *= 2u) {
        for (var r = 0u; r < RADIX; r++) {
            if (r & half) == 0u {
                let high = v[r + half];
                v[r + half] = v[r] - high;
                v[r] += high;
            }
        }
    }
    for (var r = 0u; r < RADIX; r++) {
        output[i * RADIX + r] = v[r] * arguments.factors.x;
    }
}
