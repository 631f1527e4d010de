// Puts some lines of data in both sets of a slab, and builds the start from them. An invocation takes
// one quad, with all its channels.

const MISSING = 1e30;

// The Rust `Guess` explains these.
const FROM_DATA = 1u;
const CHEAPEST = 2u;
const ESTIMATE = 3u;

struct Piece {
    // In a packed line, the distances between columns and between channels.
    strides: vec2u,
    usual: vec2f,
    median: f32,
    guess: u32,
    // The slab's line at which the piece begins, and how many it has.
    first: u32,
    lines: u32,
    // A sample of 32 bits is a datum. A shorter one is an index into `codes`.
    bits: u32,
    // Where its frame's entries of `packed` and of `codes` begin.
    first_word: u32,
    first_code: u32,
    padding: u32,
}

@group(0) @binding(0) var<uniform> pieces: array<Piece, MAX_FRAMES>;
@group(0) @binding(1) var<uniform> slab: Slab;
@group(0) @binding(2) var<storage> packed: array<u32>;
@group(0) @binding(3) var<storage> codes: array<f32>;
@group(0) @binding(4) var<storage, read_write> current: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> other: array<vec4f>;

// That of the invocation's frame.
var<private> piece: Piece;

// `start` is the sample in column 0.
fn datum_in(start: u32, column: u32) -> f32 {
    let bit = (start + min(column, slab.extent.x - 1u) * piece.strides.x) * piece.bits;
    let word = packed[piece.first_word + bit / 32u];
    if piece.bits == 32u {
        return bitcast<f32>(word);
    }
    return codes[piece.first_code + ((word >> (bit % 32u)) & ((1u << piece.bits) - 1u))];
}

// 1 for the outliers among the data `f` of `columns`, otherwise 0.
fn outliers(f: vec4f, columns: vec4u) -> vec4f {
    let unusual = (f < piece.usual.xxxx) | (f > piece.usual.yyyy);
    return vec4f(unusual & (f < vec4f(MISSING)) & (columns < slab.extent.xxxx));
}

fn unpack_quad(frame: u32, line: u32, quad: u32) {
    let columns = columns_of(vec3u(4u * quad));
    let exists = columns < slab.extent.xxxx;
    let chunk = (piece.first + line) * ((slab.extent.x + 15u) / 16u) + quad / 4u;
    var unplaced = vec4f(1.0);
    for (var c = 0u; c < slab.channels; c++) {
        let start = line * slab.extent.x * slab.channels + c * piece.strides.y;
        var f = vec4f(datum_in(start, columns.x), datum_in(start, columns.y), datum_in(start, columns.z), datum_in(start, columns.w));
        var x = vec4f();
        if piece.guess == FROM_DATA {
            let left = outliers(vec4f(datum_in(start, columns.x - 1u), f.xyz), columns - 1u);
            let right = outliers(vec4f(f.yzw, datum_in(start, columns.w + 1u)), columns + 1u);
            x = select(f, vec4f(piece.median), (f >= vec4f(MISSING)) | (outliers(f, columns) > left + right));
        } else if piece.guess == CHEAPEST {
            x = select(unplaced * vec4f(f <= vec4f()), vec4f(f < vec4f()), slab.channels == 1u);
            unplaced -= x;
        } else if piece.guess == ESTIMATE {
            x = f;
            f = vec4f();
        }
        let at = frame * slab.frame_len + (chunk * slab.channels + c) * CELL + quad % 4u;
        current[at + X] = select(vec4f(), x, exists);
        current[at + DATA] = select(vec4f(), f, exists);
        other[at + DATA] = select(vec4f(), f, exists);
    }
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    piece = pieces[id.group.z];
    let quads = (slab.extent.x + 3u) / 4u;
    for (var i = invocation_index(id); i < piece.lines * quads; i += invocation_count(id)) {
        unpack_quad(id.group.z, i / quads, i % quads);
    }
}
