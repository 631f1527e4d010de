// What every kernel shares: numbering, and the coefficients of a step.

const WORKGROUP = 64u;

struct Invocation {
    @builtin(workgroup_id) group: vec3u,
    @builtin(num_workgroups) groups: vec3u,
    @builtin(local_invocation_index) local: u32,
}

// Frames that share a dispatch lie along its third axis.
const MAX_FRAMES = 64u;

// A frame's workgroups come in two dimensions only because each has a limit.
fn workgroup_index(id: Invocation) -> u32 {
    return id.group.y * id.groups.x + id.group.x;
}

fn invocation_index(id: Invocation) -> u32 {
    return workgroup_index(id) * WORKGROUP + id.local;
}

fn invocation_count(id: Invocation) -> u32 {
    return id.groups.x * id.groups.y * WORKGROUP;
}

// Once the device controller has stopped, or while a frame waits for others, one step makes both sets of
// arrays equal, so that it does not matter how many idle steps follow.
const RUN = 0u;
const SETTLE = 1u;
const IDLE = 2u;

struct Step {
    tau: f32,
    sigma: f32,
    extrapolation: f32,
    relaxation: f32,
    anchor: f32,
    mode: u32,
}

// Eight sums, whose meaning is the kernel's.
alias Tally = mat2x4f;
