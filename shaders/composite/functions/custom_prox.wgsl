// Runs the user's `prox`.

fn prox_group(i: u32) {
    output[i] = call.scale * (prox(i, call.t) - call.moreau * input(i));
}
