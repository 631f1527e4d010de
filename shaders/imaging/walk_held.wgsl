// Walks a band with every channel in registers, so that each quad's x⁺ serves two layers.

alias Points = array<Point, GROUP>;

fn descend_all(points: ptr<function, Points>) {
    var search = Search(vec4f(-MISSING), vec4f(), vec4f());
    for (var round = 0u; SIMPLEX && round <= GROUP; round++) {
        EACH_CHANNEL {
            consider(&search, points[c]);
        }
        if !raise(&search) {
            break;
        }
    }
    EACH_CHANNEL {
        points[c] = descend(points[c], search.threshold);
    }
}

fn advance(walk: Walk) -> Tally {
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
    descend_all(&here);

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
        descend_all(&right);
        descend_all(&below);
        if VOLUME {
            descend_all(&beside);
        }

        var ascents: array<Ascent, GROUP>;
        var shares = mat3x4f();
        var least = vec4f(MISSING);
        EACH_CHANNEL {
            ascents[c] = ascend(position, here[c], right[c], below[c], beside[c]);
            shares += shares_of(here[c], ascents[c]);
            least = min(least, slope_of(here[c]));
        }
        let counted = counted_at(position);
        EACH_CHANNEL {
            tally += finish(at + c * CELL, here[c], ascents[c], shares[0], counted) + measure_primal(here[c], least, counted);
        }
        if COUPLED {
            tally[1] += measure_variation(sqrt(shares[1]), shares[2], counted);
        }
        here = below;
        at += walk.layer;
    }
    return tally;
}
