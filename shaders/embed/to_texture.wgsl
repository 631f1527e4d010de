// Writes the host's storage texture.

@group(0) @binding(1) var sink: Storage;

fn put(position: vec2u, at: u32) {
    let colours = texels(at);
    for (var lane = 0u; lane < min(4u, frame.columns - position.x); lane++) {
        textureStore(sink, position + vec2u(lane, 0u), colours[lane]);
    }
}
