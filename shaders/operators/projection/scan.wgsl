// What Joseph's projector and its transpose share. `src/operators/projection/beams.rs` has the geometry.
//
// Both directions gather, so neither needs atomics. An invocation takes DEPTH rows or layers, which share their
// weights within the slice. The projector reads each slice followed by its transpose, so that neighbouring rays
// read neighbouring floats.

struct View {
    across: vec2f,
    // The run of columns whose rays step through the slice's rows. It may wrap round.
    first: u32,
    count: u32,
}

@group(0) @binding(3) var<storage> views: array<View>;

struct Scan {
    side: u32,
    columns: u32,
    views: u32,
    rows: u32,
    layers: u32,
    // The pixel that the axis passes through.
    half: f32,
    centre: f32,
    kappa: f32,
    // The heights of the first row and the first layer.
    row_height: f32,
    layer_height: f32,
}

fn scan() -> Scan {
    let sizes = arguments.sizes;
    let factors = arguments.factors;
    return Scan(sizes.x, sizes.y, sizes.z, sizes.w, arguments.strides.x, f32(sizes.x / 2u), factors.x, factors.y, factors.z, factors.w);
}

fn steps_through_rows(view: View, column: u32) -> bool {
    return column - view.first < view.count;
}

// The two entries of a line around a position, and their weights.
struct Neighbours {
    places: vec2u,
    weights: vec2f,
}

// Under a triangle whose half-width is 1/`sharpness`, in a line of `len`.
fn neighbours(position: f32, sharpness: f32, len: u32) -> Neighbours {
    let below = floor(position);
    // A place before the start wraps round to beyond the end.
    let places = bitcast<vec2u>(vec2i(i32(below), i32(below) + 1));
    let weights = max(1.0 - sharpness * vec2f(position - below, below + 1.0 - position), vec2f());
    return Neighbours(min(places, vec2u(len - 1u)), select(vec2f(), weights, places < vec2u(len)));
}

// In the line of the source that begins at `first`.
fn interpolate(first: u32, around: Neighbours) -> f32 {
    return dot(around.weights, vec2f(source[first + around.places.x], source[first + around.places.y]));
}
