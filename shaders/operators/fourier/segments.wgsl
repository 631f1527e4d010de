// A convolution's pass along one axis: to the spectra of its segments (THERE), from them (BACK), or both with the
// gains between. Samples are [outer][sizes.w][sizes.y], and spectra [outer][segment][frequency][sizes.y]. They are
// pairs of floats, but for the samples of a REAL axis. `sizes.z` counts the segments of all lines, and `strides` holds
// their overlap, their number in a line, the frequencies that are kept, and whether this is the adjoint.

// The gains are [kernel][frequency][rows][columns]. The segments of the later axes repeat the last two.
struct Spectra {
    kernels: u32,
    rows: u32,
    columns: u32,
    // The columns of all the segments of a row.
    line: u32,
}

@group(0) @binding(4) var<storage> gains: array<vec2f>;
@group(0) @binding(5) var<storage> spectra: Spectra;

struct Segment {
    // Where its line of samples and its spectrum begin.
    samples: u32,
    spectrum: u32,
    // The samples of the line that it gives.
    first: u32,
    len: u32,
    // Where its gains begin.
    gains: u32,
}

fn segment_of(column: u32) -> Segment {
    let inner = arguments.sizes.y;
    let len = arguments.sizes.w;
    let count = arguments.strides.y;
    let index = column / inner % count;
    let kernel = column / inner / count % spectra.kernels;
    let row = kernel * arguments.strides.z * spectra.rows + column % inner / spectra.line % spectra.rows;
    return Segment(
        column / inner / count * len * inner + column % inner,
        column / inner * arguments.strides.z * inner + column % inner,
        index * (len / count) + min(index, len % count),
        len / count + u32(index < len % count),
        row * spectra.columns + column % inner % spectra.columns,
    );
}

fn is_adjoint() -> bool {
    return arguments.strides.w == 1u;
}

// A `point` of the segment, with its overlap. The line goes on as its mirror image, or in the adjoint as zeros.
fn extended(own: Segment, point: u32) -> vec2f {
    let len = i32(arguments.sizes.w);
    let position = i32(own.first + point) - i32(arguments.strides.x);
    let mirrored = min(max(position, -1 - position), 2 * len - 1 - position);
    if point >= own.len + 2u * arguments.strides.x || (is_adjoint() && mirrored != position) {
        return vec2f();
    }
    let at = own.samples + u32(mirrored) * arguments.sizes.y;
    if REAL {
        return vec2f(source[at], 0.0);
    }
    return vec2f(source[2u * at], source[2u * at + 1u]);
}

// The frequency that is kept for this one: itself, or its opposite, whose value is the conjugate.
fn kept(frequency: u32) -> u32 {
    return select(POINTS - frequency, frequency, frequency < arguments.strides.z);
}

fn spectral(own: Segment, frequency: u32) -> vec2f {
    let at = own.spectrum + kept(frequency) * arguments.sizes.y;
    let value = vec2f(source[2u * at], source[2u * at + 1u]);
    return select(conjugate(value), value, kept(frequency) == frequency);
}

fn gain(own: Segment, frequency: u32) -> vec2f {
    let value = gains[own.gains + kept(frequency) * spectra.rows * spectra.columns];
    return select(conjugate(value), value, (kept(frequency) == frequency) != is_adjoint());
}

// The result for a sample of the segment. The adjoint folds in what lies beyond the ends of the line.
fn restricted(own: Segment, column: u32, index: u32) -> vec2f {
    let overlap = arguments.strides.x;
    let to_end = arguments.sizes.w - 1u - own.first - index;
    var sum = tile[slot(column, overlap + index)];
    if is_adjoint() && own.first + index < overlap {
        sum += tile[slot(column, overlap - 1u - index)];
    }
    if is_adjoint() && to_end < overlap {
        sum += tile[slot(column, overlap + own.len + to_end)];
    }
    return sum;
}

fn store_pair(at: u32, value: vec2f) {
    output[2u * at] = value.x;
    output[2u * at + 1u] = value.y;
}

// The inverse transform is the conjugate of the transform of the conjugate. Spectra stay in the order of `point_of`.
fn run(group: u32, local: u32) {
    let taken = share(local, is_contiguous());
    let column = taken.column;
    let own = segment_of(min(group * COLUMNS + column, arguments.sizes.z - 1u));
    for (var point = taken.first; point < POINTS; point += LANES) {
        if THERE {
            tile[slot(column, point)] = extended(own, point);
        } else {
            tile[slot(column, point_of(point))] = conjugate(spectral(own, point));
        }
    }
    workgroupBarrier();
    if THERE {
        stages(local);
    }
    if THERE && BACK {
        for (var frequency = taken.first; frequency < POINTS; frequency += LANES) {
            let at = slot(column, point_of(frequency));
            tile[at] = conjugate(times(tile[at], gain(own, frequency)));
        }
        workgroupBarrier();
    }
    if BACK {
        transposed_stages(local);
    }
    let count = select(0u, select(arguments.strides.z, own.len, BACK), group * COLUMNS + column < arguments.sizes.z);
    for (var index = taken.first; index < count; index += LANES) {
        if !BACK {
            store_pair(own.spectrum + index * arguments.sizes.y, tile[slot(column, point_of(index))]);
        } else if REAL {
            output[own.samples + own.first + index] = restricted(own, column, index).x;
        } else {
            store_pair(own.samples + (own.first + index) * arguments.sizes.y, conjugate(restricted(own, column, index)));
        }
    }
}
