// Runs the user's `forward`, or `adjoint`.

@group(0) @binding(3) var<storage> user_data: array<f32>;

fn input(i: u32) -> f32 {
    return source[i];
}

fn data(i: u32) -> f32 {
    return user_data[i];
}

fn run(i: u32) {
    if ADJOINT {
        output[i] = adjoint(i);
    } else {
        output[i] = forward(i);
    }
}
