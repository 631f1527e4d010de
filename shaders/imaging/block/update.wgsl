// The dual half of a step for the measurements: q⁺ = (q + σ(Kx̄ − f))/(1 + σ/μw).

struct Fit {
    // The measurements' layers, rows and columns, and the box of them that counts towards the sums.
    extent: vec4u,
    counted_from: vec4u,
    counted_to: vec4u,
    mu: f32,
    // The step of q is σ times the square of this.
    block_scale: f32,
    // This multiple of |q| counts towards the size of the primal terms.
    cancelled: f32,
    len: u32,
    // The index of the first tally, after those of the fused kernel.
    tally: u32,
    // From here on, |q| has a limit. Each such measurement belongs to this many others.
    first_limited: u32,
    others: u32,
    limit: f32,
}

@group(0) @binding(1) var<uniform> step: Step;
@group(0) @binding(2) var<uniform> fit: Fit;
@group(0) @binding(3) var<storage> data: array<f32>;
@group(0) @binding(4) var<storage> weights: array<f32>;
// Kx before and after the relaxed primal half.
@group(0) @binding(5) var<storage> before: array<f32>;
@group(0) @binding(6) var<storage> seen: array<f32>;
@group(0) @binding(7) var<storage, read_write> multipliers: array<f32>;
@group(0) @binding(8) var<storage, read_write> tallies: array<Tally>;

fn counts(i: u32) -> bool {
    let position = vec3u(i / (fit.extent.y * fit.extent.z), i / fit.extent.z, i) % fit.extent.xyz;
    return all(position >= fit.counted_from.xyz) && all(position < fit.counted_to.xyz);
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    if invocation_index(id) == 0u {
        sign_ledger();
    }
    let sigma = step.sigma * fit.block_scale * fit.block_scale;
    var tally = Tally();
    for (var i = invocation_index(id); i < fit.len; i += invocation_count(id)) {
        var weight = fit.mu;
        if WEIGHTED {
            weight *= weights[i];
        }
        let q = multipliers[i];
        let change = (seen[i] - before[i]) / step.relaxation;
        let misfit = (before[i] - data[i]) + change;
        let next = (q + sigma * (misfit + step.extrapolation * change)) * (weight / (weight + sigma));
        let is_limited = i >= fit.first_limited;
        let dq = select(next, clamp(next, -fit.limit, fit.limit), is_limited) - q;
        multipliers[i] = q + step.relaxation * dq;
        if MEASURED && counts(select(i, (i - fit.first_limited) * fit.others, is_limited)) {
            let residual = select(0.0, dq / sigma - step.extrapolation * change, weight > 0.0);
            // Its terms of the gap and the objective.
            var halves = 0.5 * weight * vec2f(residual * residual, misfit * misfit);
            if is_limited && weight > 0.0 {
                let pull = clamp(weight * misfit, -fit.limit, fit.limit);
                let held = vec2f(q + dq, 0.0);
                halves = (pull - held) * (misfit - 0.5 * (pull + held) / weight);
            }
            tally += Tally(vec4f(0.0, fit.block_scale * abs(residual), dq * change, dq * dq / sigma), vec4f(halves, fit.cancelled * abs(q + dq), 0.0));
        }
    }
    if MEASURED {
        tallies[fit.tally + invocation_index(id)] = tally;
    }
}
