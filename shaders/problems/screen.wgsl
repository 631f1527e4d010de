// The errors of a linear program's ROWS, or of its columns, in the solver's units. The Rust `Screen`
// names the sums.

struct Side {
    len: u32,
    // One over the unit of x, but for each column's own factor.
    unit: f32,
}

struct Line {
    low: f32,
    high: f32,
    cost: f32,
    // One over the factor that scaled it.
    size: f32,
}

@group(0) @binding(0) var<uniform> side: Side;
// For rows, y and Ax. For columns, x and Aᵀy.
@group(0) @binding(1) var<storage> point: array<f32>;
@group(0) @binding(2) var<storage> image: array<f32>;
@group(0) @binding(3) var<storage> lines: array<Line>;
@group(0) @binding(4) var<storage, read_write> partials: array<Tally>;

// A line's error, and its share of the gap.
fn of_row(line: Line, y: f32, activity: f32) -> vec2f {
    let pressed = select(line.low, line.high, y > 0.0);
    let slack = select(0.0, pressed - activity, abs(pressed) < ABSENT);
    return vec2f(abs(activity - min(max(activity, line.low), line.high)), y * slack);
}

fn of_column(line: Line, x: f32, pull: f32) -> vec2f {
    let reduced = line.cost + pull;
    let held = select(line.low, line.high, reduced < 0.0);
    let free = abs(held) >= ABSENT || abs(held - x) > FAR * (side.unit * line.size + abs(x));
    return vec2f(f32(free) * abs(reduced), reduced * (x - select(held, 0.0, free)));
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    var own = Tally();
    for (var i = invocation_index(id); i < side.len; i += invocation_count(id)) {
        let line = lines[i];
        let terms = select(of_column(line, point[i], image[i]), of_row(line, point[i], image[i]), ROWS);
        let errors = terms.x * vec2f(line.size, 1.0);
        own += Tally(vec4f(errors * errors, terms.x * abs(point[i]), terms.y), vec4f(line.cost * point[i], 0.0, 0.0, 0.0));
    }
    let total = workgroup_total(id.local, own);
    if id.local == 0u {
        partials[workgroup_index(id)] = total;
    }
}
