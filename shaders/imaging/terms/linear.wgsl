// h(x) = μ (f x − min(f, 0)), with x in [0, 1].

fn prox(at: Sample, tau: f32) -> vec4f {
    return saturate(at.x - tau * (energy.mu * at.f + at.w));
}

fn value(at: Sample) -> vec4f {
    return energy.mu * (at.x * at.f - min(at.f, vec4f()));
}

fn gap(at: Sample, range: vec2f) -> vec4f {
    let slope = energy.mu * at.f + at.w;
    return at.x * slope - min(slope, vec4f());
}
