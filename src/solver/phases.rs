//! Where the time of a solve went.

use std::ops::AddAssign;

/// The seconds that a solve spent on each part of its work.
///
/// The library knows only of its own work. The command adds the reading and writing of files.
///
/// ```
/// use pdhg::{Device, Rof, ndarray::array};
///
/// let phases = Rof::new(array![1.0, 2.0])?.mu(0.5).solve(&Device::cpu())?.report.phases;
/// assert!(phases.iterating <= phases.total() && phases.compiling == 0.0);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Phases {
    /// Reading the input and preparing it: its statistics, an operator's tables, a first guess.
    pub reading: f64,
    /// Finding and opening a GPU.
    pub opening: f64,
    /// Compiling shaders, and timing their variants.
    pub compiling: f64,
    /// Choosing the weight.
    pub choosing: f64,
    /// Bringing the data and the start to the device that iterates.
    pub uploading: f64,
    /// The iterations, those on coarse grids included.
    pub iterating: f64,
    /// Proving the gap, where that is no by-product of an iteration, and any bound on an operator's norm.
    pub proving: f64,
    /// Fetching the result, converting it and writing it.
    pub writing: f64,
    /// Comparing the result with its data.
    pub checking: f64,
}

/// Selects one of the phases.
pub(crate) type Phase = fn(&mut Phases) -> &mut f64;

pub(crate) const READING: Phase = |phases| &mut phases.reading;
pub(crate) const UPLOADING: Phase = |phases| &mut phases.uploading;
pub(crate) const ITERATING: Phase = |phases| &mut phases.iterating;
pub(crate) const PROVING: Phase = |phases| &mut phases.proving;
pub(crate) const WRITING: Phase = |phases| &mut phases.writing;
pub(crate) const CHECKING: Phase = |phases| &mut phases.checking;

const ALL: [(&str, Phase); 9] = [
    ("reading", READING),
    ("opening", |phases| &mut phases.opening),
    ("compiling", |phases| &mut phases.compiling),
    ("choosing", |phases| &mut phases.choosing),
    ("uploading", UPLOADING),
    ("iterating", ITERATING),
    ("proving", PROVING),
    ("writing", WRITING),
    ("checking", CHECKING),
];

impl Phases {
    /// Each phase's name and seconds, in the order in which they come.
    pub fn named(mut self) -> impl Iterator<Item = (&'static str, f64)> {
        ALL.into_iter().map(move |(name, phase)| (name, *phase(&mut self)))
    }

    /// The seconds of them all.
    pub fn total(self) -> f64 {
        self.named().map(|(_, seconds)| seconds).sum()
    }

    /// One of this many equal `shares`.
    pub(crate) fn divided(mut self, shares: usize) -> Self {
        for (_, phase) in ALL {
            *phase(&mut self) /= shares as f64;
        }
        self
    }
}

impl AddAssign for Phases {
    fn add_assign(&mut self, mut other: Self) {
        for (_, phase) in ALL {
            *phase(self) += *phase(&mut other);
        }
    }
}
