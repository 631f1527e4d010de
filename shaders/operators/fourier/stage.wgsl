// One stage of decimation in frequency, in place: splits each transform of length `span` in the tile
// into RADIX shorter ones. Its transpose, a stage of decimation in time, has the twiddles before the butterfly.
fn stage_RADIX(local: u32, span: u32, is_transposed: bool) {
    let own = share(local, false);
    let stride = span / RADIX;
    for (var index = own.first; index < POINTS / RADIX; index += LANES) {
        let first = index / stride * span + index % stride;
        let turn = index % stride * (arguments.sizes.x / span);
        var points: array<vec2f, RADIX>;
        EACH_POINT {
            points[r] = tile[slot(own.column, first + r * stride)];
            if is_transposed && r > 0u && stride > 1u {
                points[r] = times(points[r], table[r * turn]);
            }
        }
        points = dft_RADIX(points);
        EACH_POINT {
            if !is_transposed && r > 0u && stride > 1u {
                points[r] = times(points[r], table[r * turn]);
            }
            tile[slot(own.column, first + r * stride)] = points[r];
        }
    }
}
