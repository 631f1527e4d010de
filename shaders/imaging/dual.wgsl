// The dual half of a step.

// ∇x⁺, ∇Δx and y + σ∇(x⁺ + θΔx) in one channel of a quad.
struct Ascent {
    slope: Field,
    change: Field,
    y: Field,
}

// From the quad, and those one column, one layer and one row on.
fn ascend(position: vec3u, here: Point, right: Point, below: Point, beside: Point) -> Ascent {
    let slope = gradient(position, here.next, right.next.x, below.next, beside.next);
    let change = slope - gradient(position, here.x, right.x.x, below.x, beside.x);
    return Ascent(slope, change, here.y + step.sigma * (slope + step.extrapolation * change));
}

// What adds up over the channels that share a norm: |y + σ∇x̄|², |∇x⁺|² and ⟨y, ∇x⁺⟩.
fn shares_of(point: Point, ascent: Ascent) -> mat3x4f {
    return mat3x4f(inner(ascent.y, ascent.y), inner(ascent.slope, ascent.slope), inner(point.y, ascent.slope));
}

// Projects y, stores one channel of a quad, and returns its dual terms of the tally. `squares` is
// that of all the channels.
fn finish(at: u32, point: Point, ascent: Ascent, squares: vec4f, counted: vec4f) -> Tally {
    let own = shares_of(point, ascent);
    let next = project(ascent.y, select(own[0], squares, COUPLED));
    let dy = next - point.y;
    let beyond = step.relaxation - 1.0;
    let y = next + beyond * dy;
    let x = point.next + beyond * (point.next - point.x);
    after[at + X] = x;
    publish(at, x);
    after[at + DUAL_COLUMN] = y[0];
    after[at + DUAL_LAYER] = y[1];
    if VOLUME {
        after[at + DUAL_ROW] = y[2];
    }

    var tally = Tally();
    if MEASURED {
        tally[0] = measure_dual(dy, ascent.change, step.sigma, counted);
        if !COUPLED {
            tally[1] = measure_variation(select(magnitudes(ascent.slope), sqrt(own[1]), ISOTROPIC), own[2], counted);
        }
    }
    return tally;
}
