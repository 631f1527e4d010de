// A sparse matrix along the middle axis of [outer][·][inner]. Its rows are short, because the host
// splits long ones and adds a stage that sums the pieces.

struct Entry {
    column: u32,
    value: f32,
}

@group(0) @binding(3) var<storage> starts: array<u32>;
@group(0) @binding(4) var<storage> entries: array<Entry>;

fn run(i: u32) {
    let rows = arguments.sizes.x;
    let columns = arguments.sizes.y;
    let inner = arguments.sizes.z;
    let row = i / inner % rows;
    let base = i / (inner * rows) * columns * inner + i % inner;
    var sum = 0.0;
    for (var k = starts[row]; k < starts[row + 1u]; k++) {
        sum += entries[k].value * source[base + entries[k].column * inner];
    }
    output[i] = sum;
}
