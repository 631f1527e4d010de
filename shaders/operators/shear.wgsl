// Filters lines of `sizes.y` entries to lines of `sizes.x`. Each run of `sizes.z` lines has its own filter.

struct Filter {
    weights: vec4f,
    offset: f32,
}

@group(0) @binding(3) var<storage> filters: array<Filter>;

fn run(i: u32) {
    let line = i / arguments.sizes.x;
    let own = filters[line / arguments.sizes.z];
    // A place before the start wraps round to beyond the end.
    let places = bitcast<vec4u>(i32(i % arguments.sizes.x) + i32(own.offset) + vec4i(0, 1, 2, 3));
    let at = line * arguments.sizes.y + min(places, vec4u(arguments.sizes.y - 1u));
    let values = vec4f(source[at.x], source[at.y], source[at.z], source[at.w]);
    output[i] = dot(select(vec4f(), own.weights, places < arguments.sizes.yyyy), values);
}
