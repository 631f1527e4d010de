// What the data terms h share. Each defines:
//   prox(at, tau)    prox_τh(x − τw)
//   value(at)        h(x)
//   gap(at, range)   h(x) + wx − min h(z) + wz, over z in range

// Four samples, with w = ∇ᵀy.
struct Sample {
    x: vec4f,
    f: vec4f,
    w: vec4f,
    // On the simplex: the projection's threshold in the prox, and the least slope in the gap.
    level: vec4f,
}

fn known(at: Sample) -> vec4<bool> {
    return at.f < vec4f(MISSING);
}

// The weight and the datum, which are 0 and x where the datum is missing.
fn weight(at: Sample) -> vec4f {
    return select(vec4f(), vec4f(energy.mu), known(at));
}

fn datum(at: Sample) -> vec4f {
    return select(at.x, at.f, known(at));
}

fn confine(x: vec4f, range: vec2f) -> vec4f {
    return min(max(x, range.xxxx), range.yyyy);
}

// The minimiser over `range` of a function that w outweighs where |w| > slope, and that is
// otherwise least at `middle`.
fn least(w: vec4f, slope: vec4f, middle: vec4f, range: vec2f) -> vec4f {
    return select(confine(middle, range), select(range.yyyy, range.xxxx, w > vec4f()), abs(w) > slope);
}
