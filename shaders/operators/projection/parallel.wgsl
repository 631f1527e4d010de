// Parallel beams, in which each row sees its own slice.

// The same place of the source in DEPTH slices that are `pitch` apart. The last stands in for any after it.
fn in_slices(slice: u32, pitch: u32, first: u32, around: Neighbours) -> vec4f {
    let firsts = first + pitch * min(slice + vec4u(0u, 1u, 2u, 3u), vec4u(scan().rows - 1u));
    let own = interpolate(firsts.x, around);
    if DEPTH == 1u {
        return vec4f(own);
    }
    return vec4f(own, interpolate(firsts.y, around), interpolate(firsts.z, around), interpolate(firsts.w, around));
}

fn project(row: u32, view: View, column: u32) -> vec4f {
    let side = scan().side;
    let by_rows = steps_through_rows(view, column);
    let slopes = select(view.across.yx, view.across, by_rows);
    let stride = 1.0 / slopes.x;
    let offset = f32(column) - scan().centre;
    let first = u32(!by_rows) * side * side;
    var sums = vec4f();
    for (var line = 0u; line < side; line++) {
        let position = scan().half + (offset - (f32(line) - scan().half) * slopes.y) * stride;
        sums += in_slices(row, 2u * side * side, first + line * side, neighbours(position, 1.0, side));
    }
    return abs(stride) * sums;
}

fn back_project(layer: u32, view: u32, point: vec2f) -> vec4f {
    let across = views[view].across;
    let columns = scan().columns;
    let sharpness = 1.0 / max(abs(across.x), abs(across.y));
    let around = neighbours(dot(point, across) + scan().centre, sharpness, columns);
    return sharpness * in_slices(layer, scan().views * columns, view * columns, around);
}
