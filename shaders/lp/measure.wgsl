// The Rust `Sums` of a measured step, in two tallies for each side. The sides lie along the dispatch's third axis.

// The rest of the Rust `Line`.
struct Gauge {
    origin: f32,
    size: f32,
    weight: f32,
}

@group(0) @binding(3) var<storage> lines: array<Line>;
@group(0) @binding(4) var<storage> gauges: array<Gauge>;
@group(0) @binding(5) var<storage, read_write> partials: array<Tally>;

// A line's error, and its part in the gap.
fn of_row(line: Line, y: f32, activity: f32) -> vec2f {
    let pressed = select(line.low, line.high, y > 0.0);
    let slack = select(0.0, pressed - activity, abs(pressed) < ABSENT / 2.0);
    return vec2f(abs(activity - min(max(activity, line.low), line.high)), y * slack);
}

fn of_column(line: Line, gauge: Gauge, next: f32, pull: f32) -> vec2f {
    let x = gauge.origin + next;
    let reduced = line.cost + pull;
    let held = select(line.low, line.high, reduced < 0.0);
    let is_free = abs(held - next) > min(FAR * (sizes.unit * gauge.size + abs(x)), ABSENT / 2.0);
    return vec2f(select(0.0, abs(reduced), is_free), reduced * select(next - held, x, is_free));
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let is_row = id.group.z == 1u;
    let signed_step = select(-now.tau, now.sigma, is_row);
    var of_step = Tally();
    var of_point = Tally();
    for (var place = invocation_index(id); place < select(sizes.columns, sizes.rows, is_row); place += invocation_count(id)) {
        let i = select(0u, sizes.rows_from, is_row) + place;
        let line = lines[i];
        let gauge = gauges[i];
        let next = vectors[at(NEXT, i)];
        let image = vectors[at(SPARE, i)];

        let change = next - vectors[at(POINT, i)];
        let drift = next - vectors[at(ANCHOR, i)];
        let excess = image - vectors[at(SLOPE, i)];
        let residual = abs(excess + change / (line.step * signed_step));
        of_step[0] += vec4f(residual, change * change / line.step, change * excess, drift * drift / line.step);
        of_step[1].x += line.cost * select(next, image, is_row);

        let whole = gauge.origin + next;
        var terms = of_row(line, whole, image);
        if !is_row {
            terms = of_column(line, gauge, next, image);
        }
        let errors = terms.x * vec2f(gauge.size, 1.0);
        let own = Tally(vec4f(errors * errors, terms.x * abs(whole), terms.y), vec4f(0.0, 0.0, 0.0, terms.x * gauge.weight));
        of_point = merge(of_point, own);
    }
    let count = id.groups.x * id.groups.y;
    let first = workgroup_total(id.local, of_step);
    workgroupBarrier();
    let second = workgroup_total(id.local, of_point);
    if id.local == 0u {
        partials[2u * id.group.z * count + workgroup_index(id)] = first;
        partials[(2u * id.group.z + 1u) * count + workgroup_index(id)] = second;
    }
}
