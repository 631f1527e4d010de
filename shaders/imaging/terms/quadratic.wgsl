// h(x) = μ/2 (x − f)²

fn prox(at: Sample, tau: f32) -> vec4f {
    return at.x - tau / (1.0 + tau * energy.mu) * (energy.mu * (at.x - at.f) + at.w);
}

fn value(at: Sample) -> vec4f {
    return 0.5 * energy.mu * (at.x - at.f) * (at.x - at.f);
}

fn gap(at: Sample, range: vec2f) -> vec4f {
    let slope = energy.mu * (at.x - at.f) + at.w;
    return 0.5 / energy.mu * slope * slope;
}
