// What both moves between a fine slab and a coarse one share. An invocation takes a pixel at a time.

const MISSING = 1e30;

struct Transfer {
    // Of the whole grids, along columns, layers and rows; and 1 where an axis is halved.
    fine: vec4u,
    coarse: vec4u,
    halved: vec4u,
    // The index in the whole grid of layer 0 of the fine slab and of the coarse one.
    origins: vec2u,
    // A bit for each frame that is left as it is.
    skipped: vec2u,
    // The layers that are written.
    first: u32,
    end: u32,
    channels: u32,
    // The channels that share a ball, or 0 if each component has its own.
    tied: u32,
    // The Rust `Halving` and `Prolongation` explain these.
    keeps_planes: u32,
    pinned: u32,
}

@group(0) @binding(0) var<uniform> transfer: Transfer;

var<private> frame: u32;

// The position among a slab's floats of a plane of a sample. Planes are counted in quads.
fn place(extent: vec3u, origin: u32, position: vec3u, channel: u32, plane: u32) -> u32 {
    let chunk = ((frame * extent.y + position.y - origin) * extent.z + position.z) * ((extent.x + 15u) / 16u) + position.x / 16u;
    return 4u * ((chunk * transfer.channels + channel) * CELL + plane) + position.x % 16u;
}

fn fine_place(position: vec3u, channel: u32, plane: u32) -> u32 {
    return place(transfer.fine.xyz, transfer.origins.x, position, channel, plane);
}

fn coarse_place(position: vec3u, channel: u32, plane: u32) -> u32 {
    return place(transfer.coarse.xyz, transfer.origins.y, position, channel, plane);
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    frame = id.group.z;
    if extractBits(select(transfer.skipped.x, transfer.skipped.y, frame >= 32u), frame % 32u, 1u) == 1u {
        return;
    }
    let extent = written();
    for (var i = invocation_index(id); i < (transfer.end - transfer.first) * extent.z * extent.x; i += invocation_count(id)) {
        move_pixel(vec3u(i % extent.x, transfer.first + i / (extent.x * extent.z), i / extent.x % extent.z));
    }
}
