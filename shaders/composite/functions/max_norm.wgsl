// w max |v − centre|, over groups.

fn share_of(group: u32) -> f32 {
    let length = max(group_length(group), 1e-30);
    return max(length - clipping_level(), 0.0) / length;
}
