// Writes the host's buffer.

@group(0) @binding(1) var<storage, read_write> sink: array<f32>;

fn put(position: vec2u, quad: ptr<function, Quad>) {
    for (var lane = 0u; lane < min(4u, frame.columns - position.x); lane++) {
        for (var c = 0u; c < OUTPUTS; c++) {
            sink[(position.y * frame.columns + position.x + lane) * OUTPUTS + c] = quad[c][lane];
        }
    }
}
