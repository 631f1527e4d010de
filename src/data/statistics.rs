//! The usual values of an input, which give the units that the solver works in.

use super::plateaus::Plateaus;
use super::source::Source;
use super::survey::{Survey, spread};
use crate::error::{Error, Result, ensure};
use crate::platform::threads::Threads;

/// The least deviation of noise that is measurable, in the solver's units. It is a thousandth of the spread, but falls
/// to near the precision of f32 where the picture has a faint part beside a bright one.
pub(crate) const NOISE_FLOORS: [f64; 2] = [1e-3, 0.255];
/// Between those, it is this share of the range of the quarter of the samples that are most alike.
const FAINT_SHARE: f64 = 0.064;
/// An outlier lies this many spreads beyond the ends of the spread.
pub(crate) const MARGIN: f64 = 4.0;
/// So in the solver's units, anything larger than this is one.
pub(crate) const USUAL: f64 = (MARGIN + 0.5) * 255.0;

#[derive(Clone, Debug)]
pub(crate) struct Statistics {
    /// The least and greatest finite samples.
    pub range: [f64; 2],
    /// The same, as far as they are not outliers.
    pub inliers: [f64; 2],
    /// The range without its tails, or `range` if that leaves a single value.
    pub spread: [f64; 2],
    /// The samples that are NaN or infinite.
    pub missing: u64,
    pub median: f64,
    /// The least deviation of noise that is measurable, in the solver's units.
    pub noise_floor: f64,
    /// They are outliers however many they are, and count only towards the range. With them go the statistics
    /// in which they count fully.
    plateaus: Option<(Plateaus, Box<Self>)>,
}

/// The user's x is `shift + scale·x` of the solver's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub shift: f64,
    pub scale: f64,
}

impl Scale {
    pub const NONE: Self = Self { shift: 0.0, scale: 1.0 };

    pub fn to_solver(self, value: f64) -> f64 {
        (value - self.shift) * (1.0 / self.scale)
    }

    pub fn to_user(self, value: f64) -> f64 {
        self.shift + self.scale * value
    }

    /// The most that f32 can move a value on its way into the solver's units and out again, if it is
    /// at most `largest` there. Each of four roundings is within half an epsilon.
    pub fn worst_rounding(self, largest: f64) -> f64 {
        f64::from(f32::EPSILON) / 2.0 * (self.shift.abs() + 4.0 * self.scale * largest)
    }
}

impl Statistics {
    pub fn gather(source: &dyn Source, threads: &Threads) -> Result<Self> {
        let cause = "every sample is missing (NaN, infinite or masked); at least one must be known";
        Self::of_known(source, threads)?.ok_or_else(|| Error::Invalid(cause.into()))
    }

    /// `None` if every sample is missing.
    pub fn of_known(source: &dyn Source, threads: &Threads) -> Result<Option<Self>> {
        let Some(all) = Survey::of(source, threads)? else { return Ok(None) };
        let whole = Self::of_survey(&all);
        let Some((plateaus, rest)) =
            Plateaus::find(source, &all, |survey| Self::of_survey(survey).inliers, threads)?
        else {
            return whole.unless_too_wide().map(Some);
        };
        let Self { range, missing, .. } = whole;
        let plateaus = Some((plateaus, whole.into()));
        Self { range, missing, plateaus, ..Self::of_survey(&rest) }.unless_too_wide().map(Some)
    }

    fn of_survey(survey: &Survey) -> Self {
        let Survey { range, missing, ref kept } = *survey;
        let [low, high] = Some(spread(kept)).filter(|[low, high]| low < high).unwrap_or(range);
        let margin = MARGIN * (high - low);
        // Many samples may be clipped at either end.
        let inner = &kept[kept.partition_point(|&value| value <= low)..];
        let inner = &inner[..inner.partition_point(|&value| value < high)];
        let quarters =
            inner.chunks_exact((inner.len() / 4).max(2)).map(|own| own[own.len() - 1] - own[0]);
        let narrowest = quarters.filter(|&width| width > 0.0).fold(high - low, f64::min);
        let noise_floor = FAINT_SHARE * 255.0 * narrowest / (high - low);
        Self {
            range,
            inliers: [range[0].max(low - margin), range[1].min(high + margin)],
            spread: [low, high],
            missing,
            median: survey.median(),
            noise_floor: if low < high {
                noise_floor.clamp(NOISE_FLOORS[0], NOISE_FLOORS[1])
            } else {
                NOISE_FLOORS[1]
            },
            plateaus: None,
        }
    }

    fn unless_too_wide(self) -> Result<Self> {
        let margin = MARGIN * (self.spread[1] - self.spread[0]);
        ensure!(margin.is_finite(), "the samples span more than 1e307; scale them down");
        Ok(self)
    }

    pub fn plateaus(&self) -> Option<Plateaus> {
        self.plateaus.as_ref().map(|(plateaus, _)| *plateaus)
    }

    /// The statistics in which any plateaus are usual values.
    pub fn with_plateaus(&self) -> Result<Self> {
        self.plateaus.as_ref().map_or(self, |(_, whole)| whole).clone().unless_too_wide()
    }

    /// `value` in the solver's units, or NaN if it is missing or an outlier.
    #[inline]
    pub fn usual(&self, value: f64) -> f64 {
        if (self.inliers[0]..=self.inliers[1]).contains(&value) {
            self.scale().to_solver(value)
        } else {
            f64::NAN
        }
    }

    pub fn has_outliers(&self) -> bool {
        self.inliers != self.range
    }

    /// The units in which the spread is 255, as the paper's rules expect, and is centred on zero,
    /// where f32 is finest.
    #[inline]
    pub fn scale(&self) -> Scale {
        let [low, high] = self.spread;
        let scale = (high - low) / 255.0;
        Scale { shift: low / 2.0 + high / 2.0, scale: if scale.is_normal() { scale } else { 1.0 } }
    }
}
