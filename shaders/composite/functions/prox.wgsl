// Takes the prox of each group.

@group(0) @binding(1) var<storage, read_write> output: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    if invocation_index(id) < call.groups {
        prox_group(invocation_index(id));
    }
}
