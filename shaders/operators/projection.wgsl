// Joseph's parallel-beam projector, or its transpose, on slices of `sizes.x`² pixels with `sizes.y`
// views. The axis projects to column `factors.x`. Both directions gather, so neither needs atomics.

// cos θ and sin θ
@group(0) @binding(3) var<storage> views: array<vec2f>;

// The entries of a line around `position`, under a triangle whose half-width is 1/`sharpness`.
fn around(first: u32, stride: u32, position: f32, sharpness: f32) -> f32 {
    let below = floor(position);
    // A place before the start wraps round to beyond the end.
    let places = bitcast<vec2u>(vec2i(i32(below), i32(below) + 1));
    let weights = max(1.0 - sharpness * vec2f(position - below, below + 1.0 - position), vec2f());
    let at = first + min(places, vec2u(arguments.sizes.x - 1u)) * stride;
    return dot(select(vec2f(), weights, places < arguments.sizes.xx), vec2f(source[at.x], source[at.y]));
}

fn run(i: u32) {
    let side = arguments.sizes.x;
    let count = arguments.sizes.y;
    let half = f32(side / 2u);
    var sum = 0.0;
    if ADJOINT {
        let first = i / (side * side) * count * side;
        let pixel = vec2f(f32(i % side) - half, half - f32(i / side % side));
        for (var view = 0u; view < count; view++) {
            let sharpness = 1.0 / max(abs(views[view].x), abs(views[view].y));
            sum += sharpness * around(first + view * side, 1u, dot(pixel, views[view]) + arguments.factors.x, sharpness);
        }
    } else {
        let first = i / (count * side) * side * side;
        let view = views[i / side % count] * vec2f(1.0, -1.0);
        let by_rows = abs(view.x) >= abs(view.y);
        let slopes = select(view.yx, view, by_rows);
        let strides = select(vec2u(side, 1u), vec2u(1u, side), by_rows);
        let ray = f32(i % side) - arguments.factors.x;
        for (var line = 0u; line < side; line++) {
            sum += around(first + line * strides.y, strides.x, half + (ray - (f32(line) - half) * slopes.y) / slopes.x, 1.0);
        }
        sum /= abs(slopes.x);
    }
    output[i] = sum;
}
