// The first of a staged iteration's two dispatches: the primal half, which writes only x.

// One channel of a quad, with w = ∇ᵀy + Hᵀz.
fn pulled_at(walk: Walk, cell: u32, position: vec3u) -> Point {
    var point = load(cell, position.z, walk.row, left_of(cell, walk), above_of(cell, position.y, walk));
    if CURVED {
        point.w += adjoint_hessian(cell, moves_at(walk, position));
    }
    return point;
}

fn advance(walk: Walk) -> Tally {
    var tally = Tally();
    for (var position = walk.start; position.y < walk.end_layer; position.y++) {
        let at = walk.at + (position.y - walk.start.y) * walk.layer;
        var pulls = mat3x4f();
        if OPPONENT {
            pulls = mat3x4f(pulled_at(walk, at, position).w, pulled_at(walk, at + CELL, position).w, pulled_at(walk, at + 2u * CELL, position).w);
        }
        EACH_CHANNEL {
            let cell = at + c * CELL;
            var point = pulled_at(walk, cell, position);
            if OPPONENT {
                point.w = pulls * transpose(MIXING)[c % 3u];
            }
            var mu = vec4f(energy.mu);
            if WEIGHTED {
                mu *= before[cell + WEIGHT];
            }
            point.next = prox(Sample(point.x, point.f, point.w, vec4f(), mu), step.tau);
            let x = point.next + (step.relaxation - 1.0) * (point.next - point.x);
            after[cell + X] = x;
            publish(cell, x);
            tally += measure_primal(point, vec4f(), mu, counted_at(position));
        }
    }
    return tally;
}
