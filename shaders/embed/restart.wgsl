// States the energy in the solver's units, and sets the controller going.

@group(0) @binding(0) var<uniform> request: Request;
@group(0) @binding(1) var<storage, read_write> data_range: DataRange;
@group(0) @binding(2) var<storage> floor_cost: Tally;
@group(0) @binding(3) var<storage, read_write> energy: Energy;
@group(0) @binding(4) var<storage, read_write> control: Control;

@compute @workgroup_size(1)
fn main() {
    let units = data_range.units;
    let ends = vec2f(value_of(atomicLoad(&data_range.least)), value_of(atomicLoad(&data_range.greatest)));
    let range = select(vec2f(), ends, ends.x <= ends.y);
    let bounds = select((request.bounds - units.x) / units.y, request.bounds, abs(request.bounds) >= vec2f(1e15));
    energy.bounds = bounds;
    energy.range = clamp(range, bounds.xx, bounds.yy);
    energy.inliers = clamp(clamp(range, vec2f(-request.usual), vec2f(request.usual)), bounds.xx, bounds.yy);
    let outliers = any(abs(range) > vec2f(request.usual));
    energy.inlier_gradient = select(MISSING, (energy.inliers.y - energy.inliers.x) * request.steepest, outliers);
    energy.dual_scale = select(1.0, request.dual_scale, outliers);
    energy.mu = clamp(select(request.mu, request.mu * units.y, QUADRATIC), 1e-20, 1e12);

    var next = request.start;
    next.shift = units.x;
    next.scale = units.y;
    let largest = max(abs(range), abs(energy.range));
    next.largest = max(largest.x, largest.y);
    let missing = atomicLoad(&data_range.missing);
    next.complete = u32(missing == 0u) * request.even;
    energy.slack = select(request.slacks.y * (energy.inliers.y - energy.inliers.x), request.slacks.x, QUADRATIC && next.complete == 1u);
    if missing == 2u {
        next.status = REFUSED;
        next.done = 1u;
    }
    next.scheduled *= next.complete;
    next.offset = request.mu * floor_cost[0].xy;
    if request.rewind >= 0.0 && control.taken.y > 0.0 {
        let size = sqrt(next.tau * next.sigma);
        let ratio = sqrt(control.taken.x / control.taken.y);
        next.tau = size * ratio;
        next.sigma = size / ratio;
        next.clock = request.rewind * control.clock;
    }
    control = next;
}
