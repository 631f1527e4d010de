// What a step binds, in each of its dispatches.

@group(0) @binding(1) var<uniform> energies: array<Energy, MAX_FRAMES>;
@group(0) @binding(2) var<uniform> slab: Slab;
@group(0) @binding(3) var<storage> before: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> after: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> tallies: array<Tally>;

// Those of the invocation's frame.
var<private> step: Step;
var<private> energy: Energy;

fn enter_frame(frame: u32) {
    step = step_of(frame, 0u);
    energy = energies[frame];
}
