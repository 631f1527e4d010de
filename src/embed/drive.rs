//! Drives an embedded solve to its end, blocking or not.

use super::embedded::Embedded;
use crate::error::{Error, Result};
use crate::platform::clock::Instant;
use crate::platform::waiting::{blocking, sleeping};
use crate::solver::report::Report;
use crate::solver::status::Status;

impl Embedded {
    /// Submits iterations until the solve stops, and writes the output. It blocks on the device,
    /// which a browser refuses. Submit any encoder that holds a recording first.
    pub fn solve(&mut self) -> Result<Report> {
        blocking(self.drive())
    }

    /// Like [`solve`](Self::solve), but it never blocks its thread. The future sleeps while the GPU
    /// works, and is woken by each readback, so it needs no particular executor. Dropping it pauses
    /// the solve.
    pub async fn solve_async(&mut self) -> Result<Report> {
        sleeping(self.drive()).await
    }

    async fn drive(&mut self) -> Result<Report> {
        let (gpu, began) = (self.grid.arrays.gpu.clone(), Instant::now());
        if let Some(change) = self.announce_change()? {
            gpu.submit(|encoder| self.record_pass(encoder, Some(change), |_, _| ()))?;
        }
        let limit = self.plan.settings.time_limit;
        let is_late = || limit.is_some_and(|limit| began.elapsed() >= limit);
        while !self.snapshot()?.is_some_and(|snapshot| snapshot.status.is_some() || is_late()) {
            let arrived = self.controller.advance(&mut self.grid).await?;
            self.keep(arrived);
        }
        // The last readback proves that the output was written.
        self.controller.land().await?;
        let submission = gpu.submit(|encoder| {
            gpu.pass(encoder, |pass| self.output.record(&self.grid, pass));
            self.output.record_copy(encoder);
            self.controller.request(encoder);
        })?;
        self.controller.readback.follows(submission);
        let arrived = self.controller.land().await?;
        self.keep(arrived);
        let last = self.snapshot()?.ok_or(Error::DeviceLost)?;
        Ok(Report { status: last.status.unwrap_or(Status::TimeLimit), ..self.describe(&last) })
    }
}
