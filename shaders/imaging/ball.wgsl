// A dual variable in its unit ball: the projection on it, and the terms of the tally.

// `squares` is the squared 2-norm of all the fields that share the ball.
fn shrink(y: Field, squares: vec4f) -> Field {
    let factor = 1.0 / sqrt(max(squares, vec4f(1.0)));
    return Field(y[0] * factor, y[1] * factor, y[2] * factor);
}

// The same for the ball of the total variation's dual norm.
fn project(y: Field, squares: vec4f) -> Field {
    if ISOTROPIC {
        return shrink(y, squares);
    }
    let one = vec4f(1.0);
    return Field(clamp(y[0], -one, one), clamp(y[1], -one, one), clamp(y[2], -one, one));
}

// The terms of d, the coupling and the movement, from Δy and ∇Δx.
fn measure_dual(dy: Field, change: Field, sigma: f32, counted: vec4f) -> vec4f {
    let scaled = dy * (1.0 / sigma);
    let residual = magnitudes(scaled - step.extrapolation * change);
    return vec4f(0.0, dot(residual, counted), dot(inner(dy, change), counted), dot(inner(dy, scaled), counted));
}

// The total variation's share of the gap and the objective, from |∇x⁺| and ⟨y, ∇x⁺⟩.
fn measure_variation(size: vec4f, aligned: vec4f, counted: vec4f) -> vec4f {
    let excess = max(size - energy.dual_scale * aligned, vec4f());
    let whole = vec2f(dot(excess, counted), dot(size, counted));
    if IS_ADJOINT {
        return vec4f(whole, 0.0, 0.0);
    }
    if !HAS_OUTLIERS {
        return whole.xyxy;
    }
    let usual = counted * vec4f(size <= vec4f(energy.inlier_gradient));
    return vec4f(whole, dot(excess, usual), dot(size, usual));
}
