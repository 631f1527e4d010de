// One pass of Stockham's FFT: merges RADIX transforms of length `sizes.w` into one. `table` holds
// the roots of unity of the line's length.

fn run(i: u32) {
    let len = arguments.sizes.x;
    let inner = arguments.sizes.y;
    let done = arguments.sizes.w;
    let part = len / RADIX;
    let j = i / inner % part;
    let k = j % done;
    let base = i / (inner * part) * len * inner + i % inner;

    var twiddled: array<vec2f, RADIX>;
    for (var r = 0u; r < RADIX; r++) {
        twiddled[r] = times(load(base + (j + r * part) * inner), table[r * k * (part / done)]);
    }
    for (var q = 0u; q < RADIX; q++) {
        var sum = twiddled[0];
        for (var r = 1u; r < RADIX; r++) {
            sum += times(twiddled[r], table[q * r % RADIX * part]);
        }
        store(base + ((j - k) * RADIX + k + q * done) * inner, sum * arguments.factors.x);
    }
}
