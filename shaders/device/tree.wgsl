// A tree sum over a workgroup, in a fixed order.

var<workgroup> branches: array<array<vec4f, 2>, WORKGROUP>;

// Tallies add, except that the last entry takes the maximum if LAST_IS_MAX.
fn merge(a: Tally, b: Tally) -> Tally {
    var sum = a + b;
    if LAST_IS_MAX {
        sum[1].w = max(a[1].w, b[1].w);
    }
    return sum;
}

// The total of every invocation's `own`, valid in the first invocation.
fn workgroup_total(local: u32, own: Tally) -> Tally {
    var total = own;
    for (var half = WORKGROUP / 2u; half > 0u; half /= 2u) {
        if local >= half && local < 2u * half {
            branches[local] = array(total[0], total[1]);
        }
        workgroupBarrier();
        if local < half {
            total = merge(total, Tally(branches[local + half][0], branches[local + half][1]));
        }
    }
    return total;
}
