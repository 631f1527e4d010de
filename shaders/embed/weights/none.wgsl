// A solve without weights.

fn sample_weight(pixel: u32) -> f32 {
    return 1.0;
}
