//! All that a browser lacks, behind one door: the clock, threads, blocking, vector instructions, memory and
//! scratch files. Also random numbers, which must be the same everywhere.

pub(crate) mod aligned;
pub(crate) mod browser;
pub(crate) mod clock;
pub(crate) mod folders;
pub(crate) mod memory;
pub(crate) mod random;
pub(crate) mod simd;
pub(crate) mod size;
pub(crate) mod store;
pub(crate) mod stripes;
pub(crate) mod threads;
pub(crate) mod waiting;
