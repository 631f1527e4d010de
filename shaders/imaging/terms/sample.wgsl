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
    // μ times each sample's weight.
    mu: vec4f,
}

fn known(at: Sample) -> vec4<bool> {
    return at.f < vec4f(MISSING);
}

// The weight and the datum, which are 0 and x where the datum is missing.
fn weight(at: Sample) -> vec4f {
    return select(vec4f(), at.mu, known(at));
}

fn datum(at: Sample) -> vec4f {
    return select(at.x, at.f, known(at));
}

fn clamp_to(x: vec4f, range: vec2f) -> vec4f {
    return min(max(x, range.xxxx), range.yyyy);
}

// The minimiser over `range` of a function that w outweighs where |w| > slope, and that is
// otherwise least at `middle`.
fn least(at: Sample, slope: vec4f, middle: vec4f, range: vec2f) -> vec4f {
    var low = range.xxxx;
    var high = range.yyyy;
    var limit = slope;
    if STAGED {
        limit += energy.deadband;
        low = max(min(low, at.x - energy.slack), energy.bounds.xxxx);
        high = min(max(high, at.x + energy.slack), energy.bounds.yyyy);
    }
    return select(min(max(middle, low), high), select(high, low, at.w > vec4f()), abs(at.w) > limit);
}
