// One pass of the Walsh–Hadamard transform: log₂ POINTS rounds on COLUMNS columns, in workgroup memory.
// Every pass reads across the whole vector and writes neighbours, so that after all of them the order
// is restored. `sizes.x` is the number of columns in all.

var<workgroup> tile: array<f32, POINTS * COLUMNS>;

fn run(group: u32, local: u32) {
    let first = group * COLUMNS;
    if first >= arguments.sizes.x {
        return;
    }
    for (var index = local; index < POINTS * COLUMNS; index += TEAM) {
        tile[index] = source[first + index % COLUMNS + index / COLUMNS * arguments.sizes.x];
    }
    workgroupBarrier();
    for (var half = COLUMNS; half < POINTS * COLUMNS; half *= 2u) {
        for (var index = local; index < POINTS * COLUMNS / 2u; index += TEAM) {
            let low = 2u * index - (index & (half - 1u));
            let pair = vec2f(tile[low], tile[low + half]);
            tile[low] = pair.x + pair.y;
            tile[low + half] = pair.x - pair.y;
        }
        workgroupBarrier();
    }
    for (var index = local; index < POINTS * COLUMNS; index += TEAM) {
        output[first * POINTS + index] = tile[index % POINTS * COLUMNS + index / POINTS] * arguments.factors.x;
    }
}
