// h(x) = μ/2 (x − f)² where f is present, with x in bounds.

fn prox(at: Sample, tau: f32) -> vec4f {
    let mu = weight(at);
    return clamp_to(at.x - tau / (1.0 + tau * mu) * (mu * (at.x - datum(at)) + at.w), energy.bounds);
}

fn value(at: Sample) -> vec4f {
    let misfit = at.x - datum(at);
    return 0.5 * at.mu * misfit * misfit;
}

fn gap(at: Sample, range: vec2f) -> vec4f {
    let f = datum(at);
    let z = least(at, select(vec4f(), vec4f(MISSING), known(at)), f - at.w / at.mu, range);
    return (at.x - z) * (0.5 * weight(at) * ((at.x - f) + (z - f)) + at.w);
}
