// The primal half of a step, which is recomputed wherever a neighbour needs it.

// One channel of a quad, before the step and with its x⁺.
struct Point {
    x: vec4f,
    f: vec4f,
    y: Field,
    w: vec4f,
    next: vec4f,
}

alias Points = array<Point, GROUP>;

// `left` and `above` are the dual components one column and one layer before, which the caller
// often has already.
fn load(at: u32, row: u32, row_stride: u32, left: f32, above: vec4f) -> Point {
    var y = Field(before[at + Y], before[at + Y + 4u], vec4f());
    var behind = vec4f();
    if VOLUME {
        y[2] = before[at + Y + 8u];
        if row > 0u {
            behind = before[at - row_stride + Y + 8u];
        }
    }
    return Point(before[at + X], before[at + DATA], y, -divergence(y, left, above, behind), vec4f());
}

fn left_of(at: u32, walk: Walk) -> f32 {
    return select(before[at - walk.left + Y].w, 0.0, walk.left == 0u);
}

fn above_of(at: u32, layer: u32, walk: Walk) -> vec4f {
    if layer == 0u {
        return vec4f();
    }
    return before[at - walk.layer + Y + 4u];
}

fn slope_of(point: Point) -> vec4f {
    return model.mu * point.f + point.w;
}

// The threshold that projects the channels of x − τ·slope on the simplex, by Michelot's method.
fn simplex_threshold(points: ptr<function, Points>) -> vec4f {
    var v: array<vec4f, GROUP>;
    var threshold = vec4f(-MISSING);
    for (var c = 0u; c < GROUP; c++) {
        v[c] = points[c].x - step.tau * slope_of(points[c]);
        threshold = max(threshold, v[c] - 1.0);
    }
    for (var round = 0u; round < GROUP; round++) {
        var sum = vec4f();
        var count = vec4f();
        for (var c = 0u; c < GROUP; c++) {
            sum += select(vec4f(), v[c], v[c] >= threshold);
            count += vec4f(v[c] >= threshold);
        }
        let next = (sum - 1.0) / count;
        if !any(next > threshold) {
            break;
        }
        threshold = max(threshold, next);
    }
    return threshold;
}

// x⁺ = prox(x − τ∇ᵀy)
fn descend(points: ptr<function, Points>) {
    var level = vec4f();
    if SIMPLEX {
        level = simplex_threshold(points);
    }
    EACH_CHANNEL {
        points[c].next = prox(Sample(points[c].x, points[c].f, points[c].w, level), step.tau);
    }
}

// The primal terms of the tally.
fn measure_primal(points: ptr<function, Points>, counted: vec4f) -> Tally {
    var level = vec4f(MISSING);
    if SIMPLEX {
        EACH_CHANNEL {
            level = min(level, slope_of(points[c]));
        }
    }
    var tally = Tally();
    EACH_CHANNEL {
        let point = points[c];
        let change = point.next - point.x;
        let at = Sample(point.next, point.f, model.dual_scale * point.w, level);
        let whole = vec2f(dot(gap(at, model.range), counted), dot(value(at), counted));
        var bulk = whole;
        if OUTLIERS {
            let usual = counted * vec4f((confine(at.f, model.bulk) == at.f) | !known(at));
            bulk = vec2f(dot(max(gap(at, model.bulk), vec4f()), usual), dot(value(at), usual));
        }
        // For ROF the last step's p depends only on the point it reached, so it comes free here.
        var late = 0.0;
        if LATE_RESIDUAL {
            late = dot(abs(model.mu * (point.x - point.f) + point.w), counted);
        }
        tally += Tally(vec4f(late, 0.0, 0.0, dot(change * change, counted) / step.tau), vec4f(whole, bulk));
    }
    return tally;
}
