// The stages of a proof that act on each sample. `src/imaging/proof` has the method, and the Rust `Stage` their meanings.
// Arrays are [channel][layer][row][column], and vectors run along layers, rows and columns.

const FLAT = 0u;
const TOTAL = 1u;
const FORCE = 2u;
const PUSH = 3u;
const WANT = 4u;
const LEFT = 5u;
const DIVIDE = 6u;
const CLIMB = 7u;
const SHRINK = 8u;
const CARRY = 9u;
const FINISH = 12u;
const PAIR = 13u;

struct Repair {
    // The last entry counts the channels.
    extent: vec4u,
    // Where each component of p begins in `flux`, and the factors of ∇.
    starts: vec4u,
    slopes: vec4f,
    bounds: vec2f,
    overshoot: f32,
    stage: u32,
    // The workgroups of a channel.
    teams: u32,
    is_isotropic: u32,
    is_coupled: u32,
    is_opponent: u32,
    is_curved: u32,
}

@group(0) @binding(0) var<uniform> repair: Repair;
@group(0) @binding(1) var<storage> x: array<f32>;
// Hᵀz
@group(0) @binding(2) var<storage> bending: array<f32>;
// For each channel a level and the two factors on s, and then the eigenvalues along each axis.
@group(0) @binding(3) var<storage> table: array<f32>;
@group(0) @binding(4) var<storage, read_write> spare: array<f32>;
// First s, and then what ∇ᵀp must become.
@group(0) @binding(5) var<storage, read_write> wanted: array<f32>;
@group(0) @binding(6) var<storage, read_write> flux: array<f32>;
// One for each line, and then one for each layer.
@group(0) @binding(7) var<storage, read_write> means: array<f32>;
@group(0) @binding(8) var<storage, read_write> totals: array<Tally>;

fn pixels() -> u32 {
    return repair.extent.x * repair.extent.y * repair.extent.z;
}

fn strides() -> vec3u {
    return vec3u(repair.extent.y * repair.extent.z, repair.extent.z, 1u);
}

fn position_of(i: u32) -> vec3u {
    return i / strides() % repair.extent.xyz;
}

// p, with each component taken at an index of its own. It is zero unless it `exists`.
fn flux_of(i: vec3u, exists: vec3<bool>) -> vec3f {
    let at = select(vec3u(), repair.starts.xyz + i, exists);
    return select(vec3f(), vec3f(flux[at.x], flux[at.y], flux[at.z]), exists);
}

fn flux_at(i: u32) -> vec3f {
    return flux_of(vec3u(i), repair.extent.xyz > vec3u(1u));
}

fn set_flux(i: u32, p: vec3f) {
    for (var axis = 0u; axis < 3u; axis++) {
        if repair.extent[axis] > 1u {
            flux[repair.starts[axis] + i] = p[axis];
        }
    }
}

// ∇ᵀp
fn adjoint_at(i: u32) -> f32 {
    return dot(flux_of(i - strides(), position_of(i) > vec3u()) - flux_at(i), repair.slopes.xyz);
}

fn bending_at(i: u32) -> f32 {
    if repair.is_curved == 0u {
        return 0.0;
    }
    return bending[i];
}

// The three colours of the pixel of sample `i`.
fn colours_of(i: u32) -> vec3u {
    return i % pixels() + vec3u(0u, 1u, 2u) * pixels();
}

// Mᵀ(∇ᵀp + Hᵀz)
fn pull_at(i: u32) -> f32 {
    if repair.is_opponent == 0u {
        return adjoint_at(i) + bending_at(i);
    }
    let at = colours_of(i);
    let pulls = vec3f(adjoint_at(at.x), adjoint_at(at.y), adjoint_at(at.z));
    return dot(transpose(MIXING)[i / pixels()], pulls + vec3f(bending_at(at.x), bending_at(at.y), bending_at(at.z)));
}

// M⁻ᵀ of `spare`. The rows of M are orthogonal.
fn unmixed_at(i: u32) -> f32 {
    if repair.is_opponent == 0u {
        return spare[i];
    }
    let at = colours_of(i);
    let row = MIXING[i / pixels()];
    return dot(row, vec3f(spare[at.x], spare[at.y], spare[at.z])) / dot(row, row);
}

// Mx
fn mixed_at(i: u32) -> f32 {
    if repair.is_opponent == 0u {
        return x[i];
    }
    let at = colours_of(i);
    return dot(MIXING[i / pixels()], vec3f(x[at.x], x[at.y], x[at.z]));
}

// The samples after sample `i`, or itself at the last index of an axis.
fn ahead_of(i: u32) -> vec3u {
    return i + select(vec3u(), strides(), position_of(i) + 1u < repair.extent.xyz);
}

// The end of the samples that share a norm with sample `i`, a channel apart. Only the first of them has any.
fn group_end(i: u32) -> u32 {
    return select(i + 1u, select(0u, repair.extent.w * pixels(), i < pixels()), repair.is_coupled == 1u);
}

// The norm that each component has a share in, from the `squares` of a group.
fn norms(squares: vec3f) -> vec3f {
    return sqrt(select(squares, vec3f(squares.x + squares.y + squares.z), repair.is_isotropic == 1u));
}

fn flux_norms(i: u32) -> vec3f {
    var squares = vec3f();
    for (var j = i; j < group_end(i); j += pixels()) {
        squares += flux_at(j) * flux_at(j);
    }
    return norms(squares);
}

fn shrink(i: u32) {
    let excess = 1.0 - 1.0 / max(flux_norms(i), vec3f(1.0));
    for (var j = i; j < group_end(i); j += pixels()) {
        set_flux(j, flux_at(j) * (1.0 - min(repair.overshoot * excess, vec3f(1.0))));
    }
}

fn pair(i: u32) -> Tally {
    var sums = vec4f();
    var squares = vec3f();
    for (var j = i; j < group_end(i); j += pixels()) {
        let own = mixed_at(j);
        let ahead = ahead_of(j);
        let slope = (vec3f(mixed_at(ahead.x), mixed_at(ahead.y), mixed_at(ahead.z)) - own) * repair.slopes.xyz;
        squares += slope * slope;
        sums += vec4f(0.0, dot(flux_at(j), slope), bending_at(j) * own, abs(bending_at(j) * own));
    }
    let sizes = norms(squares);
    sums.x = select(sizes.x + sizes.y + sizes.z, sizes.x, repair.is_isotropic == 1u);
    let lengths = flux_norms(i);
    return Tally(sums, vec4f(0.0, 0.0, 0.0, max(lengths.x, max(lengths.y, lengths.z))));
}

// Where `means` has the values along `axis`: the layers' means for the layers, and the lines' for the rows.
fn means_start(axis: u32) -> u32 {
    return select(0u, repair.extent.w * repair.extent.x * repair.extent.y, axis == 0u);
}

fn value_along(axis: u32, i: u32) -> f32 {
    if axis == 2u {
        return spare[i];
    }
    return means[means_start(axis) + i];
}

// Replaces one `line` along `axis` by the running sums of its differences from its mean, and hands that mean on.
fn carry(axis: u32, line: u32) {
    let len = repair.extent[axis];
    var mean = 0.0;
    for (var i = line * len; i < (line + 1u) * len; i++) {
        mean += value_along(axis, i) / f32(len);
    }
    var sum = 0.0;
    for (var i = line * len; i < (line + 1u) * len; i++) {
        sum = select(sum + (value_along(axis, i) - mean), 0.0, i + 1u == (line + 1u) * len);
        if axis == 2u {
            spare[i] = sum;
        } else {
            means[means_start(axis) + i] = sum;
        }
    }
    if axis > 0u {
        means[means_start(axis - 1u) + line] = mean;
    }
}

// The stage for one `pixel` of a `channel`.
fn visit(channel: u32, pixel: u32) -> Tally {
    let i = channel * pixels() + pixel;
    var tally = Tally();
    switch repair.stage {
        case FLAT: {
            spare[i] = table[3u * channel];
        }
        case TOTAL: {
            tally[0].x = spare[i];
        }
        case FORCE: {
            let force = spare[i] + pull_at(i);
            let s = select(0.0, force, select((x[i] >= repair.bounds.y), (x[i] <= repair.bounds.x), force > 0.0));
            wanted[i] = s;
            tally[0] = vec4f(force - s, max(s, 0.0), max(-s, 0.0), 0.0);
        }
        case PUSH: {
            spare[i] = wanted[i] * table[3u * channel + select(2u, 1u, wanted[i] > 0.0)] - spare[i];
        }
        case WANT: {
            wanted[i] = unmixed_at(i) - bending_at(i);
        }
        case LEFT: {
            spare[i] = wanted[i] - adjoint_at(i);
        }
        case DIVIDE: {
            let at = 3u * repair.extent.w + vec3u(0u, repair.extent.x, repair.extent.x + repair.extent.y) + position_of(i);
            let eigenvalue = table[at.x] + table[at.y] + table[at.z];
            spare[i] = select(0.0, spare[i] / max(eigenvalue, 1e-30), eigenvalue > 0.0);
        }
        case CLIMB: {
            let ahead = ahead_of(i);
            set_flux(i, flux_at(i) + (vec3f(spare[ahead.x], spare[ahead.y], spare[ahead.z]) - spare[i]) * repair.slopes.xyz);
        }
        case SHRINK: {
            shrink(i);
        }
        case FINISH: {
            let carried = vec3f(value_along(0u, i / strides().x), value_along(1u, i / strides().y), spare[i]);
            set_flux(i, flux_at(i) - carried / max(repair.slopes.xyz, vec3f(1e-30)));
        }
        case PAIR: {
            tally = pair(i);
        }
        default: {
            let axis = repair.stage - CARRY;
            let lines = pixels() / (strides()[axis] * repair.extent[axis]);
            if pixel < lines {
                carry(axis, channel * lines + pixel);
            }
        }
    }
    return tally;
}

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    let channel = workgroup_index(id) / repair.teams;
    let end = select(0u, pixels(), channel < repair.extent.w);
    var tally = Tally();
    for (var pixel = workgroup_index(id) % repair.teams * WORKGROUP + id.local; pixel < end; pixel += repair.teams * WORKGROUP) {
        tally = merge(tally, visit(channel, pixel));
    }
    let total = workgroup_total(id.local, tally);
    if id.local == 0u {
        totals[workgroup_index(id)] = total;
    }
}
