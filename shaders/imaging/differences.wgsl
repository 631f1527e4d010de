// The forward gradient and its adjoint, on quads.

// One quad per axis: along columns, layers and rows.
alias Field = mat3x4f;

// ∇v at `position`, from v there and after it. It is zero at the last index of each axis.
fn gradient(position: vec3u, v: vec4f, right: f32, layer: vec4f, row: vec4f) -> Field {
    let factors = select(vec3f(), slab.inverse_spacing.xyz, position + 1u < slab.extent.xyz);
    let across = select(vec4f(), slab.inverse_spacing.xxxx, columns_of(position) + 1u < slab.extent.xxxx);
    return Field(
        (vec4f(v.yzw, right) - v) * across,
        (layer - v) * factors.y,
        select(vec4f(), (row - v) * factors.z, VOLUME),
    );
}

// div y = −∇ᵀy, from y and each of its components one index before. Those are zero at the first
// index, and y is zero at the last.
fn divergence(y: Field, left: f32, layer: vec4f, row: vec4f) -> vec4f {
    let plane = (y[0] - vec4f(left, y[0].xyz)) * slab.inverse_spacing.x + (y[1] - layer) * slab.inverse_spacing.y;
    return select(plane, plane + (y[2] - row) * slab.inverse_spacing.z, VOLUME);
}

// The pointwise inner product of two fields.
fn inner(a: Field, b: Field) -> vec4f {
    let plane = a[0] * b[0] + a[1] * b[1];
    return select(plane, plane + a[2] * b[2], VOLUME);
}

// The pointwise 1-norm of a field.
fn magnitudes(a: Field) -> vec4f {
    let plane = abs(a[0]) + abs(a[1]);
    return select(plane, plane + abs(a[2]), VOLUME);
}
