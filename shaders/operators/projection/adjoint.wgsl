// The transpose, for the invocations from `strides.y` on and the views from `strides.z` to `strides.w`. It adds to
// what earlier views gave.

fn store(layer: u32, pixel: u32, sum: f32) {
    let at = layer * scan().side * scan().side + pixel;
    if layer >= scan().layers {
        return;
    }
    if arguments.strides.z == 0u {
        output[at] = sum;
    } else {
        output[at] += sum;
    }
}

fn run(i: u32) {
    let side = scan().side;
    let pixel = (arguments.strides.y + i) % (side * side);
    let layer = (arguments.strides.y + i) / (side * side) * DEPTH;
    let point = vec2f(f32(pixel % side), f32(pixel / side)) - scan().half;
    var sums = vec4f();
    for (var view = arguments.strides.z; view < arguments.strides.w; view++) {
        sums += back_project(layer, view, point);
    }
    store(layer, pixel, sums.x);
    if DEPTH > 1u {
        store(layer + 1u, pixel, sums.y);
        store(layer + 2u, pixel, sums.z);
        store(layer + 3u, pixel, sums.w);
    }
}
