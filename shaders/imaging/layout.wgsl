// Where a quad of four pixels lives in a slab, and which quads an invocation walks.
// A slab is [frame][layer][row][chunk][channel][plane][quad], with four quads to a chunk. The host
// declares each plane's offset in a cell by its name, and the cell's length as CELL.

const AXES = select(2u, 3u, VOLUME);

struct Slab {
    // Along columns, layers and rows. Layers include the halos.
    extent: vec4u,
    // The factors of the gradient, and of the Hessian along each axis and across each pair of them.
    inverse_spacing: vec4f,
    straight: vec4f,
    mixed: vec4f,
    // The box of pixels that count towards the sums.
    counted_from: vec4u,
    counted_to: vec4u,
    // The steps of y and of z are σ times the squares of these.
    block_scales: vec2f,
    // The layers that the slab owns, and how many of them one invocation walks.
    first_layer: u32,
    end_layer: u32,
    band: u32,
    // The index in the whole grid of layer 0.
    origin: u32,
    // The index of the slab's first tally.
    tally: u32,
    channels: u32,
    // The pixels of the whole grid.
    pixels: u32,
    // The walks of the slab, and how many of them are listed as active. That is more if all are.
    walks: u32,
    listed: u32,
    // From one frame to the next in quads, and from one slot of the table to the next in steps.
    frame_len: u32,
    slot_len: u32,
}

// An invocation walks one quad of GROUP channels down a band of layers.
struct Walk {
    // The column, layer and row of the first pixel.
    start: vec3u,
    end_layer: u32,
    at: u32,
    // From `at` to the quads on the left and right, and to the next layer and row.
    left: u32,
    right: u32,
    layer: u32,
    row: u32,
}

fn walk_of(index: u32) -> Walk {
    let quads = (slab.extent.x + 3u) / 4u;
    let groups = slab.channels / GROUP;
    let quad = index % quads;
    let group = index / quads % groups;
    let row = index / (quads * groups) % slab.extent.z;
    let layer = slab.first_layer + index / (quads * groups * slab.extent.z) * slab.band;

    let chunk = slab.channels * CELL;
    var walk: Walk;
    walk.start = vec3u(4u * quad, layer, row);
    walk.end_layer = min(layer + slab.band, slab.end_layer);
    walk.row = (quads + 3u) / 4u * chunk;
    walk.layer = slab.extent.z * walk.row;
    walk.at = layer * walk.layer + row * walk.row + quad / 4u * chunk + group * GROUP * CELL + quad % 4u;
    // At an edge the neighbour is the quad itself, and its value is masked.
    walk.left = select(select(1u, chunk - 3u, quad % 4u == 0u), 0u, quad == 0u);
    walk.right = select(select(1u, chunk - 3u, quad % 4u == 3u), 0u, quad + 1u == quads);
    return walk;
}

fn columns_of(position: vec3u) -> vec4u {
    return position.x + vec4u(0u, 1u, 2u, 3u);
}

// 1 for the pixels of the quad at `position` that count towards the sums, otherwise 0.
fn counted_at(position: vec3u) -> vec4f {
    let inside = all(position.yz >= slab.counted_from.yz) && all(position.yz < slab.counted_to.yz);
    let columns = columns_of(position);
    let across = (columns >= vec4u(slab.counted_from.x)) & (columns < vec4u(slab.counted_to.x));
    return vec4f(across) * f32(inside);
}
