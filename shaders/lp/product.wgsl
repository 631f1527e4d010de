// The product of the ROWS of a sliced matrix, or of its columns, with a workgroup of WIDTH for each slice. It ends in
// the lines' step, or only stores their IMAGES.
//
// A slice that is too deep for one workgroup is cut into pieces. A dispatch for those PIECES comes first, and leaves
// each of their lanes' sums.

struct Slice {
    // Where it begins, in layers of WIDTH. That is in `sums` if it was cut, and otherwise in `entries`.
    start: u32,
    depth: u32,
    first: u32,
    lines: u32,
    is_cut: u32,
}

struct Entry {
    index: u32,
    value: f32,
}

@group(0) @binding(3) var<storage> lines: array<Line>;
@group(0) @binding(4) var<storage> slices: array<Slice>;
@group(0) @binding(5) var<storage> entries: array<Entry>;
@group(0) @binding(6) var<storage, read_write> sums: array<f32>;

var<workgroup> lanes: array<f32, WIDTH>;

fn lane_sum(slice: Slice, lane: u32) -> f32 {
    let vector = select(select(POINT, SPARE, ROWS), NEXT, IMAGES);
    let source = at(vector, select(sizes.rows_from, 0u, ROWS));
    var sum = 0.0;
    if slice.is_cut == 0u {
        for (var layer = slice.start; layer < slice.start + slice.depth; layer++) {
            let entry = entries[layer * WIDTH + lane];
            sum += entry.value * vectors[source + entry.index];
        }
    } else {
        for (var layer = slice.start; layer < slice.start + slice.depth; layer++) {
            sum += sums[layer * WIDTH + lane];
        }
    }
    return sum;
}

fn prox(line: Line, point: f32, slope: f32) -> f32 {
    if !ROWS {
        return min(max(point - now.tau * line.step * (line.cost + slope), line.low), line.high);
    }
    // An absent bound times the step could overflow, so the bounds are compared with the move that makes y zero.
    let sigma = now.sigma * line.step;
    let release = (line.cost - point) / sigma;
    let rise = min(max(release, slope - line.high), slope - line.low);
    return select(clamp(point + sigma * rise, -ABSENT, ABSENT), line.cost, rise == release);
}

fn advance(i: u32, slope: f32) {
    let point = vectors[at(POINT, i)];
    let next = prox(lines[i], point, slope);
    if !ROWS {
        vectors[at(SPARE, i)] = next + now.extrapolation * (next - point);
    }
    if now.is_measured == 0u {
        vectors[at(POINT, i)] = settled(point, next, vectors[at(ANCHOR, i)]);
    } else {
        vectors[at(NEXT, i)] = next;
        vectors[at(SLOPE, i)] = slope;
    }
}

@compute @workgroup_size(WIDTH)
fn main(id: Invocation) {
    // The table has an empty slice for each workgroup that is left over.
    let slice = slices[workgroup_index(id)];
    var sum = lane_sum(slice, id.local);
    if PIECES {
        sums[workgroup_index(id) * WIDTH + id.local] = sum;
    }
    lanes[id.local] = sum;
    workgroupBarrier();
    let place = slice.first + id.local;
    if id.local >= slice.lines || place >= select(sizes.columns, sizes.rows, ROWS) {
        return;
    }
    for (var lane = id.local + slice.lines; lane < WIDTH; lane += slice.lines) {
        sum += lanes[lane];
    }
    let i = select(0u, sizes.rows_from, ROWS) + place;
    if IMAGES {
        vectors[at(SPARE, i)] = sum;
    } else {
        advance(i, sum);
    }
}
