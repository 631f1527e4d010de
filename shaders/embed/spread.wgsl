// Chooses the solver's units, in which the data's spread is 255 and centred on zero. Each
// invocation finds the ends of 64 scattered samples, and the medians of those ignore outliers.

@group(0) @binding(0) var<uniform> frame: HostImage;
@group(0) @binding(2) var<storage, read_write> data_range: DataRange;

var<workgroup> ends: array<vec2f, WORKGROUP>;
var<workgroup> medians: array<f32, 2>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    var own = vec2f(MISSING, -MISSING);
    for (var i = id.local; i < 64u * WORKGROUP; i += WORKGROUP) {
        let scattered = (i * 2654435769u) ^ ((i * 2654435769u) >> 15u);
        let value = sample(scattered % frame.pixels, i / WORKGROUP % frame.channels);
        if are_known(vec4f(value)).x && are_trusted(vec4f(sample_weight(scattered % frame.pixels))).x {
            own = vec2f(min(own.x, value), max(own.y, value));
        }
    }
    ends[id.local] = own;
    workgroupBarrier();
    var ranks = vec2u();
    var widest = own;
    for (var other = 0u; other < WORKGROUP; other++) {
        ranks += vec2u((ends[other] < own) | ((ends[other] == own) & vec2(other < id.local)));
        widest = vec2f(min(widest.x, ends[other].x), max(widest.y, ends[other].y));
    }
    for (var end = 0u; end < 2u; end++) {
        if ranks[end] == WORKGROUP / 2u {
            medians[end] = own[end];
        }
    }
    workgroupBarrier();
    if id.local == 0u {
        let spread = select(widest, vec2f(medians[0], medians[1]), medians[0] < medians[1]);
        let scale = (spread.y - spread.x) / 255.0;
        data_range.earlier = data_range.units;
        data_range.units = select(vec2f(0.5 * spread.x + 0.5 * spread.y, select(1.0, scale, scale > 1e-30)), vec2f(0.0, 1.0), REGIONS > 0u);
        atomicStore(&data_range.least, key_of(MISSING));
        atomicStore(&data_range.greatest, key_of(-MISSING));
        atomicStore(&data_range.missing, 0u);
    }
}
