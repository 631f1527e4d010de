// One group's share of a reduction, for the built-in functions.

fn reduce_group(group: u32, level: f32) -> Tally {
    let length = group_length(group);
    var sums = vec4f(length, length * length, 0.0, 0.0);
    if WEIGHTED {
        sums.y *= lows[group * call.strides.y];
    }
    for (var member = 0u; member < call.members; member++) {
        let i = member * call.groups + group;
        sums += vec4f(0.0, 0.0, data(i), input(i)) * input(i);
    }
    return Tally(sums, vec4f(max(length - level, 0.0), f32(length > level), 0.0, length));
}
