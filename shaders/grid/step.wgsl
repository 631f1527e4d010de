// One whole iteration: it reads only `before`, and writes each value of `after` once.

@group(0) @binding(0) var<uniform> step: Step;
@group(0) @binding(1) var<uniform> model: Model;
@group(0) @binding(2) var<uniform> slab: Slab;
@group(0) @binding(3) var<storage> before: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> after: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> tallies: array<Tally>;

fn store(at: u32, x: vec4f, y: Field) {
    after[at + X] = x;
    after[at + Y] = y[0];
    after[at + Y + 4u] = y[1];
    if VOLUME {
        after[at + Y + 8u] = y[2];
    }
}

fn settle(walk: Walk) {
    for (var layer = 0u; walk.start.y + layer < walk.end_layer; layer++) {
        for (var plane = 0u; plane < GROUP * CELL; plane += 4u) {
            let at = walk.at + layer * walk.layer + plane;
            after[at] = before[at];
        }
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let walk = walk_of(invocation_index(id));
    if walk.start.y >= slab.end_layer || step.mode == IDLE {
        return;
    }
    if step.mode == SETTLE {
        settle(walk);
        return;
    }

    // The quad, and those one column, one layer and one row on.
    var here: Points;
    var right: Points;
    var below: Points;
    var beside: Points;
    var at = walk.at;
    var position = walk.start;
    let next_row = select(0u, walk.row, position.z + 1u < slab.extent.z);
    EACH_CHANNEL {
        let cell = at + c * CELL;
        here[c] = load(cell, position.z, walk.row, left_of(cell, walk), above_of(cell, position.y, walk));
        right[c].y[1] = above_of(cell + walk.right, position.y, walk);
        if VOLUME {
            beside[c].y[1] = above_of(cell + next_row, position.y, walk);
        }
    }
    descend(&here);

    var tally = Tally();
    for (; position.y < walk.end_layer; position.y++) {
        let next_layer = select(0u, walk.layer, position.y + 1u < slab.extent.y);
        EACH_CHANNEL {
            let cell = at + c * CELL;
            let y = here[c].y;
            right[c] = load(cell + walk.right, position.z, walk.row, y[0].w, right[c].y[1]);
            below[c] = load(cell + next_layer, position.z, walk.row, left_of(cell + next_layer, walk), y[1]);
            if VOLUME {
                let row = position.z + u32(next_row > 0u);
                beside[c] = load(cell + next_row, row, walk.row, left_of(cell + next_row, walk), beside[c].y[1]);
            }
        }
        descend(&right);
        descend(&below);
        if VOLUME {
            descend(&beside);
        }

        // ∇x⁺, ∇Δx and y + σ∇(x⁺ + θΔx).
        var slopes: array<Field, GROUP>;
        var changes: array<Field, GROUP>;
        var ascended: array<Field, GROUP>;
        var squares = vec4f();
        var lengths = vec4f();
        EACH_CHANNEL {
            slopes[c] = gradient(position, here[c].next, right[c].next.x, below[c].next, beside[c].next);
            changes[c] = slopes[c] - gradient(position, here[c].x, right[c].x.x, below[c].x, beside[c].x);
            ascended[c] = here[c].y + step.sigma * (slopes[c] + step.extrapolation * changes[c]);
            squares += inner(ascended[c], ascended[c]);
            lengths += inner(slopes[c], slopes[c]);
        }

        let counted = counted_at(position);
        var aligned = vec4f();
        EACH_CHANNEL {
            let point = here[c];
            let next = project(ascended[c], select(inner(ascended[c], ascended[c]), squares, COUPLED));
            let dy = next - point.y;
            let beyond = step.relaxation - 1.0;
            store(at + c * CELL, point.next + beyond * (point.next - point.x), next + beyond * dy);
            if MEASURED {
                let scaled = dy * (1.0 / step.sigma);
                tally[0] += vec4f(
                    0.0,
                    dot(magnitudes(scaled - step.extrapolation * changes[c]), counted),
                    dot(inner(dy, changes[c]), counted),
                    dot(inner(dy, scaled), counted),
                );
                if COUPLED {
                    aligned += inner(point.y, slopes[c]);
                } else {
                    let size = select(magnitudes(slopes[c]), sqrt(inner(slopes[c], slopes[c])), ISOTROPIC);
                    tally[1] += measure_variation(size, inner(point.y, slopes[c]), counted);
                }
            }
        }
        if MEASURED {
            if COUPLED {
                tally[1] += measure_variation(sqrt(lengths), aligned, counted);
            }
            tally += measure_primal(&here, counted);
        }
        here = below;
        at += walk.layer;
    }
    if MEASURED {
        tallies[slab.tally + invocation_index(id)] = tally;
    }
}

// The total variation's share of the gap and the objective, from |∇x⁺| and ⟨y, ∇x⁺⟩.
fn measure_variation(size: vec4f, aligned: vec4f, counted: vec4f) -> vec4f {
    let excess = max(size - model.dual_scale * aligned, vec4f());
    let whole = vec2f(dot(excess, counted), dot(size, counted));
    if !OUTLIERS {
        return whole.xyxy;
    }
    let usual = counted * vec4f(size <= vec4f(model.bulk_gradient));
    return vec4f(whole, dot(excess, usual), dot(size, usual));
}
