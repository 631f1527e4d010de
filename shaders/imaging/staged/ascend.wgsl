// The second of a staged iteration's two dispatches: the dual half. It reads x from both sets, writes
// only y and z, and adds to the tallies of the first.

// lean.x·x + lean.y·Δx, where `after` holds x + ρΔx.
fn leaning(cell: u32, lean: vec2f) -> vec4f {
    return lean.x * before[cell + X] + lean.y / step.relaxation * (after[cell + X] - before[cell + X]);
}

// The same in channel `c` of the quad at `at`, as the regulariser sees it.
fn seen(at: u32, c: u32, lean: vec2f) -> vec4f {
    if OPPONENT {
        return mat3x4f(leaning(at, lean), leaning(at + CELL, lean), leaning(at + 2u * CELL, lean)) * MIXING[c % 3u];
    }
    return leaning(at + c * CELL, lean);
}

fn differences_at(at: u32, c: u32, position: vec3u, moves: Moves, lean: vec2f) -> Components {
    let on = at + moves.on;
    var v = Window();
    v.own = seen(at, c, lean);
    v.ends.y = seen(on.x, c, lean).x;
    v.below = seen(on.y, c, lean);
    if VOLUME {
        v.beside = seen(on.z, c, lean);
    }
    if CURVED {
        v.ends.x = seen(at - moves.back.x, c, lean).w;
        v.ends.z = seen(on.y + moves.on.x, c, lean).x;
        v.above = seen(at - moves.back.y, c, lean);
    }
    if CURVED && VOLUME {
        v.ends.w = seen(on.z + moves.on.x, c, lean).x;
        v.behind = seen(at - moves.back.z, c, lean);
        v.corner = seen(on.y + moves.on.z, c, lean);
    }
    return differences(position, v);
}

// A plane of the cell from `before`, or from `after` if it is `fresh`. It is zero unless it `exists`.
fn plane_of(at: u32, exists: bool, fresh: bool) -> vec4f {
    if !exists {
        return vec4f();
    }
    if fresh {
        return after[at];
    }
    return before[at];
}

fn duals_of(cell: u32, fresh: bool) -> Components {
    let deep = CURVED && VOLUME;
    return Components(
        Field(plane_of(cell + DUAL_COLUMN, true, fresh), plane_of(cell + DUAL_LAYER, true, fresh), plane_of(cell + DUAL_ROW, VOLUME, fresh)),
        Field(plane_of(cell + BEND_COLUMN, CURVED, fresh), plane_of(cell + BEND_LAYER, CURVED, fresh), plane_of(cell + BEND_ROW, deep, fresh)),
        Field(plane_of(cell + BEND_COLUMN_LAYER, CURVED, fresh), plane_of(cell + BEND_COLUMN_ROW, deep, fresh), plane_of(cell + BEND_LAYER_ROW, deep, fresh)),
    );
}

fn store(cell: u32, y: Components) {
    after[cell + DUAL_COLUMN] = y.slope[0];
    after[cell + DUAL_LAYER] = y.slope[1];
    if VOLUME {
        after[cell + DUAL_ROW] = y.slope[2];
    }
    if CURVED {
        after[cell + BEND_COLUMN] = y.straight[0];
        after[cell + BEND_LAYER] = y.straight[1];
        after[cell + BEND_COLUMN_LAYER] = y.mixed[0];
    }
    if CURVED && VOLUME {
        after[cell + BEND_ROW] = y.straight[2];
        after[cell + BEND_COLUMN_ROW] = y.mixed[1];
        after[cell + BEND_LAYER_ROW] = y.mixed[2];
    }
}

// a + factors·b, with one factor for the gradient's components and one for the Hessian's.
fn combined(a: Components, factors: vec2f, b: Components) -> Components {
    return Components(a.slope + factors.x * b.slope, a.straight + factors.y * b.straight, a.mixed + factors.y * b.mixed);
}

// The pointwise inner products in the two balls.
fn inners(a: Components, b: Components) -> mat2x4f {
    return mat2x4f(inner(a.slope, b.slope), inner(a.straight, b.straight) + inner(a.mixed, b.mixed));
}

// The regulariser's share of the gap and the objective, from |∇x⁺| and |Hx⁺|² and from ⟨y, ∇x⁺⟩ and ⟨z, Hx⁺⟩.
fn measure_both(size: vec4f, squares: vec4f, aligned: mat2x4f, counted: vec4f) -> vec4f {
    return measure_variation(size, aligned[0], counted) + measure_variation(sqrt(squares), aligned[1], counted);
}

fn ascend(at: u32, position: vec3u, moves: Moves) -> Tally {
    let sigmas = step.sigma * slab.block_scales * slab.block_scales;
    let counted = counted_at(position);
    var tally = Tally();
    var climbed = Components();
    let nothing = mat2x4f(vec4f(), vec4f());
    var squares = nothing;
    var sizes = nothing;
    var aligned = nothing;
    // Several channels would not fit the registers, so they wait in `after` for the sums of them all.
    for (var c = 0u; c < GROUP; c++) {
        let y = duals_of(at + c * CELL, false);
        climbed = combined(y, sigmas, differences_at(at, c, position, moves, vec2f(1.0, 1.0 + step.extrapolation)));
        squares += inners(climbed, climbed);
        if GROUP > 1u {
            store(at + c * CELL, climbed);
        }
        if MEASURED {
            let next = differences_at(at, c, position, moves, vec2f(1.0));
            let own = inners(next, next);
            sizes += own;
            aligned += inners(y, next);
            if !COUPLED {
                tally[1] += measure_both(select(magnitudes(next.slope), sqrt(own[0]), ISOTROPIC), own[1], inners(y, next), counted);
            }
        }
    }
    if COUPLED {
        tally[1] += measure_both(sqrt(sizes[0]), sizes[1], aligned, counted);
    }
    for (var c = 0u; c < GROUP; c++) {
        if GROUP > 1u {
            climbed = duals_of(at + c * CELL, true);
        }
        if !COUPLED {
            squares = inners(climbed, climbed);
        }
        let next = Components(project(climbed.slope, squares[0]), shrink(climbed.straight, squares[1]), shrink(climbed.mixed, squares[1]));
        let dy = combined(next, vec2f(-1.0), duals_of(at + c * CELL, false));
        store(at + c * CELL, combined(next, vec2f(step.relaxation - 1.0), dy));
        if MEASURED {
            let change = differences_at(at, c, position, moves, vec2f(0.0, 1.0));
            let bends = measure_dual(dy.straight, change.straight, sigmas.y, counted) + measure_dual(dy.mixed, change.mixed, sigmas.y, counted);
            tally[0] += measure_dual(dy.slope, change.slope, sigmas.x, counted) * vec4f(1.0, slab.block_scales.x, 1.0, 1.0);
            tally[0] += bends * vec4f(1.0, slab.block_scales.y, 1.0, 1.0);
        }
    }
    return tally;
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    enter_frame(id.group.z);
    let walk = walk_for(id);
    if walk.start.y >= slab.end_layer || step.mode != RUN {
        return;
    }
    var tally = Tally();
    for (var position = walk.start; position.y < walk.end_layer; position.y++) {
        tally += ascend(walk.at + (position.y - walk.start.y) * walk.layer, position, moves_at(walk, position));
    }
    if MEASURED {
        tallies[tally_for(id)] += tally;
    }
}
