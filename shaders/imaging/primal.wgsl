// The primal half of a step, which is recomputed wherever a neighbour needs it.

// One channel of a quad, before the step and with its x⁺.
struct Point {
    x: vec4f,
    f: vec4f,
    y: Field,
    w: vec4f,
    next: vec4f,
}

// `left` and `above` are the dual components one column and one layer before, which the caller
// often has already.
fn load(at: u32, row: u32, row_stride: u32, left: f32, above: vec4f) -> Point {
    var y = Field(before[at + DUAL_COLUMN], before[at + DUAL_LAYER], vec4f());
    var behind = vec4f();
    if VOLUME {
        y[2] = before[at + DUAL_ROW];
        if row > 0u {
            behind = before[at - row_stride + DUAL_ROW];
        }
    }
    return Point(before[at + X], datum_at(at), y, -divergence(y, left, above, behind), vec4f());
}

fn left_of(at: u32, walk: Walk) -> f32 {
    return select(before[at - walk.left + DUAL_COLUMN].w, 0.0, walk.left == 0u);
}

fn above_of(at: u32, layer: u32, walk: Walk) -> vec4f {
    if layer == 0u {
        return vec4f();
    }
    return before[at - walk.layer + DUAL_LAYER];
}

fn slope_of(point: Point) -> vec4f {
    return energy.mu * point.f + point.w;
}

// What the simplex projects.
fn descent_of(point: Point) -> vec4f {
    return point.x - step.tau * slope_of(point);
}

// The point with x⁺ = prox(x − τ∇ᵀy).
fn descend(point: Point, threshold: vec4f) -> Point {
    return Point(point.x, point.f, point.y, point.w, prox(Sample(point.x, point.f, point.w, threshold, vec4f(energy.mu)), step.tau));
}

// A point's primal terms of the tally. `least` is the least slope among its channels.
fn measure_primal(point: Point, least: vec4f, mu: vec4f, counted: vec4f) -> Tally {
    if !MEASURED {
        return Tally();
    }
    let change = point.next - point.x;
    let at = Sample(point.next, point.f, energy.dual_scale * point.w, least, mu);
    let whole = vec2f(dot(gap(at, energy.range), counted), dot(value(at), counted));
    var inlier_sums = whole;
    if HAS_OUTLIERS {
        let usual = counted * vec4f((clamp_to(at.f, energy.inliers) == at.f) | !known(at));
        inlier_sums = vec2f(dot(max(gap(at, energy.inliers), vec4f()), usual), dot(value(at), usual));
    }
    // For ROF the last step's p depends only on the point it reached, so it comes free here.
    var late = 0.0;
    if IS_ADJOINT {
        // So it does with an operator: it is the force on x, as far as no bound takes that up.
        let free = clamp(point.f + point.w, (point.x - energy.bounds.y) / step.tau, (point.x - energy.bounds.x) / step.tau);
        late = dot(abs(free), counted);
        inlier_sums = vec2f(dot(abs(point.f) + abs(point.w), counted), 0.0);
    } else if STAGED {
        // This is the residual of x⁺ and the y before the step, the pair that the gap is of.
        late = dot(abs(change), counted) / step.tau;
    } else if LATE_RESIDUAL {
        late = dot(abs(energy.mu * (point.x - point.f) + point.w), counted);
    }
    return Tally(vec4f(late, 0.0, 0.0, dot(change * change, counted) / step.tau), vec4f(whole, inlier_sums));
}
