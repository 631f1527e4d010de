// The entry point of a pass that defines `run(i)` for one invocation.

@compute @workgroup_size(WORKGROUP)
fn main(id: Invocation) {
    if invocation_index(id) < arguments.invocations {
        run(invocation_index(id));
    }
}
