// The DFTs of a power of two, in registers.

// Times −i.
fn turned(value: vec2f) -> vec2f {
    return vec2f(value.y, -value.x);
}

fn dft_2(x: array<vec2f, 2>) -> array<vec2f, 2> {
    return array(x[0] + x[1], x[0] - x[1]);
}

fn dft_4(x: array<vec2f, 4>) -> array<vec2f, 4> {
    let even = dft_2(array(x[0] + x[2], x[1] + x[3]));
    let odd = dft_2(array(x[0] - x[2], turned(x[1] - x[3])));
    return array(even[0], odd[0], even[1], odd[1]);
}

fn dft_8(x: array<vec2f, 8>) -> array<vec2f, 8> {
    const EIGHTH = vec2f(sqrt(0.5), -sqrt(0.5));
    let even = dft_4(array(x[0] + x[4], x[1] + x[5], x[2] + x[6], x[3] + x[7]));
    let odd = dft_4(array(x[0] - x[4], times(x[1] - x[5], EIGHTH), turned(x[2] - x[6]), turned(times(x[3] - x[7], EIGHTH))));
    return array(even[0], odd[0], even[1], odd[1], even[2], odd[2], even[3], odd[3]);
}
