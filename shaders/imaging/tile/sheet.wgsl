// Both halves of a step, on samples that stay in registers.
//
// A workgroup of ACROSS × DOWN invocations holds a tile. Each has a sheet of it: one quad from each of ROWS
// rows, in GROUP channels. A tile's rows are a picture's layers, or the rows within one layer of a volume.

const INVOCATIONS = ACROSS * DOWN;
// The component of y that runs down a tile.
const DOWNWARD = select(1u, 2u, VOLUME);

struct Quad {
    x: vec4f,
    f: vec4f,
    y: Field,
    // x⁺ + θΔx, between the two halves.
    extrapolated: vec4f,
}

// Row r and channel c are at r * GROUP + c. DXC crashes on an array of one.
alias Sheet = array<Quad, max(ROWS * GROUP, 2u)>;

// What crosses the right and lower borders of each sheet: y outwards in the primal half, and the extrapolated
// x inwards in the dual half. Whoever reads a value is the next to write in its place, so one barrier for
// each half is enough. At the rim of the tile the borders wrap round, which only spoils its margin.
var<workgroup> right_borders: array<f32, ROWS * GROUP * INVOCATIONS>;
var<workgroup> lower_borders: array<vec4f, GROUP * INVOCATIONS>;

// The index of this invocation in its workgroup.
var<private> own: u32;

fn left_neighbour() -> u32 {
    return (own + INVOCATIONS - 1u) % INVOCATIONS;
}

fn upper_neighbour() -> u32 {
    return (own + INVOCATIONS - ACROSS) % INVOCATIONS;
}

// x ← x + ρ(prox(x − τ∇ᵀy) − x). In a volume, `earlier` is the sheet one layer before. Here and below, the
// sheet stays as it is unless the step `runs`.
fn descend(sheet: ptr<function, Sheet>, earlier: ptr<function, Sheet>, runs: bool) {
    EACH_CHANNEL {
        EACH_ROW {
            right_borders[(r * GROUP + c) * INVOCATIONS + own] = sheet[r * GROUP + c].y[0].w;
        }
        lower_borders[c * INVOCATIONS + own] = sheet[(ROWS - 1u) * GROUP + c].y[DOWNWARD];
    }
    workgroupBarrier();
    EACH_CHANNEL {
        var upper = select(vec4f(), lower_borders[c * INVOCATIONS + upper_neighbour()], own >= ACROSS);
        EACH_ROW {
            const i = r * GROUP + c;
            let quad = sheet[i];
            let left = select(0.0, right_borders[i * INVOCATIONS + left_neighbour()], own % ACROSS > 0u);
            let w = -divergence(quad.y, left, select(upper, earlier[i].y[1], VOLUME), upper);
            let next = prox(Sample(quad.x, quad.f, w, vec4f(), vec4f(energy.mu)), step.tau);
            sheet[i].x = select(quad.x, next + (step.relaxation - 1.0) * (next - quad.x), runs);
            sheet[i].extrapolated = next + step.extrapolation * (next - quad.x);
            upper = quad.y[DOWNWARD];
        }
    }
}

// y ← y + ρ(project(y + σ∇x̄) − y), for the sheet whose first sample is at `corner`. In a volume, `later` is
// the sheet one layer on.
fn ascend(sheet: ptr<function, Sheet>, later: ptr<function, Sheet>, corner: vec3u, runs: bool) {
    EACH_CHANNEL {
        EACH_ROW {
            right_borders[(r * GROUP + c) * INVOCATIONS + left_neighbour()] = sheet[r * GROUP + c].extrapolated.x;
        }
        lower_borders[c * INVOCATIONS + upper_neighbour()] = sheet[c].extrapolated;
    }
    workgroupBarrier();
    EACH_ROW {
        var climbed: array<Field, max(GROUP, 2u)>;
        var squares = vec4f();
        EACH_CHANNEL {
            const i = r * GROUP + c;
            var lower = sheet[min(r + 1u, ROWS - 1u) * GROUP + c].extrapolated;
            if r + 1u == ROWS {
                lower = lower_borders[c * INVOCATIONS + own];
            }
            let right = right_borders[i * INVOCATIONS + own];
            let onward = select(lower, later[i].extrapolated, VOLUME);
            climbed[c] = sheet[i].y + step.sigma * gradient(rows_on(corner, r), sheet[i].extrapolated, right, onward, lower);
            squares += inner(climbed[c], climbed[c]);
        }
        EACH_CHANNEL {
            let next = project(climbed[c], squares);
            let y = sheet[r * GROUP + c].y;
            let relaxed = next + (step.relaxation - 1.0) * (next - y);
            sheet[r * GROUP + c].y = Field(select(y[0], relaxed[0], runs), select(y[1], relaxed[1], runs), select(y[2], relaxed[2], runs));
        }
    }
}

// The position this many of a tile's rows after `corner`.
fn rows_on(corner: vec3u, rows: u32) -> vec3u {
    return corner + rows * select(vec3u(0u, 1u, 0u), vec3u(0u, 0u, 1u), VOLUME);
}
