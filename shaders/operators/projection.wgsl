// Joseph's parallel-beam projector, or its transpose, on slices of `sizes.x`² pixels with `sizes.y`
// views. The axis projects to column `factors.x`. Both directions gather, so neither needs atomics.
// The projector reads each slice followed by its transpose, so that neighbouring rays read neighbouring floats.

struct View {
    // cos θ and −sin θ
    direction: vec2f,
    // One over the larger of their sizes.
    sharpness: f32,
}

@group(0) @binding(3) var<storage> views: array<View>;

// The entries of a line around `position`, under a triangle whose half-width is 1/`sharpness`.
fn around(first: u32, position: f32, sharpness: f32) -> f32 {
    let below = floor(position);
    // A place before the start wraps round to beyond the end.
    let places = bitcast<vec2u>(vec2i(i32(below), i32(below) + 1));
    let weights = max(1.0 - sharpness * vec2f(position - below, below + 1.0 - position), vec2f());
    let at = first + min(places, vec2u(arguments.sizes.x - 1u));
    return dot(select(vec2f(), weights, places < arguments.sizes.xx), vec2f(source[at.x], source[at.y]));
}

fn run(i: u32) {
    let side = arguments.sizes.x;
    let count = arguments.sizes.y;
    let half = f32(side / 2u);
    var sum = 0.0;
    if ADJOINT {
        let first = i / (side * side) * count * side;
        let pixel = vec2f(f32(i % side), f32(i / side % side)) - half;
        for (var index = 0u; index < count; index++) {
            let view = views[index];
            sum += view.sharpness * around(first + index * side, dot(pixel, view.direction) + arguments.factors.x, view.sharpness);
        }
    } else {
        let view = views[i / side % count];
        let by_rows = abs(view.direction.x) >= abs(view.direction.y);
        let slopes = select(view.direction.yx, view.direction, by_rows);
        let first = (2u * (i / (count * side)) + u32(!by_rows)) * side * side;
        let step = sign(slopes.x) * view.sharpness;
        let ray = f32(i % side) - arguments.factors.x;
        for (var line = 0u; line < side; line++) {
            sum += around(first + line * side, half + (ray - (f32(line) - half) * slopes.y) * step, 1.0);
        }
        sum *= view.sharpness;
    }
    output[i] = sum;
}
