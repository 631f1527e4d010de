// A pointwise data term keeps its datum in the cell, and shows x to nobody.

fn datum_at(at: u32) -> vec4f {
    return before[at + DATA];
}

fn publish(at: u32, x: vec4f) {}
