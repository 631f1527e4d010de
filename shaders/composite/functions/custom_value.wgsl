// Sums the user's `value`.

fn reduce_group(i: u32, level: f32) -> Tally {
    return Tally(vec4f(value(i), 0.0, 0.0, 0.0), vec4f());
}
