// Chooses the solver's units, in which the data's spread is 255 and centred on zero. Each
// invocation finds the ends of 64 scattered samples, and the medians of those ignore rare outliers.
// Plateaus, which may cover any share, are peeled off those ends as in `data/plateaus.rs`.

@group(0) @binding(0) var<uniform> frame: HostImage;
@group(0) @binding(2) var<storage, read_write> data_range: DataRange;

const SAMPLES = 64u;
// The most plateaus at each end.
const MOST = 3u;
// They lie this many spreads from the rest.
const FAR = 4.0;
// Differences of samples up to this size do not overflow.
const LARGEST = 1e36;
const NONE = vec2f(MISSING, -MISSING);

var<workgroup> ends: array<vec2f, WORKGROUP>;
var<workgroup> medians: array<f32, 2>;
var<private> values: array<f32, SAMPLES>;
var<private> count = 0u;

// The medians of the invocations' ends, and the widest, over the samples strictly within `bounds`. A low end of
// MISSING means that there are none.
fn spread_within(local: u32, bounds: vec2f, is_bounded: bool) -> vec4f {
    var own = NONE;
    var is_empty = true;
    for (var i = 0u; i < count; i++) {
        let value = values[i];
        if !is_bounded || (bounds.x < value && value < bounds.y) {
            own = select(vec2f(min(own.x, value), max(own.y, value)), vec2f(value), is_empty);
            is_empty = false;
        }
    }
    workgroupBarrier();
    ends[local] = own;
    workgroupBarrier();
    var ranks = vec2u();
    var widest = NONE;
    var filled = 0u;
    for (var other = 0u; other < WORKGROUP; other++) {
        let theirs = ends[other];
        if theirs.x <= theirs.y {
            ranks += vec2u((theirs < own) | ((theirs == own) & vec2(other < local)));
            widest = select(vec2f(min(widest.x, theirs.x), max(widest.y, theirs.y)), theirs, filled == 0u);
            filled++;
        }
    }
    for (var end = 0u; end < 2u; end++) {
        if !is_empty && ranks[end] == filled / 2u {
            medians[end] = own[end];
        }
    }
    workgroupBarrier();
    return vec4f(select(NONE, vec2f(medians[0], medians[1]), filled > 0u), widest);
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    for (var i = id.local; i < SAMPLES * WORKGROUP; i += WORKGROUP) {
        let scattered = (i * 2654435769u) ^ ((i * 2654435769u) >> 15u);
        let value = sample(scattered % frame.pixels, i / WORKGROUP % frame.channels);
        if are_known(vec4f(value)).x && are_trusted(vec4f(sample_weight(scattered % frame.pixels))).x {
            values[count] = clamp(value, -LARGEST, LARGEST);
            count++;
        }
    }
    // Each round peels both ends. An end moves inwards to the rest if it is far from that.
    var spread = NONE;
    var peeled = NONE;
    for (var round = 0u; round <= MOST; round++) {
        let found = spread_within(id.local, peeled, round > 0u);
        let rest = select(found.zw, found.xy, found.x < found.y);
        let width = rest.y - rest.x;
        let is_far = vec2(rest.x - peeled.x > FAR * width, peeled.y - rest.y > FAR * width) & vec2(width > 0.0);
        spread = select(spread, rest, is_far | vec2(round == 0u));
        peeled = rest;
    }
    if id.local == 0u {
        let scale = (spread.y - spread.x) / 255.0;
        data_range.earlier = data_range.units;
        data_range.units = select(vec2f(0.5 * spread.x + 0.5 * spread.y, select(1.0, scale, scale > 1e-30)), vec2f(0.0, 1.0), REGIONS > 0u);
        atomicStore(&data_range.least, key_of(MISSING));
        atomicStore(&data_range.greatest, key_of(-MISSING));
        atomicStore(&data_range.missing, 0u);
    }
}
