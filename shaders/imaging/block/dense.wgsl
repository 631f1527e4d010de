// Arrays of [channel][layer][row][column], for the whole grid.

// The position of the quad at `at`, and how many of its pixels exist.
fn dense(at: u32) -> vec2u {
    let chunks = (slab.extent.x + 15u) / 16u;
    let chunk = at / CELL / slab.channels;
    let column = 16u * (chunk % chunks) + 4u * (at % 4u);
    let line = slab.origin * slab.extent.z + chunk / chunks;
    return vec2u(at / CELL % slab.channels * slab.pixels + line * slab.extent.x + column, slab.extent.x - column);
}

// Writes a quad to the array that begins at `start` in `image`.
fn store_dense(start: u32, at: u32, x: vec4f) {
    let place = dense(at) + vec2u(start, 0u);
    image[place.x] = x.x;
    if place.y > 1u {
        image[place.x + 1u] = x.y;
    }
    if place.y > 2u {
        image[place.x + 2u] = x.z;
    }
    if place.y > 3u {
        image[place.x + 3u] = x.w;
    }
}
