// From the spectrum Z of a + ib, the half spectra of the real rows a and b:
// A = (Z(k) + Z*(−k))/2 and B = (Z(k) − Z*(−k))/2i, times √2 where k also stands for −k.
// Z is [part][pair][frequency], and the halves are [part][frequency][row], with b a count of pairs
// after a. `sizes` holds the row's length, the rows, the pairs and the frequencies to visit.

fn load(i: u32, half: u32) -> vec2f {
    return vec2f(source[i], source[half + i]);
}

fn store(i: u32, half: u32, value: vec2f) {
    output[i] = value.x;
    output[half + i] = value.y;
}

fn run(i: u32) {
    let len = arguments.sizes.x;
    let rows = arguments.sizes.y;
    let pairs = arguments.sizes.z;
    // A workgroup takes a square, so that both its reads and its transposed writes come in runs.
    let across = (arguments.sizes.w + 7u) / 8u;
    let pair = i / WORKGROUP / across * 8u + i % WORKGROUP / 8u;
    let k = i / WORKGROUP % across * 8u + i % 8u;
    if pair >= pairs || k >= arguments.sizes.w {
        return;
    }
    let opposite = (len - k) % len;
    let scale = select(sqrt(0.5), 0.5, k == opposite);
    let halves = (len / 2u + 1u) * rows;
    let first = min(k, opposite) * rows + pair;
    let has_second = pair + pairs < rows;
    if ADJOINT {
        let a = load(first, halves);
        let b = select(vec2f(), load(first + select(0u, pairs, has_second), halves), has_second);
        let own = vec2f(a.x - b.y, a.y + b.x);
        let conjugate = vec2f(a.x + b.y, b.x - a.y);
        store(pair * len + k, pairs * len, scale * (f32(k <= opposite) * own + f32(k >= opposite) * conjugate));
    } else {
        let z = load(pair * len + k, pairs * len);
        let twin = load(pair * len + opposite, pairs * len);
        store(first, halves, scale * vec2f(z.x + twin.x, z.y - twin.y));
        if has_second {
            store(first + pairs, halves, scale * vec2f(z.y + twin.y, twin.x - z.x));
        }
    }
}
