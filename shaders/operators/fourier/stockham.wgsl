// One pass of Stockham's FFT: merges POINTS transforms of length `sizes.w` into one. A workgroup takes
// COLUMNS such merges, each a DFT of POINTS numbers. `strides.x` says whether it is the inverse.
//
// A cosine transform reads real lines in its first pass (`strides.y`), and writes them in its last (`strides.z`).
// Its factors follow the roots in `table`.

// The start of the line that column `i` lies in, and the column's number within that line.
fn locate(i: u32) -> vec2u {
    let inner = arguments.sizes.y;
    let part = arguments.sizes.x / POINTS;
    return vec2u(i / (inner * part) * arguments.sizes.x * inner + i % inner, i / inner % part);
}

fn is_inverse() -> bool {
    return arguments.strides.x == 1u;
}

// The inverse transform is the transform with real and imaginary parts exchanged, before and after.
fn directed(value: vec2f) -> vec2f {
    return select(value, value.yx, is_inverse());
}

// A cosine transform takes the even samples forwards, and then the odd ones backwards.
fn reordered(index: u32) -> u32 {
    return min(2u * index, 2u * (arguments.sizes.x - index) - 1u);
}

// The entry at `index` of the line that begins at `start`.
fn read_entry(start: u32, index: u32) -> vec2f {
    let inner = arguments.sizes.y;
    if arguments.strides.y == 0u {
        return load(start + index * inner);
    } else if is_inverse() {
        return source[start + index * inner] * conjugate(table[arguments.sizes.x + index]);
    }
    return vec2f(source[start + reordered(index) * inner], 0.0);
}

fn write_entry(start: u32, index: u32, value: vec2f) {
    let inner = arguments.sizes.y;
    if arguments.strides.z == 0u {
        store(start + index * inner, value);
    } else if is_inverse() {
        output[start + reordered(index) * inner] = value.x;
    } else {
        output[start + index * inner] = times(value, table[arguments.sizes.x + index]).x;
    }
}

fn run(group: u32, local: u32) {
    let inner = arguments.sizes.y;
    let done = arguments.sizes.w;
    let part = arguments.sizes.x / POINTS;
    let columns = arguments.sizes.z / POINTS;

    var own = share(local, is_contiguous());
    var at = locate(min(group * COLUMNS + own.column, columns - 1u));
    let turn = at.y % done * (part / done);
    for (var point = own.first; point < POINTS; point += LANES) {
        var value = directed(read_entry(at.x, at.y + point * part));
        if done > 1u {
            value = times(value, table[point * turn]);
        }
        tile[slot(own.column, point)] = value;
    }
    workgroupBarrier();
    stages(local);

    own = share(local, done * inner == 1u);
    at = locate(group * COLUMNS + own.column);
    let first = at.y / done * done * POINTS + at.y % done;
    let count = select(0u, POINTS, group * COLUMNS + own.column < columns);
    for (var frequency = own.first; frequency < count; frequency += LANES) {
        write_entry(at.x, first + frequency * done, directed(tile[slot(own.column, point_of(frequency))]) * arguments.factors.x);
    }
}
