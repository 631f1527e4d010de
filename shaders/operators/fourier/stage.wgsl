// One stage of decimation in frequency, in place: splits each transform of length `span` in the tile
// into RADIX shorter ones.
fn stage(local: u32, span: u32) {
    let stride = span / RADIX;
    for (var index = local; index < POINTS / RADIX * COLUMNS; index += TEAM) {
        let own = share(index, POINTS / RADIX, is_contiguous());
        let offset = own.y % stride;
        let first = own.y / stride * span + offset;
        var points: array<vec2f, RADIX>;
        for (var r = 0u; r < RADIX; r++) {
            points[r] = tile[slot(own.x, first + r * stride)];
        }
        for (var q = 0u; q < RADIX; q++) {
            var sum = points[0];
            for (var r = 1u; r < RADIX; r++) {
                sum += times(points[r], table[q * r % RADIX * (arguments.sizes.x / RADIX)]);
            }
            tile[slot(own.x, first + q * stride)] = times(sum, table[q * offset * (arguments.sizes.x / span)]);
        }
    }
}
