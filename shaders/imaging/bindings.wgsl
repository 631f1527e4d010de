// What a step binds, in each of its dispatches.

@group(0) @binding(0) var<uniform> step: Step;
@group(0) @binding(1) var<uniform> energy: Energy;
@group(0) @binding(2) var<uniform> slab: Slab;
@group(0) @binding(3) var<storage> before: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> after: array<vec4f>;
@group(0) @binding(5) var<storage, read_write> tallies: array<Tally>;
