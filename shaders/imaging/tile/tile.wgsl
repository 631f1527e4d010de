// Several iterations in one pass over memory. A workgroup loads a tile, takes the steps, and stores the core
// of it. An iteration carries information one sample, so it spoils one more at each side that has a
// neighbour. Those margins overlap the neighbours' cores.

const SIZE = vec2u(4u * ACROSS, ROWS * DOWN);

struct Tiling {
    // The tiles along a row and down, and the samples that the steps spoil on each side.
    tiles: vec2u,
    margin: vec2u,
    // The steps to take.
    count: u32,
    // The layers that one workgroup stores.
    band: u32,
    // The workgroups that have work.
    workgroups: u32,
}

@group(0) @binding(6) var<uniform> tiling: Tiling;
// If only some walks are active: 1 for each of those and 0 for the others, and then the tiles that meet them.
@group(0) @binding(7) var<storage> wanted: array<u32>;

// An invocation's share of the slab.
struct Share {
    frame: u32,
    group: u32,
    // The column, layer and row of its sheet. In a volume, the layer is the first that it stores.
    corner: vec3u,
    // The box of samples that its workgroup stores.
    low: vec3u,
    high: vec3u,
}

fn is_narrowed() -> bool {
    return slab.listed <= slab.walks;
}

// The position among the slab's quads. A sheet may overhang the slab, where its values do not matter.
fn place(share: Share, position: vec3u, c: u32) -> u32 {
    let inside = min(position, slab.extent.xyz - 1u);
    let chunk = (inside.y * slab.extent.z + inside.z) * ((slab.extent.x + 15u) / 16u) + inside.x / 16u;
    return share.frame * slab.frame_len + (chunk * slab.channels + share.group * GROUP + c) * CELL + inside.x / 4u % 4u;
}

fn load(sheet: ptr<function, Sheet>, share: Share, corner: vec3u) {
    EACH_ROW {
        EACH_CHANNEL {
            let at = place(share, rows_on(corner, r), c);
            var y = Field(before[at + DUAL_COLUMN], before[at + DUAL_LAYER], vec4f());
            if VOLUME {
                y[2] = before[at + DUAL_ROW];
            }
            sheet[r * GROUP + c] = Quad(before[at + X], before[at + DATA], y, vec4f());
        }
    }
}

// Both sets of arrays must stay equal where no walk is active.
fn is_stored(share: Share, position: vec3u) -> bool {
    if any(position < share.low) || any(position >= share.high) {
        return false;
    }
    if !is_narrowed() {
        return true;
    }
    let line = (position.y - slab.first_layer) / slab.band * slab.extent.z + position.z;
    return wanted[(line * (slab.channels / GROUP) + share.group) * ((slab.extent.x + 3u) / 4u) + position.x / 4u] == 1u;
}

fn store(sheet: ptr<function, Sheet>, share: Share, corner: vec3u) {
    EACH_ROW {
        if is_stored(share, rows_on(corner, r)) {
            EACH_CHANNEL {
                let at = place(share, rows_on(corner, r), c);
                let quad = sheet[r * GROUP + c];
                after[at + X] = quad.x;
                after[at + DUAL_COLUMN] = quad.y[0];
                after[at + DUAL_LAYER] = quad.y[1];
                if VOLUME {
                    after[at + DUAL_ROW] = quad.y[2];
                }
            }
        }
    }
}

// `Invocation` will not do here: a compiler must see that a whole workgroup reaches each barrier.
@compute @workgroup_size(INVOCATIONS)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_index) local: u32) {
    let frame = group.z;
    var index = group.y * groups.x + group.x;
    let is_idle = step_of(frame, 0u).mode == IDLE && step_of(frame, tiling.count - 1u).mode == IDLE;
    if is_idle || index >= tiling.workgroups {
        return;
    }
    if is_narrowed() {
        index = wanted[slab.walks + index];
    }
    let tile = vec2u(index % tiling.tiles.x, index / tiling.tiles.x % tiling.tiles.y);
    let stack = index / (tiling.tiles.x * tiling.tiles.y);
    let channel_groups = slab.channels / GROUP;
    let first_layer = slab.first_layer + stack / channel_groups * tiling.band;
    let end_layer = min(first_layer + tiling.band, slab.end_layer);

    // A tile at the edge of the slab has no margin there.
    let origin = tile * (SIZE - 2u * tiling.margin);
    let low = select(origin + tiling.margin, vec2u(), tile == vec2u());
    let high = select(origin + SIZE - tiling.margin, origin + SIZE, tile + 1u == tiling.tiles);
    let corner = origin + vec2u(4u * (local % ACROSS), ROWS * (local / ACROSS));
    let share = Share(
        frame,
        stack % channel_groups,
        select(vec3u(corner, 0u), vec3u(corner.x, first_layer, corner.y), VOLUME),
        select(vec3u(low.x, max(low.y, first_layer), 0u), vec3u(low.x, first_layer, low.y), VOLUME),
        min(select(vec3u(high.x, min(high.y, end_layer), 1u), vec3u(high.x, end_layer, high.y), VOLUME), slab.extent.xyz),
    );
    own = local;
    energy = energies[frame];
    advance(share, frame, first_layer, end_layer);
}
