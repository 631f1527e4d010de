//! Leaves out the samples that a detector or a resampling has clipped.

use crate::data::clipping::{Clipping, Pile};
use crate::data::source::Source;
use crate::data::statistics::Statistics;
use crate::error::Result;
use crate::imaging::model::restoration::UNBOUNDED;
use crate::numerics::{figure, percentage};
use crate::pipeline::unmeasured::Unmeasured;
use crate::platform::threads::Threads;
use crate::solver::named::Named;

/// What deblurring does with saturated samples, with the zeros that deskewing or registration leaves, and with any other
/// value that many samples share far from the rest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clipped {
    /// They have no data term. Saturated ones are then estimated from their surroundings, and the others stay as they are.
    Skip,
    /// They count like any other, and may ring.
    Keep,
}

impl Named for Clipped {
    const OPTION: &str = "clipped";
    const ALL: &[Self] = &[Self::Skip, Self::Keep];

    fn name(self) -> &'static str {
        match self {
            Self::Skip => "skip",
            Self::Keep => "keep",
        }
    }
}

impl Clipped {
    /// The extreme values of `source`, which has these `statistics`. It `is_raw` if it comes from a microscope.
    pub(super) fn unmeasured(
        self,
        source: &dyn Source,
        statistics: &Statistics,
        is_raw: bool,
        threads: &Threads,
    ) -> Result<Option<Unmeasured>> {
        Ok(match self {
            Self::Keep => Unmeasured::plateaus(statistics, false),
            Self::Skip => skipped(Clipping::find(source, is_raw, threads)?, statistics),
        })
    }
}

fn skipped(Clipping { zeros, saturated }: Clipping, statistics: &Statistics) -> Option<Unmeasured> {
    let plateaus = statistics.plateaus();
    let [low, high] = plateaus.map_or(UNBOUNDED, |own| own.between);
    let named = |pile: Pile, cause: &str| {
        format!("{} of the samples are {}, {cause}", percentage(pile.share), figure(pile.value))
    };
    let remedy = "they are left out; if they are measurements, add `clipped=\"keep\"`";
    let causes = [
        zeros.map(|pile| named(pile, "as after deskewing")),
        saturated.map(|pile| named(pile, "where the detector saturates")),
    ];
    let causes: Vec<String> = causes.into_iter().flatten().collect();
    let warning = if causes.is_empty() {
        plateaus?.warning(remedy)
    } else {
        format!("{}; {remedy}", causes.join(", and "))
    };
    let low = zeros.map_or(low, |pile| pile.value.max(low));
    Some(match saturated {
        Some(pile) => {
            Unmeasured { measured: [low, pile.value], solved: [low, f64::INFINITY], warning }
        }
        None => Unmeasured { measured: [low, high], solved: [low, high], warning },
    })
}
