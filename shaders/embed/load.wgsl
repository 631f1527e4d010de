// Puts the host's data in a slab, in the solver's units. x and y start cold, or carry on.

@group(0) @binding(0) var<uniform> frame: HostImage;
@group(0) @binding(2) var<storage, read_write> survey: DataRange;
@group(0) @binding(3) var<uniform> request: Request;
@group(0) @binding(4) var<uniform> slab: Slab;
@group(0) @binding(5) var<storage, read_write> cells: array<vec4f>;
@group(0) @binding(6) var<storage> levels: array<f32>;
@group(0) @binding(7) var<storage, read_write> tallies: array<Tally>;

const HUGE = 1e15;

// The datum and the cold start of each channel in one pixel.
alias Pixel = array<vec2f, GROUP>;

var<private> range = vec2f(MISSING, -MISSING);
var<private> missing = false;
// The cost of giving every pixel its nearest level, which the solver's costs leave out.
var<private> floor_cost = 0.0;

fn picture(pixel: u32) -> Pixel {
    var result: Pixel;
    for (var c = 0u; c < GROUP; c++) {
        let value = sample(pixel, c);
        result[c] = vec2f(MISSING, 0.0);
        if is_known(value) {
            result[c] = vec2f(clamp((value - survey.units.x) / survey.units.y, -HUGE, HUGE));
            range = vec2f(min(range.x, result[c].x), max(range.y, result[c].x));
        } else {
            missing = true;
        }
    }
    return result;
}

fn cost(pixel: u32, region: u32) -> f32 {
    var squares = 0.0;
    for (var channel = 0u; channel < frame.channels; channel++) {
        let value = sample(pixel, channel);
        if is_known(value) {
            let distance = clamp(value - levels[region * frame.channels + channel], -HUGE, HUGE);
            squares += distance * distance;
        }
    }
    return squares;
}

fn regions(pixel: u32) -> Pixel {
    var nearest = 0u;
    for (var region = 1u; region < REGIONS; region++) {
        nearest = select(nearest, region, cost(pixel, region) < cost(pixel, nearest));
    }
    floor_cost += cost(pixel, nearest);
    // Two regions have one unknown, the membership of the second.
    var result: Pixel;
    for (var c = 0u; c < GROUP; c++) {
        let region = select(c, 1u, GROUP == 1u);
        let excess = cost(pixel, region) - cost(pixel, select(nearest, 0u, GROUP == 1u));
        result[c] = vec2f(clamp(excess, -HUGE, HUGE), f32(region == nearest));
    }
    return result;
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let walk = walk_of(invocation_index(id));
    if walk.start.y >= slab.end_layer {
        return;
    }
    for (var layer = walk.start.y; layer < walk.end_layer; layer++) {
        let first = ((slab.origin + layer) * frame.rows + walk.start.z) * frame.columns + walk.start.x;
        var quad: array<Pixel, 4>;
        for (var lane = 0u; lane < min(4u, frame.columns - walk.start.x); lane++) {
            if REGIONS > 0u {
                quad[lane] = regions(first + lane);
            } else {
                quad[lane] = picture(first + lane);
            }
        }
        for (var c = 0u; c < GROUP; c++) {
            let at = walk.at + (layer - walk.start.y) * walk.layer + c * CELL;
            let pairs = transpose(mat4x2f(quad[0][c], quad[1][c], quad[2][c], quad[3][c]));
            cells[at + DATA] = pairs[0];
            if request.rewind >= 0.0 {
                cells[at + X] = (survey.earlier.x - survey.units.x + survey.earlier.y * cells[at + X]) / survey.units.y;
            } else {
                cells[at + X] = pairs[1];
                cells[at + DUAL_COLUMN] = vec4f();
                cells[at + DUAL_LAYER] = vec4f();
                if VOLUME {
                    cells[at + DUAL_ROW] = vec4f();
                }
            }
        }
    }
    atomicMin(&survey.least, key_of(range.x));
    atomicMax(&survey.greatest, key_of(range.y));
    atomicMax(&survey.missing, u32(missing));
    if REGIONS > 0u {
        tallies[slab.tally + invocation_index(id)] = Tally(vec4f(floor_cost), vec4f());
    }
}
