// The entry point of a pass that defines `run(group, local)` for a workgroup of TEAM invocations, which
// share a tile of the vector. There may be a few more workgroups than tiles.

const TEAM = 256u;

// The builtins are separate, so that compilers can see that the workgroup's number is uniform.
@compute @workgroup_size(TEAM)
fn main(
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) local: u32,
) {
    run(group.y * groups.x + group.x, local);
}
