// A picture's tile takes all its steps where it lies.

fn advance(share: Share, frame: u32, first_layer: u32, end_layer: u32) {
    var sheet: Sheet;
    var none: Sheet;
    load(&sheet, share, share.corner);
    for (var k = 0u; k < tiling.count; k++) {
        step = step_of(frame, k);
        if step_of(frame, k).mode == RUN {
            descend(&sheet, &none, true);
            ascend(&sheet, &none, share.corner, true);
        }
    }
    store(&sheet, share, share.corner);
}
