// The projection on the unit ball of the dual norm.

// `squares` is the squared 2-norm of all the fields that share a ball.
fn project(y: Field, squares: vec4f) -> Field {
    if ISOTROPIC {
        let shrink = 1.0 / sqrt(max(squares, vec4f(1.0)));
        return Field(y[0] * shrink, y[1] * shrink, y[2] * shrink);
    }
    let one = vec4f(1.0);
    return Field(clamp(y[0], -one, one), clamp(y[1], -one, one), clamp(y[2], -one, one));
}
