// The stages of a proof that act on each measurement. `src/imaging/proof/bound.rs` has the method.

const WEIGH = 0u;
const REPAIR = 1u;

struct Stage {
    name: u32,
    len: u32,
    is_weighted: u32,
    // From here on, |q| has a limit.
    first_limited: u32,
    limit: f32,
    mu: f32,
}

@group(0) @binding(0) var<uniform> stage: Stage;
@group(0) @binding(1) var<storage> data: array<f32>;
@group(0) @binding(2) var<storage> weights: array<f32>;
@group(0) @binding(3) var<storage> multipliers: array<f32>;
// Kx
@group(0) @binding(4) var<storage> seen: array<f32>;
// K of a flat image, which becomes the repaired q.
@group(0) @binding(5) var<storage, read_write> repaired: array<f32>;
@group(0) @binding(6) var<storage, read_write> totals: array<Tally>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    var tally = Tally();
    for (var i = invocation_index(id); i < stage.len; i += invocation_count(id)) {
        var w = 1.0;
        if stage.is_weighted == 1u {
            w = weights[i];
        }
        let q = repaired[i];
        if stage.name == WEIGH {
            repaired[i] = w * q;
        } else if stage.name == REPAIR {
            repaired[i] = select(0.0, multipliers[i] - w * q, w > 0.0);
        } else if w > 0.0 {
            let misfit = seen[i] - data[i];
            var pull = w * misfit;
            if i >= stage.first_limited {
                pull = clamp(stage.mu * pull, -stage.limit, stage.limit) / stage.mu;
                tally[1] = vec4f(0.0, 0.0, 0.0, max(tally[1].w, abs(q) / stage.limit));
            }
            tally[0] += vec4f(pull * (2.0 * misfit - pull / w), q * misfit, q * q / w, abs(q * seen[i]));
        }
    }
    let total = workgroup_total(id.local, tally);
    if id.local == 0u {
        totals[workgroup_index(id)] = total;
    }
}
