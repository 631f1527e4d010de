// Puts the host's data in both sets of a slab, in the solver's units. x and y start cold, or carry on.

@group(0) @binding(0) var<uniform> frame: HostImage;
@group(0) @binding(2) var<storage, read_write> data_range: DataRange;
@group(0) @binding(3) var<uniform> request: Request;
@group(0) @binding(4) var<uniform> slab: Slab;
@group(0) @binding(5) var<storage, read_write> cells: array<vec4f>;
@group(0) @binding(6) var<storage> levels: array<f32>;
@group(0) @binding(7) var<storage, read_write> tallies: array<Tally>;
@group(0) @binding(8) var<storage, read_write> other: array<vec4f>;

const HUGE = vec4f(1e15);

fn samples(pixels: vec4u, channel: u32) -> vec4f {
    return vec4f(sample(pixels.x, channel), sample(pixels.y, channel), sample(pixels.z, channel), sample(pixels.w, channel));
}

fn cost(pixels: vec4u, region: u32) -> vec4f {
    var squares = vec4f();
    for (var channel = 0u; channel < frame.channels; channel++) {
        let values = samples(pixels, channel);
        let distance = clamp(values - levels[region * frame.channels + channel], -HUGE, HUGE);
        squares += select(vec4f(), distance * distance, are_known(values));
    }
    return squares;
}

// Stores the datum `f` of one channel of a quad, and `start` unless the solve carries on.
fn put(at: u32, f: vec4f, start: vec4f) {
    cells[at + DATA] = f;
    other[at + DATA] = f;
    if request.rewind >= 0.0 {
        cells[at + X] = (data_range.earlier.x - data_range.units.x + data_range.earlier.y * cells[at + X]) / data_range.units.y;
        return;
    }
    cells[at + X] = start;
    for (var plane = DUAL_COLUMN; plane < WEIGHT; plane += 4u) {
        cells[at + plane] = vec4f();
    }
}

var<private> range = vec2f(MISSING, -MISSING);
var<private> missing = 0u;

fn load_picture(at: u32, pixels: vec4u, exists: vec4f) {
    let sample_weights = vec4f(sample_weight(pixels.x), sample_weight(pixels.y), sample_weight(pixels.z), sample_weight(pixels.w));
    let trusted = are_trusted(sample_weights);
    missing = max(missing, 2u * u32(any(are_known(sample_weights) & (sample_weights < vec4f()))));
    for (var c = 0u; c < slab.channels; c++) {
        if WEIGHTED {
            let weight = select(vec4f(1.0), clamp(sample_weights, vec4f(1e-12), vec4f(1e12)), trusted);
            cells[at + c * CELL + WEIGHT] = weight;
            other[at + c * CELL + WEIGHT] = weight;
        }
        let values = samples(pixels, c);
        let known = are_known(values) & trusted;
        let f = clamp((values - data_range.units.x) / data_range.units.y, -HUGE, HUGE);
        let low = select(vec4f(MISSING), f, known);
        let high = select(vec4f(-MISSING), f, known);
        range.x = min(range.x, min(min(low.x, low.y), min(low.z, low.w)));
        range.y = max(range.y, max(max(high.x, high.y), max(high.z, high.w)));
        missing = max(missing, u32(!all(known)));
        put(at + c * CELL, exists * low, exists * select(vec4f(), f, known));
    }
}

// The cost from which a pixel is an outlier: that of five times the distance between the farthest levels.
fn outlier_cost() -> f32 {
    var widest = 0.0;
    for (var a = 1u; a < REGIONS; a++) {
        for (var b = 0u; b < a; b++) {
            var squares = 0.0;
            for (var channel = 0u; channel < frame.channels; channel++) {
                let distance = clamp(levels[a * frame.channels + channel] - levels[b * frame.channels + channel], -HUGE.x, HUGE.x);
                squares += distance * distance;
            }
            widest = max(widest, squares);
        }
    }
    return 25.0 * widest;
}

// Returns the cost of giving the pixels their nearest levels, which the solver's costs leave out. The second is
// without the pixels that cost more than `most`.
fn load_regions(at: u32, pixels: vec4u, exists: vec4f, most: f32) -> vec2f {
    let first = cost(pixels, 0u);
    var least = first;
    var nearest = vec4u();
    for (var region = 1u; region < REGIONS; region++) {
        let own = cost(pixels, region);
        nearest = select(nearest, vec4u(region), own < least);
        least = min(least, own);
    }
    // Two regions have one unknown, the membership of the second.
    for (var c = 0u; c < slab.channels; c++) {
        let region = select(c, 1u, REGIONS == 2u);
        let excess = cost(pixels, region) - select(least, first, REGIONS == 2u);
        put(at + c * CELL, exists * clamp(excess, -HUGE, HUGE), exists * vec4f(nearest == vec4u(region)));
    }
    return vec2f(dot(least, exists), dot(select(least, vec4f(), least > vec4f(most)), exists));
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let walk = walk_of(invocation_index(id));
    if walk.start.y >= slab.end_layer {
        return;
    }
    // Lanes past the last column read that one again.
    let columns = min(columns_of(walk.start), vec4u(frame.columns - 1u));
    let exists = vec4f(columns == columns_of(walk.start));
    let most = outlier_cost();
    var floor_cost = vec2f();
    for (var layer = walk.start.y; layer < walk.end_layer; layer++) {
        let pixels = ((slab.origin + layer) * frame.rows + walk.start.z) * frame.columns + columns;
        let at = walk.at + (layer - walk.start.y) * walk.layer;
        if REGIONS > 0u {
            floor_cost += load_regions(at, pixels, exists, most);
        } else {
            load_picture(at, pixels, exists);
        }
    }
    atomicMin(&data_range.least, key_of(range.x));
    atomicMax(&data_range.greatest, key_of(range.y));
    atomicMax(&data_range.missing, missing);
    if REGIONS > 0u {
        tallies[slab.tally + invocation_index(id)] = Tally(floor_cost.xyxy, vec4f());
    }
}
