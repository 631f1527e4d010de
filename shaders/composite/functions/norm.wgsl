// w Σ |v − centre|, over groups.

fn share_of(group: u32) -> f32 {
    let length = max(group_length(group), 1e-30);
    return min(call.t * call.size, length) / length;
}
