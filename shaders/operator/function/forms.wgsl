// The prox of the built-in functions.

// All but the interval move a group towards the centre by this share of its distance.
fn share_of(group: u32) -> f32 {
    if FORM == QUADRATIC {
        let pull = call.t * lows[group * call.strides.y];
        return pull / (1.0 + pull);
    }
    if FORM == BALL {
        return max(1.0 - call.size / max(sqrt(surveyed[0].y), 1e-30), 0.0);
    }
    let length = max(group_length(group), 1e-30);
    if FORM == NORM {
        return min(call.t * call.size, length) / length;
    }
    return max(length - clipping_level(), 0.0) / length;
}

fn prox_group(group: u32) {
    if FORM == INTERVAL {
        let u = input(group);
        let p = min(max(u - call.t * data(group), lows[group * call.strides.y]), highs[group * call.strides.z]);
        output[group] = call.scale * (p - call.moreau * u);
        return;
    }
    let share = share_of(group);
    for (var member = 0u; member < call.members; member++) {
        let i = member * call.groups + group;
        output[i] = call.scale * ((1.0 - call.moreau) * input(i) + share * (data(i) - input(i)));
    }
}
