// Walks a band with every channel in registers, so that each quad's x⁺ serves two layers.

// DXC crashes on an array of one.
const HELD = max(GROUP, 2u);
alias Points = array<Point, HELD>;

// The threshold that projects on the simplex is the most of (Σ − 1)/k, over the sums Σ of the k largest
// channels. There are at most three.
fn descend_all(points: ptr<function, Points>) {
    var largest = vec4f(-MISSING);
    var pair = vec4f(-MISSING);
    var sum = vec4f();
    EACH_CHANNEL {
        let v = descent_of(points[c]);
        pair = max(pair, largest + v);
        largest = max(largest, v);
        sum += v;
    }
    let threshold = max(max(largest - 1.0, (pair - 1.0) / 2.0), (sum - 1.0) / f32(GROUP));
    EACH_CHANNEL {
        points[c] = descend(points[c], threshold);
    }
}

// Like `load`, for a neighbour of which only the first pixel matters. Not every compiler narrows loads.
fn load_first(at: u32, row: u32, row_stride: u32, left: f32, above: vec4f) -> Point {
    if VOLUME || IS_ADJOINT {
        return load(at, row, row_stride, left, above);
    }
    let y = Field(vec4f(before[at + DUAL_COLUMN].x), vec4f(before[at + DUAL_LAYER].x), vec4f());
    return Point(vec4f(before[at + X].x), vec4f(before[at + DATA].x), y, -divergence(y, left, above, vec4f()), vec4f());
}

// The dual half for the quad at `at`. `here` and `below` hold its primal half and the next layer's, and
// `right` holds its neighbour a layer before.
fn finish_quad(walk: Walk, at: u32, position: vec3u, here: ptr<function, Points>, right: ptr<function, Points>, below: ptr<function, Points>) -> Tally {
    var beside: Points;
    let next_row = select(0u, walk.row, position.z + 1u < slab.extent.z);
    EACH_CHANNEL {
        let cell = at + c * CELL;
        // Several channels would not leave registers for enough waves. So they keep only what the primal
        // half computed, and read the rest again from the cache.
        if GROUP > 1u {
            let again = load(cell, position.z, walk.row, 0.0, vec4f());
            here[c] = Point(again.x, again.f, again.y, here[c].w, here[c].next);
        }
        right[c] = load_first(cell + walk.right, position.z, walk.row, here[c].y[0].w, right[c].y[1]);
        if VOLUME {
            let row = position.z + u32(next_row > 0u);
            beside[c] = load(cell + next_row, row, walk.row, left_of(cell + next_row, walk), above_of(cell + next_row, position.y, walk));
        }
    }
    descend_all(right);
    if VOLUME {
        descend_all(&beside);
    }

    var ascents: array<Ascent, HELD>;
    var shares = mat3x4f();
    var least = vec4f(MISSING);
    EACH_CHANNEL {
        ascents[c] = ascend(position, here[c], right[c], below[c], beside[c]);
        shares += shares_of(here[c], ascents[c]);
        least = min(least, slope_of(here[c]));
    }
    let counted = counted_at(position);
    var tally = Tally();
    EACH_CHANNEL {
        tally += finish(at + c * CELL, here[c], ascents[c], shares[0], counted) + measure_primal(here[c], least, vec4f(energy.mu), counted);
    }
    if COUPLED {
        tally[1] += measure_variation(sqrt(shares[1]), shares[2], counted);
    }
    return tally;
}

// The primal half runs one layer ahead of the dual half.
fn advance(walk: Walk) -> Tally {
    var here: Points;
    var right: Points;
    var below: Points;
    var tally = Tally();
    EACH_CHANNEL {
        here[c].y[1] = above_of(walk.at + c * CELL, walk.start.y, walk);
        right[c].y[1] = above_of(walk.at + c * CELL + walk.right, walk.start.y, walk);
    }
    for (var layer = walk.start.y; layer <= walk.end_layer; layer++) {
        let held = min(layer, slab.extent.y - 1u);
        let ahead = walk.at + (held - walk.start.y) * walk.layer;
        EACH_CHANNEL {
            let cell = ahead + c * CELL;
            var above = here[c].y[1];
            if GROUP > 1u {
                above = above_of(cell, held, walk);
            }
            below[c] = load(cell, walk.start.z, walk.row, left_of(cell, walk), above);
        }
        descend_all(&below);
        if layer > walk.start.y {
            let at = walk.at + (layer - 1u - walk.start.y) * walk.layer;
            tally += finish_quad(walk, at, vec3u(walk.start.x, layer - 1u, walk.start.z), &here, &right, &below);
        }
        here = below;
    }
    return tally;
}
