// Makes the last entry of a tally in `tree.wgsl` a maximum instead of a sum.

const LAST_IS_MAX = true;
