// Fan and cone beams.

const HEIGHTS = vec4f(0.0, 1.0, 2.0, 3.0);

// p and d, with the axis that counts the planes first.
struct Ray {
    point: vec2f,
    heading: vec2f,
    // The t from one plane to the next.
    stride: f32,
}

fn along(view: View) -> vec2f {
    return vec2f(-view.across.y, view.across.x);
}

fn oriented(vector: vec2f, by_rows: bool) -> vec2f {
    return select(vector, vector.yx, by_rows);
}

fn ray_of(view: View, offset: f32, by_rows: bool) -> Ray {
    let point = oriented(offset * view.across, by_rows);
    let heading = oriented(along(view), by_rows) - scan().kappa * point;
    return Ray(point, heading, 1.0 / heading.x);
}

// The ray's position along a plane, and its m there.
fn crossing(ray: Ray, plane: f32) -> vec2f {
    let t = (plane - ray.point.x) * ray.stride;
    return vec2f(ray.point.y + t * ray.heading.y, 1.0 - scan().kappa * t);
}

// The first and one past the last index below `len` that lies between `low` and `high`.
fn between(low: f32, high: f32, len: u32) -> vec2u {
    return vec2u(clamp(floor(vec2f(low, high)) + 1.0, vec2f(), vec2f(f32(len))));
}

fn project(row: u32, view: View, column: u32) -> vec4f {
    let side = scan().side;
    let by_rows = steps_through_rows(view, column);
    let offset = f32(column) - scan().centre;
    let ray = ray_of(view, offset, by_rows);
    let heights = scan().row_height + f32(row) + HEIGHTS;
    let first = u32(!by_rows) * side * side;
    var sums = vec4f();
    for (var line = 0u; line < side; line++) {
        let crossed = crossing(ray, f32(line) - scan().half);
        let around = neighbours(scan().half + crossed.x, 1.0, side);
        let levels = crossed.y * heights - scan().layer_height;
        let layers = between(levels.x - 1.0, levels.w + 1.0, select(0u, scan().layers, any(around.weights > vec2f())));
        for (var layer = layers.x; layer < layers.y; layer++) {
            let value = interpolate(2u * layer * side * side + first + line * side, around);
            sums += value * max(1.0 - abs(levels - f32(layer)), vec4f());
        }
    }
    return abs(ray.stride) * sqrt(1.0 + scan().kappa * scan().kappa * (offset * offset + heights * heights)) * sums;
}

fn back_project(layer: u32, index: u32, point: vec2f) -> vec4f {
    let view = views[index];
    let kappa = scan().kappa;
    // The point's shadow, and how far from that a ray can be that passes within a voxel of it.
    let depth = 1.0 - kappa * dot(point, along(view));
    let shadow = dot(point, view.across) / depth;
    let radius = sqrt(1.0 + kappa * kappa * shadow * shadow) / (depth - kappa);
    let columns = between(scan().centre + shadow - radius, scan().centre + shadow + radius, scan().columns);
    let levels = scan().layer_height + f32(layer) + HEIGHTS;
    var sums = vec4f();
    for (var column = columns.x; column < columns.y; column++) {
        let by_rows = steps_through_rows(view, column);
        let offset = f32(column) - scan().centre;
        let ray = ray_of(view, offset, by_rows);
        let voxel = oriented(point, by_rows);
        let crossed = crossing(ray, voxel.x);
        let share = 1.0 - abs(crossed.x - voxel.y);
        let magnification = select(1.0, crossed.y, share > 0.0);
        let ends = vec2f(levels.x - 1.0, levels.w + 1.0) / magnification - scan().row_height;
        let rows = between(ends.x, ends.y, select(0u, scan().rows, share > 0.0));
        let weight = share * abs(ray.stride) / select(1.0, magnification, DIVIDES);
        for (var row = rows.x; row < rows.y; row++) {
            let height = scan().row_height + f32(row);
            let obliquity = sqrt(1.0 + kappa * kappa * (offset * offset + height * height));
            let value = source[(row * scan().views + index) * scan().columns + column];
            sums += weight * obliquity * value * max(1.0 - abs(magnification * height - levels), vec4f());
        }
    }
    return sums;
}
