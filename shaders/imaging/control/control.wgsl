// The state of the device controller. It follows the host's rules, in f32.

const RUNNING = 0u;
const CONVERGED = 1u;
const ITERATION_LIMIT = 2u;
const STALLED = 3u;
const DIVERGED = 4u;
// An embedded solve was given a negative weight.
const REFUSED = 5u;

struct Control {
    // The tally of the last slice, in which d belongs to the same step as p.
    sums: Tally,
    // The entries of x and y, which turn residual sums into means.
    entries: vec2f,
    // The part of the objective that does not depend on x, with and without outliers.
    offset: vec2f,
    // The iteration and error of the last progress.
    mark: vec2f,
    // The τ and σ last taken.
    taken: vec2f,
    // Residual balancing.
    tau: f32,
    sigma: f32,
    alpha: f32,
    eta: f32,
    delta: f32,
    balance: f32,
    gamma: f32,
    beta: f32,
    relaxation: f32,
    backtracks: u32,
    // The schedule, which is in force while `scheduled` is 1.
    scheduled: u32,
    clock: f32,
    norm: f32,
    // The stop.
    tol: f32,
    stops_on_residuals: u32,
    max_iterations: u32,
    // Whether p arrives a step late, and the d that waits for it; negative if there is none.
    late: u32,
    waiting: f32,
    // Progress.
    done: u32,
    slice: u32,
    status: u32,
    settled: u32,
    // For a host that never sees the data: the user's x is shift + scale·x, and `complete` is 1
    // if no sample is missing.
    shift: f32,
    scale: f32,
    complete: u32,
    // Tells the host which of its restarts this state follows.
    generation: u32,
    // The largest magnitude of a datum or of the result, in the solver's units.
    largest: f32,
    // A smaller objective is mostly rounding error, so the stop holds the gap against this instead.
    least_objective: f32,
}
