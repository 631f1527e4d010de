//! The GPU of an automatic device, which is opened only once that pays, and given up if it fails.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock, PoisonError};

use super::context::Gpu;
use super::rates::{COMPILING, Processor, Rates};
use super::workload::Workload;
use crate::error::Error;
use crate::platform::clock::Instant;
use crate::platform::waiting::blocking;

/// Lets one solve at a time open the GPU.
#[derive(Debug)]
struct Door(futures_intrusive::sync::Mutex<()>);

impl Default for Door {
    fn default() -> Self {
        Self(futures_intrusive::sync::Mutex::new((), false))
    }
}

#[derive(Debug, Default)]
pub(crate) struct Standby {
    pub rates: Rates,
    opening: Door,
    /// The hardware GPU if there is one, and the seconds that finding it took.
    opened: OnceLock<(Option<Gpu>, f64)>,
    /// The seconds that a ready GPU would have saved so far, by kind of problem.
    forgone: Mutex<HashMap<&'static str, f64>>,
    /// The warning for a failure that would come again.
    failure: OnceLock<String>,
    /// Whether the GPU gets even the solves that it would slow down.
    eager: bool,
}

impl Standby {
    /// One that gives every solve to `gpu`, which may be software.
    #[cfg(test)]
    pub fn with(gpu: Gpu) -> Self {
        Self { eager: true, ..Self::weighing(gpu) }
    }

    /// One that gives `gpu` the solves that it seems to suit, and has measured nothing yet.
    #[cfg(test)]
    pub fn weighing(gpu: Gpu) -> Self {
        Self { opened: (Some(gpu), 0.0).into(), ..Self::unmeasured() }
    }

    /// One that knows nothing of this machine's tuning file.
    #[cfg(test)]
    pub fn unmeasured() -> Self {
        Self { rates: Rates(Default::default()), ..Self::default() }
    }

    /// Whether a GPU may be left for being slow.
    pub fn is_choosy(&self) -> bool {
        !self.eager
    }

    /// Opens the GPU if need be.
    pub async fn open(&self) -> Option<&Gpu> {
        let _turn = self.opening.0.lock().await;
        if self.opened.get().is_none() {
            let started = Instant::now();
            let gpu = Gpu::open_hardware().await.inspect_err(|error| drop(self.give_up(error)));
            let gpu = gpu.ok().flatten();
            let seconds = started.elapsed().as_secs_f64();
            gpu.iter().for_each(|gpu| self.rates.note_opening(gpu, seconds));
            self.opened.get_or_init(|| (gpu, seconds));
        }
        self.opened.get()?.0.as_ref().filter(|_| self.failure.get().is_none())
    }

    /// The same, but in a browser only a GPU that is open already.
    pub fn gpu(&self) -> Option<&Gpu> {
        blocking(async { Ok(self.open().await) }).ok()?
    }

    /// Once it has been looked for: the GPU if there is one, and the seconds that finding it took.
    pub fn opened(&self) -> Option<(Option<&Gpu>, f64)> {
        self.opened.get().map(|(gpu, seconds)| (gpu.as_ref(), *seconds))
    }

    /// The seconds that a ready GPU would save on `work`.
    fn saving(&self, work: &Workload, threads: usize) -> f64 {
        let gpu = match self.opened() {
            Some((gpu @ Some(_), _)) => Processor::of(gpu, threads),
            _ => self.rates.last_gpu(),
        };
        self.rates.seconds(&Processor::Cpu { threads }, work) - self.rates.seconds(&gpu, work)
    }

    /// The seconds that it takes to make the GPU ready.
    fn price(&self) -> f64 {
        COMPILING + if self.opened.get().is_some() { 0.0 } else { self.rates.opening() }
    }

    /// Whether `work` is worth a GPU by itself, and there may be one.
    pub fn would_pay(&self, work: &Workload, threads: usize) -> bool {
        let absent = matches!(self.opened(), Some((None, _))) || self.failure.get().is_some();
        !absent && (self.eager || self.saving(work, threads) >= self.price())
    }

    /// Whether `work` should go to a GPU. Solves that are each too short to pay for opening and
    /// compiling do so together, so that a batch loses at most that time by waiting.
    pub fn pays(&self, work: &Workload, threads: usize) -> bool {
        let saving = self.saving(work, threads);
        let mut forgone = self.forgone.lock().unwrap_or_else(PoisonError::into_inner);
        let total = forgone.entry(work.kind).or_default();
        *total += saving.max(0.0);
        self.eager || (saving > 0.0 && *total >= self.price())
    }

    pub fn failure(&self) -> Option<String> {
        self.failure.get().cloned()
    }

    /// The warning for `error`. Unless memory was short, the GPU is not tried again.
    pub fn give_up(&self, error: &Error) -> String {
        let cause = error.cause();
        let warning = format!("{cause}, so the CPU took over; `device=\"cpu\"` spares the attempt");
        if !matches!(error, Error::OutOfMemory) {
            self.failure.get_or_init(|| warning.clone());
        }
        warning
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn denoising(side: f64) -> Workload {
        let (seconds, bytes) = (1e-9 * side * side, 8.0 * side * side);
        Workload { kind: "", iterations: 100.0, seconds, dispatches: 1.0, bytes }
    }

    #[test]
    fn a_gpu_pays_for_a_large_solve_or_a_batch_and_never_for_small_ones() {
        let waits = |side| {
            let standby = Standby::unmeasured();
            (0..1000).position(|_| standby.pays(&denoising(side), 2))
        };
        assert_eq!((waits(200.0), waits(4096.0)), (None, Some(0)));
        assert!(matches!(waits(1024.0), Some(2..10)));
    }
}
