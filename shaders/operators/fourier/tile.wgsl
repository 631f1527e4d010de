// COLUMNS transforms of POINTS numbers each, in workgroup memory. They belong to lines of length `sizes.x`, whose
// roots of unity are in `table`. The host defines `stages`, and `point_of`, which says where those leave a frequency.

var<workgroup> tile: array<vec2f, POINTS * COLUMNS>;

// Whether a column's points are neighbours in memory. Otherwise the columns are.
fn is_contiguous() -> bool {
    return arguments.sizes.x * arguments.sizes.y == POINTS;
}

fn slot(column: u32, point: u32) -> u32 {
    return select(point * COLUMNS + column, column * POINTS + point, is_contiguous());
}

// A column and one of its `count` items, so that neighbouring invocations stay neighbours in memory.
fn share(index: u32, count: u32, contiguous: bool) -> vec2u {
    return select(vec2u(index % COLUMNS, index / COLUMNS), vec2u(index / count, index % count), contiguous);
}
