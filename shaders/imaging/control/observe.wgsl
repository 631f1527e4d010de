// Takes the tally of a slice, and stops or adapts the steps.

@group(0) @binding(0) var<storage> totals: Tally;
@group(0) @binding(1) var<storage, read_write> control: Control;

fn relative(part: f32, whole: f32) -> f32 {
    return max(part, 0.0) / max(whole, 1e-30);
}

// No objective is negative, so a tiny one proves itself.
fn share(gap: f32, objective: f32) -> f32 {
    return relative(select(gap, min(gap, objective), objective < control.least_objective), max(objective, control.least_objective));
}

// Whether there was no progress while the count grew `factor`-fold and by `slack` more.
fn idle(factor: f32, slack: f32) -> bool {
    return f32(control.done) > factor * control.mark.x + slack;
}

fn verdict(error: f32) -> u32 {
    if error < 0.9 * control.mark.y {
        control.mark = vec2f(f32(control.done), error);
    }
    if control.tol > 0.0 {
        if error <= control.tol {
            return CONVERGED;
        }
        if select(idle(4.0, 5000.0), idle(2.0, 1000.0), control.mark.y < 1e-5) {
            return STALLED;
        }
    }
    return select(RUNNING, ITERATION_LIMIT, control.done >= control.max_iterations);
}

fn backtrack(coupling: f32, movement: f32) {
    let b = relative(2.0 * coupling, control.gamma * movement);
    if control.backtracks == 1u && b > 1.0 {
        control.tau *= control.beta / b;
        control.sigma *= control.beta / b;
    }
}

fn rebalance(p: f32, d: f32) {
    if p > control.delta * d || p < d / control.delta {
        let factor = select(1.0 - control.alpha, 1.0 / (1.0 - control.alpha), p > d);
        control.tau *= factor;
        control.sigma /= factor;
        control.alpha *= control.eta;
    }
}

// A schedule that has stopped gaining hands over to balancing.
fn fall_back() {
    let ratio = sqrt(control.taken.x / control.taken.y);
    control.tau = 0.95 / control.norm * ratio;
    control.sigma = 0.95 / control.norm / ratio;
    control.scheduled = 0u;
}

@compute @workgroup_size(1)
fn main() {
    if control.status != RUNNING {
        return;
    }
    var sums = totals;
    if control.late == 1u {
        sums[0].y = select(sums[0].y, control.waiting, control.slice == 1u);
        control.waiting = totals[0].y;
    }
    control.sums = sums;
    control.done += control.slice;

    let residuals = sums[0].xy / control.entries;
    let paired = residuals.y >= 0.0;
    var error = max(share(sums[1].x, sums[1].y + control.offset.x), share(sums[1].z, sums[1].w + control.offset.y));
    if control.stops_on_residuals == 1u {
        error = select(MISSING, max(residuals.x, residuals.y), paired);
    }
    // Comparisons with infinity or NaN may be optimised away, so the exponent is tested.
    let overflowed = extractBits(bitcast<u32>(sums[0].w), 23u, 8u) == 255u;
    control.status = select(verdict(error), DIVERGED, overflowed);

    if control.scheduled == 0u {
        backtrack(sums[0].z, sums[0].w);
        if paired {
            rebalance(residuals.x, control.balance * residuals.y);
        }
    } else if idle(2.0, select(4000.0, 200.0, control.mark.y < 0.5)) {
        fall_back();
    }
}
