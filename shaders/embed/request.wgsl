// What the host asks for when it changes the data or the weight.

struct Request {
    bounds: vec2f,
    mu: f32,
    // The share of its last position from which the schedule resumes; negative for a cold start.
    rewind: f32,
    // The controller's state for a cold start.
    start: Control,
}
