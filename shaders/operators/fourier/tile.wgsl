// One pass of Stockham's FFT: merges POINTS transforms of length `sizes.w` into one. A workgroup takes
// COLUMNS such merges, each a DFT of POINTS numbers. `table` holds the roots of unity of the line's
// length. The host defines `stages`, and `point_of`, which says where those leave a frequency.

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

// The start of the line that column `i` lies in, and the column's number within that line.
fn locate(i: u32) -> vec2u {
    let inner = arguments.sizes.y;
    let part = arguments.sizes.x / POINTS;
    return vec2u(i / (inner * part) * arguments.sizes.x * inner + i % inner, i / inner % part);
}

fn run(group: u32, local: u32) {
    let inner = arguments.sizes.y;
    let done = arguments.sizes.w;
    let part = arguments.sizes.x / POINTS;
    let columns = arguments.sizes.z / POINTS;
    for (var index = local; index < POINTS * COLUMNS; index += TEAM) {
        let own = share(index, POINTS, is_contiguous());
        let at = locate(min(group * COLUMNS + own.x, columns - 1u));
        let twiddle = table[own.y * (at.y % done) * (part / done)];
        tile[slot(own.x, own.y)] = times(load(at.x + (at.y + own.y * part) * inner), twiddle);
    }
    workgroupBarrier();
    stages(local);
    for (var index = local; index < POINTS * COLUMNS; index += TEAM) {
        let own = share(index, POINTS, done * inner == 1u);
        if group * COLUMNS + own.x < columns {
            let at = locate(group * COLUMNS + own.x);
            let k = at.y % done;
            let value = tile[slot(own.x, point_of(own.y))] * arguments.factors.x;
            store(at.x + ((at.y - k) * POINTS + k + own.y * done) * inner, value);
        }
    }
}
