//! Counts what a GPU is asked to do.

/// What a [`Gpu`](crate::gpu::Gpu) has been asked to do so far. Unlike timings on a software adapter,
/// the counts carry over to hardware.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Counters {
    /// Compute dispatches recorded.
    pub dispatches: u64,
    /// Compute passes recorded. Each takes about two of the driver's command buffers.
    pub passes: u64,
    /// Submissions to the queue.
    pub submissions: u64,
    /// Buffers mapped for reading.
    pub readbacks: u64,
    /// Bytes of results read back. Each readback also has a receipt of four bytes.
    pub readback_bytes: u64,
    /// Bytes sent to the device.
    pub upload_bytes: u64,
    /// Bytes of arrays that the dispatches read and write, each counted once per dispatch.
    pub traffic_bytes: u64,
    /// Buffers created.
    pub allocations: u64,
    /// Bytes of the buffers created.
    pub allocated_bytes: u64,
    /// Pipelines compiled.
    pub pipelines: u64,
    /// Time spent compiling them.
    pub compile_seconds: f64,
    /// Time spent waiting for the device.
    pub wait_seconds: f64,
}
