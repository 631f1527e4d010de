// Zero where ‖v − centre‖₂ ≤ radius.

fn share_of(group: u32) -> f32 {
    return max(1.0 - call.size / max(sqrt(reduced[0].y), 1e-30), 0.0);
}
