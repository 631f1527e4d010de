//! Finds *plateaus*: values that many samples share exactly, far from all the others. They are saturation, burnt-in
//! marks or undeclared no-data, and tell nothing about the picture, whatever share of it they cover.

use super::mapped::Mapped;
use super::source::{Source, sample_count};
use super::survey::{Survey, spread, tail};
use crate::error::Result;
use crate::numerics::{figure, percentage};
use crate::platform::threads::Threads;

/// The fewest samples of a plateau.
const FEWEST: usize = 4;
/// The most plateaus at each end of the range.
const MOST: usize = 3;
/// The other samples must take this many values, or else the picture is a drawing and the plateau one of its colours.
const VARIED: usize = 16;
/// Sparse counts take fewer. Their plateau must be further away than any colour of 8 bits, in multiples of their spread.
const BEYOND_COUNTS: f64 = 256.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Plateaus {
    /// The other samples lie strictly between these. An end without a plateau is infinite.
    pub between: [f64; 2],
    /// The share of the samples that do not.
    share: f64,
}

/// How many values lie beyond each of the first few plateaus, or in it. `runs` of equal values begin at one end.
fn cuts<'a>(runs: impl Iterator<Item = &'a [f64]>, most_strays: usize) -> Vec<usize> {
    let mut cuts = vec![0];
    let mut passed = 0;
    let mut strays = 0;
    for run in runs {
        passed += run.len();
        if run.len() >= FEWEST {
            cuts.push(passed);
        } else {
            strays += run.len();
        }
        if strays > most_strays || cuts.len() > MOST {
            break;
        }
    }
    cuts
}

/// [`Plateaus::between`] for those that `sorted` values show: the innermost that are further from the spread of the
/// rest than that is wide.
fn among(sorted: &[f64]) -> [f64; 2] {
    let runs = || sorted.chunk_by(|a, b| a == b);
    let lows = cuts(runs(), tail(sorted.len()));
    let highs = cuts(runs().rev(), tail(sorted.len()));
    let mut best = (0, [f64::NEG_INFINITY, f64::INFINITY]);
    for (below, above) in
        lows.iter().flat_map(|&below| highs.iter().map(move |&above| (below, above)))
    {
        let end = sorted.len() - above;
        let Some(rest) = sorted.get(below..end).filter(|rest| !rest.is_empty()) else { continue };
        let floor = sorted[..below].last().copied().unwrap_or(f64::NEG_INFINITY);
        let ceiling = sorted.get(end).copied().unwrap_or(f64::INFINITY);
        let [low, high] = spread(rest);
        let distance = (low - floor).min(ceiling - high) / (high - low);
        let is_varied = || rest.chunk_by(|a, b| a == b).nth(VARIED - 1).is_some();
        let are_counts = || rest.iter().all(|value| value.fract() == 0.0);
        if below + above > best.0
            && low < high
            && distance > 1.0
            && (is_varied() || (distance > BEYOND_COUNTS && are_counts()))
        {
            best = (below + above, [floor, ceiling]);
        }
    }
    best.1
}

impl Plateaus {
    /// Those of `source`, and a survey of its other samples. `all` is the survey of it all, and `inliers` gives those of a survey.
    pub(super) fn find(
        source: &dyn Source,
        all: &Survey,
        inliers: fn(&Survey) -> [f64; 2],
        threads: &Threads,
    ) -> Result<Option<(Self, Survey)>> {
        let count = sample_count(&source.extents())? as f64;
        let without = |between: [f64; 2]| -> Result<Option<(Self, Survey)>> {
            let plateaus = Self { between, share: 0.0 };
            let rest =
                Survey::of(&Mapped { array: source, map: &|value| plateaus.hide(value) }, threads)?;
            Ok(rest.map(|rest| {
                (Self { between, share: (rest.missing - all.missing) as f64 / count }, rest)
            }))
        };
        let mut between = among(&all.kept);
        let mut found =
            if between.iter().any(|end| end.is_finite()) { without(between)? } else { None };
        // One that is too small to show in the sample is an outlier, and takes a pass of its own to count.
        for end in 0..2 {
            let rest = found.as_ref().map_or(all, |(_, rest)| rest);
            if between[end].is_finite() || inliers(rest)[end] == all.range[end] {
                continue;
            }
            let mut wider = between;
            wider[end] = all.range[end];
            let missing = rest.missing;
            let is_plateau = |(_, rest): &(Self, Survey)| {
                let nearest = rest.range[end];
                rest.missing >= missing + FEWEST as u64
                    && (wider[end] - nearest).abs() > (nearest - rest.median()).abs()
            };
            if let Some(own) = without(wider)?.filter(is_plateau) {
                between = wider;
                found = Some(own);
            }
        }
        Ok(found)
    }

    /// `value`, or NaN if it is in a plateau or beyond one.
    pub fn hide(&self, value: f64) -> f64 {
        if self.between[0] < value && value < self.between[1] { value } else { f64::NAN }
    }

    /// The warning that names them, and says that they are either `left_out` or taken as data.
    pub fn usual_warning(&self, left_out: bool) -> String {
        self.warning(match left_out {
            true => "they are left out; if they are measurements, give `mu`",
            false => "they count as data, and may spoil what is near them; if they are none, make them NaN",
        })
    }

    /// The warning that names them, and ends with a `remedy`.
    pub fn warning(&self, remedy: &str) -> String {
        let values: Vec<String> =
            self.between.into_iter().filter(|end| end.is_finite()).map(figure).collect();
        format!(
            "{} of the samples are {}, far from all the others, like saturation or an undeclared no-data value; {remedy}",
            percentage(self.share),
            values.join(" or ")
        )
    }
}
