// What the host asks for when it changes the data or the weight.

struct Request {
    // The controller's state for a cold start.
    start: Control,
    bounds: vec2f,
    mu: f32,
    // The share of its last position from which the schedule resumes.
    rewind: f32,
    // 1 to continue from the last solution.
    warm: u32,
}
