//! Takes slices of steps on a GPU for the host controller, and brings their sums back.

use std::ops::Range;

use super::kernels::Companion;
use super::resident::GpuGrid;
use crate::device::mirror::{IDLE, SETTLE, STEP_BYTES, StepUniform, spaced};
use crate::device::reduce::TALLY_BYTES;
use crate::device::shader::SLOT;
use crate::error::Result;
use crate::imaging::backend::sums::GridSums;
use crate::platform::clock::Instant;
use crate::solver::command::Step;

impl GpuGrid {
    /// Takes `steps`, and returns the sums of the last. For ROF, p is that of the step before.
    pub async fn advance(&mut self, steps: &[Step]) -> Result<GridSums> {
        Ok(self.advance_frames(&[steps], None).await?[0])
    }

    /// Takes each frame's slice of steps, and returns the sums of its last. The slices end together, so a
    /// frame with a short one waits first. The sums of an empty one mean nothing.
    pub async fn advance_frames(
        &mut self,
        slices: &[&[Step]],
        companion: Option<&Companion>,
    ) -> Result<Vec<GridSums>> {
        let gpu = self.arrays.gpu.clone();
        let started = Instant::now();
        let len = slices.iter().map(|steps| steps.len()).max().unwrap_or(0);
        let piece = self.pace.steps();
        for first in (0..len).step_by(piece) {
            let count = piece.min(len - first);
            self.write_table(slices, len, first..first + count)?;
            if first + count < len {
                gpu.run(|pass| self.record(pass, count, false, companion)).await?;
                continue;
            }
            let submission = gpu.submit(|encoder| {
                gpu.pass(encoder, |pass| self.record(pass, count, true, companion));
                self.readback
                    .request(encoder, (&self.totals, 0, TALLY_BYTES * slices.len() as u64));
            })?;
            self.readback.follows(submission);
        }
        let mut totals = vec![[0f32; 8]; slices.len()];
        self.readback.receive(&mut totals).await?;
        self.pace.note(len, started);
        if let Some(tuner) = &mut self.tuner {
            tuner.seconds += started.elapsed().as_secs_f64();
        }
        Ok(totals.into_iter().map(|sums| sums.map(f64::from).into()).collect())
    }

    /// Like [`advance_frames`](Self::advance_frames), but in a run of single steps d comes as late as p, so
    /// that the rules compare residuals of the same step. The first d is then NaN.
    pub async fn advance_paired(&mut self, slices: &[&[Step]]) -> Result<Vec<GridSums>> {
        let mut all = self.advance_frames(slices, None).await?;
        for ((sums, steps), waiting) in all.iter_mut().zip(slices).zip(&mut self.waiting) {
            let earlier = std::mem::replace(waiting, sums.dual);
            if self.variant.is_late() && steps.len() == 1 {
                sums.dual = earlier;
            }
        }
        Ok(all)
    }

    /// Writes the table for the steps `part` of `len`, where each frame's slice ends with the last of those.
    fn write_table(&mut self, slices: &[&[Step]], len: usize, part: Range<usize>) -> Result<()> {
        let stride = self.arrays.cut.slots_per_step() * SLOT as usize;
        let mut table = Vec::new();
        for index in part {
            let entry = |(steps, settled): (&&[Step], &mut bool)| {
                let step = (index + steps.len()).checked_sub(len).map(|own| &steps[own]);
                let mode = if std::mem::replace(settled, step.is_none()) { IDLE } else { SETTLE };
                step.map_or(StepUniform { mode, ..StepUniform::default() }, StepUniform::from)
            };
            table.extend(spaced(slices.iter().zip(&mut self.settled).map(entry), STEP_BYTES));
            table.resize(table.len().next_multiple_of(stride), 0);
        }
        self.arrays.gpu.write(&self.steps, 0, &table)
    }

    /// Writes a table of steps by which any tile can be timed.
    pub(super) fn write_trial_steps(&mut self) -> Result<()> {
        let size = 0.9 / self.grid().norm();
        let steps = vec![Step::plain(size, size); self.arrays.cut.depth];
        self.write_table(&vec![&steps[..]; self.arrays.cut.frames], steps.len(), 0..steps.len())
    }
}
