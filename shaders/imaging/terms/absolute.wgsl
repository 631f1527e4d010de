// h(x) = μ |x − f| where f is present, with x in bounds.

// Shrinkage towards f, written as a median so that it lands on f exactly.
fn prox(at: Sample, tau: f32) -> vec4f {
    let low = at.x - tau * (at.w + weight(at));
    let high = at.x - tau * (at.w - weight(at));
    return clamp_to(min(max(datum(at), low), high), energy.bounds);
}

fn value(at: Sample) -> vec4f {
    return at.mu * abs(at.x - datum(at));
}

fn gap(at: Sample, range: vec2f) -> vec4f {
    let f = datum(at);
    let z = least(at, weight(at), f, range);
    return weight(at) * (abs(at.x - f) - abs(z - f)) + at.w * (at.x - z);
}
