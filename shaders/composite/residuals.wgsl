// The sums of one block after a step. The Rust `Residuals` names them.

struct Finished {
    // One over the signed step.
    inverse: f32,
    len: u32,
}

@group(0) @binding(0) var<uniform> finished: Finished;
@group(0) @binding(1) var<storage> point: array<f32>;
@group(0) @binding(2) var<storage> next: array<f32>;
@group(0) @binding(3) var<storage> slope: array<f32>;
@group(0) @binding(4) var<storage> image: array<f32>;
@group(0) @binding(5) var<storage> anchor: array<f32>;
@group(0) @binding(6) var<storage, read_write> partials: array<Tally>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    var own = Tally();
    for (var i = invocation_index(id); i < finished.len; i += invocation_count(id)) {
        let change = next[i] - point[i];
        let drift = next[i] - anchor[i];
        let excess = image[i] - slope[i];
        own += Tally(
            vec4f(abs(excess + change * finished.inverse), change * change, change * excess, drift * drift),
            vec4f(abs(slope[i] - change * finished.inverse), abs(image[i]), 0.0, 0.0),
        );
    }
    let total = workgroup_total(id.local, own);
    if id.local == 0u {
        partials[workgroup_index(id)] = total;
    }
}
