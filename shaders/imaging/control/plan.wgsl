// Writes the steps of the next slice.

struct Slice {
    length: u32,
}

struct Slot {
    @size(256) step: Step,
}

@group(0) @binding(0) var<uniform> slice: Slice;
@group(0) @binding(1) var<uniform> energy: Energy;
@group(0) @binding(2) var<storage, read_write> control: Control;
@group(0) @binding(3) var<storage, read_write> slots: array<Slot>;

// The step that leaves `left` more in its slice.
fn balanced(left: u32) -> Step {
    return Step(control.tau, control.sigma, 1.0, select(control.relaxation, 1.0, left < 2u), 0.0, RUN);
}

fn scheduled(k: f32) -> Step {
    let j = max(k - 1.0, 0.0);
    let theta = min((0.46 - 2.0 / (10.0 + j)) / (0.15 + 0.11 * j), 0.95);
    let sigma = 8.0 / (control.norm * control.norm) * (0.15 + 0.11 * k) * energy.mu;
    return Step(theta / ((1.0 - theta) * energy.mu), sigma, 0.03, 1.0, 0.0, RUN);
}

@compute @workgroup_size(1)
fn main() {
    for (var i = 0u; i < slice.length; i++) {
        var step = balanced(slice.length - 1u - i);
        if control.status != RUNNING {
            step.mode = select(SETTLE, IDLE, control.settled == 1u);
            control.settled = 1u;
        } else {
            if control.scheduled == 1u {
                step = scheduled(control.clock);
                control.clock += 1.0;
            }
            control.taken = vec2f(step.tau, step.sigma);
        }
        slots[i].step = step;
    }
    control.slice = slice.length;
}
