//! Times a solve, as a whole and by phase.

use std::cell::RefCell;
use std::rc::Rc;

use super::Device;
use crate::error::Result;
use crate::platform::clock::Instant;
use crate::solver::phases::{Phase, Phases, READING};

/// The time that `device` has spent so far on opening and compiling.
fn overhead(device: &Device) -> Phases {
    let standby = device.standby.as_ref().and_then(|standby| standby.opened());
    let (gpu, opening) = standby.unwrap_or((device.gpu.as_ref(), 0.0));
    let compiling = gpu.map_or(0.0, |gpu| gpu.counters().compile_seconds);
    Phases { opening, compiling, ..Phases::default() }
}

/// Times a solve, leaving out the opening of a device and shader compilation.
pub(crate) struct Stopwatch<'a> {
    device: &'a Device,
    started: Instant,
    overhead: Phases,
}

impl<'a> Stopwatch<'a> {
    pub fn start(device: &'a Device) -> Self {
        Self { device, started: Instant::now(), overhead: overhead(device) }
    }

    pub fn seconds(&self) -> f64 {
        let overhead = overhead(self.device).total() - self.overhead.total();
        (self.started.elapsed().as_secs_f64() - overhead).max(0.0)
    }
}

/// Charges the time of a solve to one phase after another. Clones are the same clock.
#[derive(Clone)]
pub(crate) struct PhaseClock(Rc<RefCell<Account>>);

struct Account {
    device: Device,
    spent: Phases,
    current: Phase,
    /// The time up to which `spent` goes, and the device's overhead then.
    since: Instant,
    overhead: Phases,
}

impl PhaseClock {
    /// It begins with reading.
    pub fn start(device: &Device) -> Self {
        Self(Rc::new(RefCell::new(Account {
            device: device.clone(),
            spent: Phases::default(),
            current: READING,
            since: Instant::now(),
            overhead: overhead(device),
        })))
    }

    /// Begins `phase`, and returns the one that it ends.
    pub fn enter(&self, phase: Phase) -> Phase {
        let account = &mut *self.0.borrow_mut();
        let now = Instant::now();
        let elapsed = (now - std::mem::replace(&mut account.since, now)).as_secs_f64();
        let before = std::mem::replace(&mut account.overhead, overhead(&account.device));
        // Another thread may have done the opening and compiling, over a longer time than this.
        let opening = (account.overhead.opening - before.opening).min(elapsed);
        let compiling = (account.overhead.compiling - before.compiling).min(elapsed - opening);
        account.spent += Phases { opening, compiling, ..Phases::default() };
        *(account.current)(&mut account.spent) += elapsed - opening - compiling;
        std::mem::replace(&mut account.current, phase)
    }

    /// The seconds since the start or the last [`take`](Self::take), without opening and compiling.
    pub fn seconds(&self) -> f64 {
        let current = self.0.borrow().current;
        self.enter(current);
        let spent = self.0.borrow().spent;
        (spent.total() - spent.opening - spent.compiling).max(0.0)
    }

    /// The time since the start or the last call of this. The clock then begins anew.
    pub fn take(&self) -> Phases {
        self.enter(READING);
        std::mem::take(&mut self.0.borrow_mut().spent)
    }
}

/// What `work` gives, and the seconds that it took.
pub(crate) fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, f64)> {
    let started = Instant::now();
    work().map(|value| (value, started.elapsed().as_secs_f64()))
}
