// The DFT of an odd length, in registers. Opposite points share a cosine and a sine.
fn dft_RADIX(x: array<vec2f, RADIX>) -> array<vec2f, RADIX> {
    var sums: array<vec2f, RADIX>;
    EACH_POINT {
        sums[r] = x[0];
        EACH_PAIR {
            const root = ROOTS_RADIX[r * (q + 1u) % RADIX];
            sums[r] += root.x * (x[q + 1u] + x[RADIX - 1u - q]) - root.y * turned(x[q + 1u] - x[RADIX - 1u - q]);
        }
    }
    return sums;
}
