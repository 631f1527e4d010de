// Forward differences along `sizes.w` axes, one array after another, or their ADJOINT.

fn run(i: u32) {
    var sum = 0.0;
    for (var axis = 0u; axis < stage.sizes.w; axis++) {
        let stride = stage.strides[axis];
        let position = i / stride % stage.sizes[axis];
        let inside = position + 1u < stage.sizes[axis];
        let at = axis * stage.invocations + i;
        if ADJOINT {
            let before = select(0.0, source[select(at, at - stride, position > 0u)], position > 0u);
            sum += (before - select(0.0, source[at], inside)) * stage.factors[axis];
        } else {
            output[at] = (source[select(i, i + stride, inside)] - source[i]) * stage.factors[axis];
        }
    }
    if ADJOINT {
        output[i] = sum;
    }
}
