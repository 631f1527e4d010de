// Walks a band whose channels are too many for registers. It holds one at a time, and reads the
// others again from the cache.

const HERE = 0u;
const RIGHT = 1u;
const BELOW = 2u;
const BESIDE = 3u;

// A quad next to `cell`, or at the edge of the grid that quad itself.
fn neighbour(walk: Walk, cell: u32, position: vec3u, which: u32) -> Point {
    let moves = (vec2u(which) == vec2u(BELOW, BESIDE)) & (position.yz + 1u < slab.extent.yz);
    let at = cell + select(dot(vec2u(moves), vec2u(walk.layer, walk.row)), walk.right, which == RIGHT);
    let left = select(left_of(at, walk), before[cell + DUAL_COLUMN].w, which == RIGHT);
    return load(at, position.z + u32(moves.y), walk.row, left, above_of(at, position.y + u32(moves.x), walk));
}

// Michelot's search for the threshold that projects the channels on the simplex: consider every
// channel, and raise the threshold, until it stays.
fn threshold_at(walk: Walk, at: u32, position: vec3u, which: u32) -> vec4f {
    var threshold = vec4f(-MISSING);
    for (var round = 0u; round <= slab.channels; round++) {
        var sum = vec4f();
        var count = vec4f();
        for (var c = 0u; c < slab.channels; c++) {
            let v = descent_of(neighbour(walk, at + c * CELL, position, which));
            sum += select(vec4f(), v, v >= threshold);
            count += vec4f(v >= threshold);
        }
        let next = (sum - 1.0) / max(count, vec4f(1.0));
        if !any(next > threshold) {
            break;
        }
        threshold = max(threshold, next);
    }
    return threshold;
}

fn advance(walk: Walk) -> Tally {
    var tally = Tally();
    for (var position = walk.start; position.y < walk.end_layer; position.y++) {
        let at = walk.at + (position.y - walk.start.y) * walk.layer;
        var thresholds: array<vec4f, 4>;
        for (var which = HERE; SIMPLEX && which <= AXES; which++) {
            thresholds[which] = threshold_at(walk, at, position, which);
        }

        // The first turn only adds up what the channels share.
        let counted = counted_at(position);
        var shares = mat3x4f();
        var least = vec4f(MISSING);
        for (var turn = 0u; turn < 2u * slab.channels; turn++) {
            let cell = at + turn % slab.channels * CELL;
            let here = descend(neighbour(walk, cell, position, HERE), thresholds[HERE]);
            let right = descend(neighbour(walk, cell, position, RIGHT), thresholds[RIGHT]);
            let below = descend(neighbour(walk, cell, position, BELOW), thresholds[BELOW]);
            let beside = descend(neighbour(walk, cell, position, BESIDE), thresholds[BESIDE]);
            let ascent = ascend(position, here, right, below, beside);
            if turn < slab.channels {
                shares += shares_of(here, ascent);
                least = min(least, slope_of(here));
            } else {
                tally += finish(cell, here, ascent, shares[0], counted) + measure_primal(here, least, vec4f(energy.mu), counted);
            }
        }
        if COUPLED {
            tally[1] += measure_variation(sqrt(shares[1]), shares[2], counted);
        }
    }
    return tally;
}
