// What the host asks for when it changes the data or the weight.

struct Request {
    bounds: vec2f,
    mu: f32,
    // The share of its last position from which the schedule resumes; negative for a cold start.
    rewind: f32,
    // Any larger magnitude is an outlier's. The Rust `OutlierRules` explains the other three.
    usual: f32,
    steepest: f32,
    dual_scale: f32,
    drops: u32,
    // The energy's slack if the data are complete, and otherwise its multiple of their width.
    slacks: vec2f,
    // 1 if there are no weights, which may be too small to count as data.
    even: u32,
    spare: u32,
    // The controller's state for a cold start.
    start: Control,
}
