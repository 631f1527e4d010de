// A solve without weights.

fn confidence(pixel: u32) -> f32 {
    return 1.0;
}
