// Turns x into the samples of the output, in its own units, order and type. An invocation makes one word at
// a time, and each line begins on a word.

// Stands for a float whose x is exactly its datum. The host has all the digits of that.
const UNCHANGED = 0xffffffffu;

struct Packing {
    // In a packed line, the distances between columns and between channels.
    strides: vec2u,
    columns: u32,
    channels: u32,
    bits: u32,
    words_per_line: u32,
    lines_per_frame: u32,
    // The slab's line at which its own layers begin.
    first_line: u32,
    // The words to make, counted from there.
    first: u32,
    count: u32,
}

@group(0) @binding(0) var<uniform> packing: Packing;
// For each frame: the shift and the scale to the user's units, and the least and greatest result.
@group(0) @binding(1) var<uniform> conversions: array<vec4f, MAX_FRAMES>;
@group(0) @binding(2) var<storage> cells: array<f32>;
@group(0) @binding(3) var<storage, read_write> words: array<u32>;

// The bits of sample `index` of `line`.
fn sample_bits(line: u32, index: u32) -> u32 {
    let column = index / packing.strides.x % packing.columns;
    let channel = index / packing.strides.y % packing.channels;
    let chunk = (packing.first_line + line) * ((packing.columns + 15u) / 16u) + column / 16u;
    let at = 4u * (chunk * packing.channels + channel) * CELL + column % 16u;
    let x = cells[at + 4u * X];
    let conversion = conversions[line / packing.lines_per_frame];
    let value = min(max(conversion.x + conversion.y * x, conversion.z), conversion.w);
    if packing.bits == 32u {
        return select(bitcast<u32>(value), UNCHANGED, x == cells[at + 4u * DATA]);
    }
    // Halves round away from zero, as on the host.
    let whole = i32(sign(value) * floor(abs(value) + 0.5));
    return bitcast<u32>(whole) & ((1u << packing.bits) - 1u);
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let per_word = 32u / packing.bits;
    for (var i = invocation_index(id); i < packing.count; i += invocation_count(id)) {
        let line = (packing.first + i) / packing.words_per_line;
        let first = (packing.first + i) % packing.words_per_line * per_word;
        var word = 0u;
        for (var k = 0u; k < per_word; k++) {
            word |= sample_bits(line, first + k) << (k * packing.bits);
        }
        words[i] = word;
    }
}
