// A volume's tile moves through a band of layers, with its second step one layer behind its first.

// Takes step `k`, if there is one: the primal half on `sheet`, which lies in `layer`, and the dual half on the
// sheet of the layer before, which was `held` since. The two then change places.
fn relay(sheet: ptr<function, Sheet>, held: ptr<function, Sheet>, corner: vec3u, layer: u32, frame: u32, k: u32) {
    step = step_of(frame, k);
    // A branch round the two halves would crash the compiler of Mesa 22's lavapipe.
    let runs = k < tiling.count && step.mode == RUN;
    descend(sheet, held, runs);
    // The layers before the first wrap round to beyond the last, so their y stays zero along layers.
    ascend(held, sheet, vec3u(corner.x, min(layer - 1u, slab.extent.y), corner.z), runs);
    let finished = *held;
    *held = *sheet;
    *sheet = finished;
}

fn advance(share: Share, frame: u32, first_layer: u32, end_layer: u32) {
    var first: Sheet;
    var second: Sheet;
    for (var layer = max(first_layer, 2u) - 2u; layer < end_layer + 2u; layer++) {
        var sheet: Sheet;
        load(&sheet, share, vec3u(share.corner.x, layer, share.corner.z));
        relay(&sheet, &first, share.corner, layer, frame, 0u);
        relay(&sheet, &second, share.corner, layer - 1u, frame, 1u);
        store(&sheet, share, vec3u(share.corner.x, layer - 2u, share.corner.z));
    }
}
