// Writes x and y of a fine slab, from a coarse solution.

@group(0) @binding(1) var<storage> coarse: array<f32>;
@group(0) @binding(2) var<storage, read_write> fine: array<f32>;

fn written() -> vec3u {
    return transfer.fine.xyz;
}

// The component of y in `plane`, whose axis is the one that `unit` points along.
fn component(position: vec3u, c: u32, plane: u32, unit: vec3u) -> f32 {
    let index = dot(position, unit);
    if index + 1u == dot(transfer.fine.xyz, unit) {
        return 0.0;
    }
    let parent = position >> transfer.halved.xyz;
    let own = coarse[coarse_place(parent, c, plane)];
    if dot(transfer.halved.xyz, unit) == 0u || index % 2u == 1u {
        return own;
    }
    return 0.5 * (own + f32(index > 0u) * coarse[coarse_place(parent - unit * u32(index > 0u), c, plane)]);
}

fn dual_at(position: vec3u, c: u32) -> vec3f {
    var y = vec3f(component(position, c, DUAL_COLUMN, vec3u(1u, 0u, 0u)), component(position, c, DUAL_LAYER, vec3u(0u, 1u, 0u)), 0.0);
    if VOLUME {
        y.z = component(position, c, DUAL_ROW, vec3u(0u, 0u, 1u));
    }
    return y;
}

// How far the coarse x rises along `unit`, from the middle of its pixel to the fine one.
fn lean(position: vec3u, c: u32, unit: vec3u) -> f32 {
    let parent = position >> transfer.halved.xyz;
    let low = parent - min(unit, parent);
    let high = min(parent + unit, transfer.coarse.xyz - 1u);
    let slope = (coarse[coarse_place(high, c, X)] - coarse[coarse_place(low, c, X)]) / f32(max(dot(high - low, unit), 1u));
    return f32(dot(transfer.halved.xyz, unit)) * slope * (0.5 * f32(dot(position, unit) % 2u) - 0.25);
}

fn move_pixel(position: vec3u) {
    var squares = 0.0;
    for (var c = 0u; c < transfer.channels; c++) {
        var x = coarse[coarse_place(position >> transfer.halved.xyz, c, X)];
        if transfer.keeps_planes == 1u {
            x += lean(position, c, vec3u(1u, 0u, 0u)) + lean(position, c, vec3u(0u, 1u, 0u)) + lean(position, c, vec3u(0u, 0u, 1u));
        }
        if transfer.pinned == 0u || fine[fine_place(position, c, DATA)] >= MISSING {
            fine[fine_place(position, c, X)] = x;
        }
        // The components come from different places, so together they may leave the ball.
        if c % max(transfer.tied, 1u) == 0u {
            squares = 0.0;
            for (var member = c; member < c + transfer.tied; member++) {
                let own = dual_at(position, member);
                squares += dot(own, own);
            }
        }
        let y = dual_at(position, c) / sqrt(max(squares, 1.0));
        fine[fine_place(position, c, DUAL_COLUMN)] = y.x;
        fine[fine_place(position, c, DUAL_LAYER)] = y.y;
        if VOLUME {
            fine[fine_place(position, c, DUAL_ROW)] = y.z;
        }
    }
}
