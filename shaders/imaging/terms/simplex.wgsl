// h(x) = μ f x, with the channels of a pixel on the simplex.

fn prox(at: Sample, tau: f32) -> vec4f {
    return max(at.x - tau * (energy.mu * at.f + at.w) - at.level, vec4f());
}

fn value(at: Sample) -> vec4f {
    return energy.mu * at.x * at.f;
}

fn gap(at: Sample, range: vec2f) -> vec4f {
    return at.x * (energy.mu * at.f + at.w - at.level);
}
