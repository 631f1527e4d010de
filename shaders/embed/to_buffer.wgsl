// Writes the host's buffer.

@group(0) @binding(1) var<storage, read_write> sink: array<f32>;

fn put(position: vec2u, at: u32) {
    for (var c = 0u; c < OUTPUTS; c++) {
        let values = result(at, c);
        for (var lane = 0u; lane < min(4u, frame.columns - position.x); lane++) {
            sink[(position.y * frame.columns + position.x + lane) * OUTPUTS + c] = values[lane];
        }
    }
}
