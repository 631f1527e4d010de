//! Drives an embedded solve to its end, blocking or not.

use super::embedded::Embedded;
use crate::error::Result;
use crate::platform::clock::Instant;
use crate::solver::report::Report;
use crate::solver::status::Status;

impl Embedded {
    /// Submits iterations until the solve stops, and writes the output. It blocks on the device.
    /// Submit any encoder that holds a recording first.
    pub fn solve(&mut self) -> Result<Report> {
        pollster::block_on(self.drive(true))
    }

    /// Like [`solve`](Self::solve), but it never blocks its thread. The future sleeps while the GPU
    /// works, and is woken by each readback, so it needs no particular executor. Dropping it pauses
    /// the solve.
    pub async fn solve_async(&mut self) -> Result<Report> {
        self.drive(false).await
    }

    async fn drive(&mut self, blocking: bool) -> Result<Report> {
        let (gpu, began) = (self.grid.arrays.gpu.clone(), Instant::now());
        let mut recorded = Ok(());
        gpu.submit(|encoder| recorded = self.record_change(encoder)).and(recorded)?;
        let report = loop {
            match self.snapshot()? {
                Some(snapshot) if snapshot.status.is_some() => break self.describe(&snapshot),
                Some(snapshot)
                    if self
                        .plan
                        .settings
                        .time_limit
                        .is_some_and(|limit| began.elapsed() >= limit) =>
                {
                    break Report { status: Status::TimeLimit, ..self.describe(&snapshot) };
                }
                _ => {}
            }
            let (started, (count, submission)) =
                (Instant::now(), self.controller.submit_batch(&mut self.grid)?);
            if blocking { gpu.wait(submission) } else { gpu.finished(submission).await }?;
            let arrived = self.controller.readback.arrival(bytemuck::pod_read_unaligned).await?;
            self.keep(arrived);
            self.controller.pace.note(count as usize, started);
        };
        // The queue keeps order, so the caller's next work sees the output.
        gpu.submit(|encoder| self.output.record(&self.grid, encoder)).map(|_| report)
    }
}
