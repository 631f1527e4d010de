// Writes the data of a coarse slab to both its sets, and its start to the current one.

@group(0) @binding(1) var<storage> fine: array<f32>;
@group(0) @binding(2) var<storage, read_write> current: array<f32>;
@group(0) @binding(3) var<storage, read_write> other: array<f32>;

fn written() -> vec3u {
    return transfer.coarse.xyz;
}

fn move_pixel(position: vec3u) {
    let halved = transfer.halved.xyz;
    for (var c = 0u; c < transfer.channels; c++) {
        // The known samples' count, data and x, and every sample's x. Along an axis that is not halved, each
        // is taken twice.
        var sums = vec4f();
        for (var corner = 0u; corner < 8u; corner++) {
            let child = min((position << halved) + ((vec3u(corner) >> vec3u(0u, 1u, 2u)) & halved), transfer.fine.xyz - 1u);
            let x = fine[fine_place(child, c, X)];
            let f = fine[fine_place(child, c, DATA)];
            sums += vec4f(select(vec3f(), vec3f(1.0, f, x), f < MISSING), x);
        }
        let known = sums.x >= select(1.0, 8.0, transfer.keeps_planes == 1u);
        let means = select(vec2f(MISSING, sums.w / 8.0), sums.yz / max(sums.x, 1.0), known);
        current[coarse_place(position, c, DATA)] = means.x;
        other[coarse_place(position, c, DATA)] = means.x;
        current[coarse_place(position, c, X)] = means.y;
    }
}
