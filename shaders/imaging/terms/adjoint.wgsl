// h(x) = g x, with x in bounds. The datum g = Kᵀq is the pull of a data term D(Kx), which an operator's
// own pass keeps up to date and measures.

fn prox(at: Sample, tau: f32) -> vec4f {
    return clamp_to(at.x - tau * (at.f + at.w), energy.bounds);
}

fn value(at: Sample) -> vec4f {
    return vec4f();
}

fn gap(at: Sample, range: vec2f) -> vec4f {
    return vec4f();
}
