// The numbers of the objective. The Rust `Energy` explains each field.

const MISSING = 1e30;

struct Energy {
    bounds: vec2f,
    range: vec2f,
    inliers: vec2f,
    mu: f32,
    inlier_gradient: f32,
    dual_scale: f32,
    slack: f32,
    deadband: f32,
}

// A grid's tally is (p, d, coupling, movement) and (gap, objective, the inliers' gap, their objective).
// With an operator the last two are (the size of the primal terms, 0).
