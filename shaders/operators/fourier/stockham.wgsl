// One pass of Stockham's FFT: merges POINTS transforms of length `sizes.w` into one. A workgroup takes
// COLUMNS such merges, each a DFT of POINTS numbers.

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
