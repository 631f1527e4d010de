// The table of steps. Each of its slots has a step for every frame.

struct PaddedStep {
    @size(32) step: Step,
}

@group(0) @binding(0) var<uniform> slots: array<PaddedStep, 512>;

// The step of `frame`, this many slots after the dispatch's own.
fn step_of(frame: u32, later: u32) -> Step {
    return slots[later * slab.slot_len + frame].step;
}
