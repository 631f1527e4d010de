// A whole iteration, or its primal half if it is staged. It reads only `before`, and writes each value of
// `after` once.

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
    enter_frame(id.group.z);
    let walk = walk_for(id);
    if walk.start.y >= slab.end_layer || step.mode == IDLE {
        if MEASURED && step.mode == RUN && invocation_index(id) < slab.walks {
            tallies[tally_for(id)] = Tally();
        }
        return;
    }
    if step.mode == SETTLE {
        settle(walk);
        return;
    }
    let tally = advance(walk);
    if MEASURED {
        tallies[tally_for(id)] = tally;
    }
}
