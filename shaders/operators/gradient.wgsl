// Forward differences along `sizes.w` axes, one array after another, or their ADJOINT.

fn run(i: u32) {
    var sum = 0.0;
    for (var axis = 0u; axis < arguments.sizes.w; axis++) {
        let stride = arguments.strides[axis];
        let position = i / stride % arguments.sizes[axis];
        let inside = position + 1u < arguments.sizes[axis];
        let at = axis * arguments.invocations + i;
        if ADJOINT {
            let before = select(0.0, source[select(at, at - stride, position > 0u)], position > 0u);
            sum += (before - select(0.0, source[at], inside)) * arguments.factors[axis];
        } else {
            output[at] = (source[select(i, i + stride, inside)] - source[i]) * arguments.factors[axis];
        }
    }
    if ADJOINT {
        output[i] = sum;
    }
}
