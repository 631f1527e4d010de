// ½ Σ wᵢ (vᵢ − centreᵢ)²

fn share_of(group: u32) -> f32 {
    let pull = call.t * lows[group * call.strides.y];
    return pull / (1.0 + pull);
}
