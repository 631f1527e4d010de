// Convolution with mirrored edges, or its adjoint, of arrays whose extent is `sizes.xyz`. The arrays
// take the `strides.w` kernels in turn. Each has `sizes.w` taps, within the radii `strides.xyz`.

struct Tap {
    shift: vec3i,
    weight: f32,
}

@group(0) @binding(3) var<storage> taps: array<Tap>;

// Where a position falls in d c b a | a b c d | d c b a, and along which axes that copy is reversed.
struct Reflection {
    position: vec3i,
    reversed: vec3<bool>,
}

fn reflected(position: vec3i) -> Reflection {
    let period = 2u * arguments.sizes.xyz;
    let negative = position < vec3i();
    var phase = vec3u(select(position, -1 - position, negative));
    // Dividing is dear, and only a kernel that is wider than the array gets this far.
    if any(phase >= period) {
        phase %= period;
    }
    let beyond = phase >= arguments.sizes.xyz;
    return Reflection(vec3i(select(phase, period - 1u - phase, beyond)), negative != beyond);
}

fn sample(start: u32, position: vec3i) -> f32 {
    let at = vec3u(position);
    return source[start + (at.x * arguments.sizes.y + at.y) * arguments.sizes.z + at.z];
}

// A set of axes has a bit for each.
const AXES = vec3u(1u, 2u, 4u);

fn bits(axes: vec3<bool>) -> u32 {
    return dot(vec3u(axes), AXES);
}

// What a tap reads near an edge. In the adjoint it points the other way, except into a reversed copy,
// so along each axis it may read no sample, one or two.
fn near_edge(start: u32, position: vec3i, shift: vec3i) -> f32 {
    let behind = reflected(position - shift);
    if !ADJOINT {
        return sample(start, behind.position);
    }
    let ahead = reflected(position + shift);
    let forwards = bits(!ahead.reversed);
    let backwards = bits(behind.reversed);
    if (forwards | backwards) != 7u {
        return 0.0;
    }
    // `choice` counts down through the subsets of the axes that go both ways.
    let both = forwards & backwards;
    var choice = both;
    var sum = 0.0;
    for (var left = 1u << countOneBits(both); left > 0u; left--) {
        let back = (vec3u(choice | ~forwards) & AXES) != vec3u();
        sum += sample(start, select(ahead.position, behind.position, back));
        choice = (choice - 1u) & both;
    }
    return sum;
}

fn run(i: u32) {
    let extent = arguments.sizes.xyz;
    let size = extent.x * extent.y * extent.z;
    let position = vec3u(i / (extent.y * extent.z), i / extent.z, i) % extent;
    let start = i / size * size;
    let first = i / size % arguments.strides.w * arguments.sizes.w;
    var sum = 0.0;
    if all(position >= arguments.strides.xyz) && all(position + arguments.strides.xyz < extent) {
        for (var k = first; k < first + arguments.sizes.w; k++) {
            sum += taps[k].weight * sample(start, vec3i(position) + select(-1, 1, ADJOINT) * taps[k].shift);
        }
    } else {
        for (var k = first; k < first + arguments.sizes.w; k++) {
            sum += taps[k].weight * near_edge(start, vec3i(position), taps[k].shift);
        }
    }
    output[i] = sum;
}
