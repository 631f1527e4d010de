// What the kernels of functions share: their operand, their numbers, and the last reduction.

struct Call {
    // The operand is factors.x·first + factors.y·second.
    factors: vec2f,
    // A prox writes scale·(prox_tφ(u) − moreau·u).
    t: f32,
    moreau: f32,
    scale: f32,
    // The weight of a norm, or the radius of a ball.
    size: f32,
    groups: u32,
    members: u32,
    // For each of the three parameters, 1 if it varies by entry and 0 if not.
    strides: vec4u,
}

@group(0) @binding(0) var<uniform> call: Call;
@group(0) @binding(2) var<storage> first: array<f32>;
@group(0) @binding(3) var<storage> second: array<f32>;
@group(0) @binding(4) var<storage> centres: array<f32>;
@group(0) @binding(5) var<storage> lows: array<f32>;
@group(0) @binding(6) var<storage> highs: array<f32>;
// (Σ|d|, Σwd², ⟨centre, v⟩, ‖v‖²) and (Σ(|d| − level)₊, the count above level, level, max|d|)
@group(0) @binding(7) var<storage> reduced: Tally;

fn input(i: u32) -> f32 {
    return call.factors.x * first[i] + call.factors.y * second[i];
}

// Also the cost of an interval, and a user's data.
fn data(i: u32) -> f32 {
    return centres[i * call.strides.x];
}

// |v − centre| in one group.
fn group_length(group: u32) -> f32 {
    var squares = 0.0;
    for (var member = 0u; member < call.members; member++) {
        let i = member * call.groups + group;
        squares += (input(i) - data(i)) * (input(i) - data(i));
    }
    return sqrt(squares);
}

// A Newton step from the last reduction towards the level at which clipping takes t·size off the
// groups' lengths. That loss is convex and piecewise linear in the level, so the steps soon land.
fn clipping_level() -> f32 {
    let total = call.t * call.size;
    let newton = reduced[1].z + (reduced[1].x - total) / max(reduced[1].y, 1.0);
    return max(max(select(0.0, newton, reduced[1].y > 0.0), reduced[1].w - total), 0.0);
}
