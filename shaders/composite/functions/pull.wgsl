// The prox that moves each group towards the centre by `share_of(group)` of its distance.

fn prox_group(group: u32) {
    let share = share_of(group);
    for (var member = 0u; member < call.members; member++) {
        let i = member * call.groups + group;
        output[i] = call.scale * ((1.0 - call.moreau) * input(i) + share * (data(i) - input(i)));
    }
}
