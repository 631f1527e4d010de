// What the kernels of a linear program share. Each vector holds the columns and then the rows.

struct Layout {
    columns: u32,
    // The index of the first row.
    rows_from: u32,
    rows: u32,
    // The distance from one vector to the next.
    stride: u32,
    // One over the unit of x, but for each column's own factor.
    unit: f32,
}

struct Move {
    tau: f32,
    sigma: f32,
    extrapolation: f32,
    // The Rust `Settling` explains these.
    to_next: f32,
    to_anchor: f32,
    shift: f32,
    keep: f32,
    // Whether z stays as it is, and z⁺ is stored.
    is_measured: u32,
}

// The Rust `Line` explains these.
struct Line {
    low: f32,
    high: f32,
    cost: f32,
    step: f32,
}

const NEXT = 0u;
const POINT = 1u;
const ANCHOR = 2u;
// The product that a measured step used.
const SLOPE = 3u;
// During a step, the extrapolated x. After a measured one, Aᵀy⁺ and Ax⁺.
const SPARE = 4u;

@group(0) @binding(0) var<uniform> now: Move;
@group(0) @binding(1) var<uniform> sizes: Layout;
@group(0) @binding(2) var<storage, read_write> vectors: array<f32>;

fn at(vector: u32, line: u32) -> u32 {
    return vector * sizes.stride + line;
}

fn settled(point: f32, next: f32, anchor: f32) -> f32 {
    return point + (now.to_next * (next - point) + now.to_anchor * (anchor - point));
}
