// ⟨cost, v⟩, with v between two bounds.

fn prox_group(group: u32) {
    let u = input(group);
    let p = min(max(u - call.t * data(group), lows[group * call.strides.y]), highs[group * call.strides.z]);
    output[group] = call.scale * (p - call.moreau * u);
}
