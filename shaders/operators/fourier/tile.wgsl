// COLUMNS transforms of POINTS numbers each, in workgroup memory. They belong to lines of length `sizes.x`, whose
// roots of unity are in `table`. The host defines `stages`, which transforms the columns and leaves a frequency at
// `point_of` it, and `transposed_stages`, which takes its input from there and leaves the frequencies in order.

// The invocations that share a column.
const LANES = TEAM / COLUMNS;

var<workgroup> tile: array<vec2f, (POINTS * COLUMNS + 15u) / 16u * 16u>;

// Whether a column's points are neighbours in memory. Otherwise the columns are.
fn is_contiguous() -> bool {
    return arguments.sizes.x * arguments.sizes.y == POINTS;
}

// Each run of 16 slots spans the banks once. It is shuffled, so that slots a power of two apart differ in their bank.
fn slot(column: u32, point: u32) -> u32 {
    let index = point * COLUMNS + column;
    return index ^ (((index >> 4u) ^ (index >> 8u)) & 15u);
}

// An invocation works on one column, so that it divides only once to find it. It takes every LANES-th point from `first`,
// in a loop whose count is no constant: lavapipe would unroll that, and take minutes to compile it.
struct Share {
    column: u32,
    first: u32,
}

// Neighbouring invocations stay neighbours in memory. Those that are left over get no point.
fn share(local: u32, contiguous: bool) -> Share {
    let own = select(vec2u(local % COLUMNS, local / COLUMNS), vec2u(local / LANES, local % LANES), contiguous);
    return Share(own.x, select(POINTS, own.y, local < LANES * COLUMNS));
}
