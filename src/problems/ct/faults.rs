//! The samples that are no measurements, and what the report says of them.

use crate::error::{Result, ensure};

/// Their numbers, in the order of `Fault`, and the indices of the first zinger and the first bad column. It
/// travels between processes.
pub type Tallied = ([u64; 6], Option<[usize; 3]>, Option<[usize; 2]>);

#[derive(Clone, Copy)]
pub(super) enum Fault {
    /// NaN, dead, or not positive.
    Lacking,
    /// Those of them that are below the dark.
    BelowDark,
    Zinger,
    Column,
    Flat,
    Dark,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Faults {
    counts: [u64; 6],
    /// Its view, row and column.
    pub zinger: Option<[usize; 3]>,
    /// Its row and column.
    pub column: Option<[usize; 2]>,
}

/// More samples than this share below the dark are not only noise.
const BELOW_DARK: f64 = 0.02;

impl Faults {
    pub fn add(&mut self, fault: Fault, count: usize) {
        self.counts[fault as usize] += count as u64;
    }

    pub fn count(&self, fault: Fault) -> u64 {
        self.counts[fault as usize]
    }

    /// Fails if all of this many `samples` are lacking.
    pub fn check(&self, samples: u64) -> Result<()> {
        ensure!(
            self.count(Fault::Lacking) < samples,
            "no sample is measured: each is NaN, or no brighter than the darks; check the data, `flats` and `darks`"
        );
        Ok(())
    }

    /// With those of later rows.
    pub fn merged(self, later: Self) -> Self {
        let counts = std::array::from_fn(|fault| self.counts[fault] + later.counts[fault]);
        Self { counts, zinger: self.zinger.or(later.zinger), column: self.column.or(later.column) }
    }

    /// What was found by looking, in a scan of this many `rows`.
    fn suspects(&self, rows: usize) -> Vec<String> {
        let place = |row: usize, column: usize| match rows {
            1 => format!("column {column}"),
            _ => format!("row {row}, column {column}"),
        };
        let several = |fault: Fault, one: &str, many: &str| match self.count(fault) {
            0 => None,
            1 => Some(format!("1 {one}")),
            count => Some(format!("{count} {many}")),
        };
        let zingers = several(Fault::Zinger, "zinger", "zingers").zip(self.zinger);
        let columns = several(Fault::Column, "bad column", "bad columns").zip(self.column);
        let all = [
            zingers.map(|(text, [view, row, column])| {
                format!("{text} (first in view {view}, {})", place(row, column))
            }),
            columns
                .map(|(text, [row, column])| format!("{text} (first at {})", place(row, column))),
            several(
                Fault::Flat,
                "sample of the flats unlike the other frames",
                "samples of the flats unlike the other frames",
            ),
            several(
                Fault::Dark,
                "sample of the darks unlike the other frames",
                "samples of the darks unlike the other frames",
            ),
        ];
        all.into_iter().flatten().collect()
    }

    /// The notes and the warnings for a scan of this `shape`, whose suspects are `left_out` or not.
    pub fn told(&self, shape: [usize; 3], left_out: bool) -> [Vec<String>; 2] {
        let lacking = self.count(Fault::Lacking);
        let mut notes = Vec::from_iter((lacking > 0).then(|| {
            format!("{lacking} samples are dead, missing or not positive, and are left out")
        }));
        let mut warnings = Vec::new();
        let share = self.count(Fault::BelowDark) as f64
            / shape.iter().map(|&len| len as f64).product::<f64>();
        if share > BELOW_DARK {
            warnings.push(format!(
                "{:.0}% of the samples are darker than the darks; check `darks`, unless the object lets no photons through",
                100.0 * share
            ));
        }
        let suspects = self.suspects(shape[1]).join("; ");
        match (suspects.is_empty(), left_out) {
            (true, _) => {}
            (false, true) => notes.push(format!("left out as outliers: {suspects}")),
            (false, false) => warnings.push(format!(
                "these seem to be outliers, but count as data: {suspects}; make them NaN, or leave out `mu`"
            )),
        }
        [notes, warnings]
    }
}

impl From<Faults> for Tallied {
    fn from(faults: Faults) -> Self {
        (faults.counts, faults.zinger, faults.column)
    }
}

impl From<Tallied> for Faults {
    fn from((counts, zinger, column): Tallied) -> Self {
        Self { counts, zinger, column }
    }
}
