// Follows each square image of `sizes.x`² pixels with its transpose, so that its columns are lines in memory too.

fn run(i: u32) {
    let side = arguments.sizes.x;
    // A workgroup takes a square, so that both its reads and its transposed writes come in runs.
    let across = (side + 7u) / 8u;
    let square = i / WORKGROUP;
    let column = square % across * 8u + i % 8u;
    let row = square / across % across * 8u + i % WORKGROUP / 8u;
    let first = square / (across * across) * side * side;
    if column < side && row < side {
        let value = source[first + row * side + column];
        output[2u * first + row * side + column] = value;
        output[2u * first + (side + column) * side + row] = value;
    }
}
