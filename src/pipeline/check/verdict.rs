//! Decides whether a residual is what the noise explains, and says in plain words how it is not.
//!
//! The limits lie between what good and faulty cases gave, on photographs and real scans. `scripts/alarms` measures
//! how often they err.

use super::findings::{Fault, Finding};
use super::residual::Residual;
use crate::imaging::model::Model;
use crate::imaging::model::block::Domain;
use crate::numerics::figure;
use crate::pipeline::choice::Choice;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::part::Part;

/// Fewer measurements than this tell nothing about their noise.
const FEWEST: usize = 1000;
/// A user who smooths this many times harder than the rule wants a residual that is more than noise.
const DELIBERATE: f64 = 2.0;
/// A result that moves by less than this share of the least measurable noise equals its input.
const UNCHANGED: f64 = 0.5;
/// Ringing overshoots both ends of the data's range by this share of it. Sharpened points overshoot only one.
const RINGING: f64 = 0.8;
/// An outlier is this many deviations out. Outliers count once they have this share of the noise's energy, and while
/// they are at most this share of the measurements.
const FAR: f64 = 8.0;
const OUTLIER_ENERGY: f64 = 0.15;
const RARE: f64 = 2e-3;
/// The largest must then be out by the first of these. One that is out by the second counts whatever its energy.
const WILD: [f64; 2] = [15.0, 50.0];
/// The largest misfit of a good scan, and of a good deblurring, whose mirrored edges add to it.
const SCAN_MISFIT: f64 = 1.6;
const BLUR_MISFIT: f64 = 2.2;
/// A residual with this correlation between neighbours is structure, if its misfit is at least the second.
const STRUCTURE: [f64; 2] = [0.55, 0.8];
/// The same for how much more alike it is from view to view than from column to column.
const BAD_COLUMNS: [f64; 2] = [0.55, 0.6];
/// A speck stands out by this much in the solver's units, and by two deviations. This share of the samples are many.
const SPECK: f64 = 16.0;
const MANY_SPECKS: f64 = 3e-3;
/// Stripes make the residual more alike along one axis by this, and the data's lines differ this many times more
/// than by chance.
const STRIPES: [f64; 2] = [0.15, 4.0];
/// Uneven noise leaves a residual this many times larger in bright parts. Texture does too, but then the misfit is
/// below the second.
const UNEVEN: [f64; 2] = [2.5, 0.5];
/// A noise that the user gave is too large if the misfit and the data's grain over it are both below this.
const OVERSTATED: f64 = 0.6;

/// A residual, and what it should be like.
pub(super) struct Evidence<'a> {
    pub part: &'a Part<'a>,
    pub model: &'a Model<'a>,
    pub choice: &'a Choice,
    pub options: &'a ImageOptions,
    pub residual: &'a Residual,
}

fn finding(fault: Fault, severity: f64, text: String) -> Option<Finding> {
    Some(Finding { fault, severity, text })
}

impl Evidence<'_> {
    fn domain(&self) -> Domain {
        self.residual.arrangement().domain
    }

    /// The deviation that μ was chosen for, in the solver's units. Without one, the grain of the data stands in.
    pub fn noise(&self) -> Option<f64> {
        let is_quadratic = self.model.block.is_some() || self.model.objective.term.quadratic;
        let chosen =
            self.choice.allowed.or(self.choice.noise.map(|noise| self.part.typical_noise(noise)));
        let noise = match (chosen, self.domain()) {
            (Some(noise), _) => noise / self.residual.arrangement().unit,
            (None, Domain::Spectrum { .. }) => return None,
            (None, _) => self.residual.grain(),
        };
        (is_quadratic && noise > 0.0 && self.residual.size.is_finite()).then_some(noise)
    }

    /// The likeliest fault, if the residual is not what this `noise` explains.
    pub fn verdict(&self, noise: Option<f64>) -> Option<Finding> {
        let judged = noise.filter(|_| self.residual.count >= FEWEST);
        let balanced = judged.filter(|_| self.choice.excess < DELIBERATE);
        if self.domain() == Domain::Image {
            let of_noise = |noise: f64| {
                self.overstated(noise).or_else(|| self.stripes()).or_else(|| self.uneven(noise))
            };
            return self
                .unchanged()
                .or_else(|| self.specks(judged?))
                .or_else(|| of_noise(balanced?));
        }
        let of_noise = |noise: f64| self.outliers(noise).or_else(|| self.misfit(noise));
        self.ringing().or_else(|| of_noise(balanced?)).or_else(|| self.unchanged())
    }

    fn unchanged(&self) -> Option<Finding> {
        let Model { grid, objective, data, scale, block, .. } = self.model;
        // TV-L1 and inpainting rightly move only a few samples, which the windows may miss.
        let sees_any_change = match self.domain() {
            Domain::Image if objective.term.quadratic => true,
            Domain::Image => {
                data.complete && (data.pinned || self.residual.count as u64 == grid.samples())
            }
            domain => domain == Domain::Blur { keeps_level: true },
        };
        let statistics = &self.part.statistics;
        let least = UNCHANGED * statistics.noise_floor * statistics.scale().scale / scale.scale;
        let change = || if block.is_some() { self.residual.change() } else { self.residual.size };
        let cause = match (block, self.options.mu) {
            (Some(_), _) => "check that the blur is wider than a pixel",
            (None, Some(_)) => "to smooth it, lower `mu`",
            (None, None) if objective.term.quadratic => {
                "little or no noise was measurable; if there is some, as after JPEG compression, give `noise`"
            }
            (None, None) => "to smooth it, raise `strength`",
        };
        let fault =
            if self.options.mu.is_some() { Fault::UnchangedAsAsked } else { Fault::Unchanged };
        (sees_any_change && change() < least).then_some(())?;
        finding(fault, 0.0, format!("the result all but equals the input; {cause}"))
    }

    fn specks(&self, noise: f64) -> Option<Finding> {
        let specks = self.residual.specks(SPECK.max(2.0 * noise));
        let share = Some(specks.count as f64 / self.residual.count as f64)
            .filter(|&share| share > MANY_SPECKS)?;
        let percent = 100.0 * share;
        finding(
            Fault::Specks,
            share,
            format!(
                "about {percent:.1}% of the samples are still specks, which Gaussian noise does not explain; if they are not real, use `model=\"tvl1\"`"
            ),
        )
    }

    fn overstated(&self, noise: f64) -> Option<Finding> {
        let misfit = self.residual.size / noise;
        let is_given = self.options.noise.is_some();
        (is_given && misfit < OVERSTATED && self.residual.grain() < OVERSTATED * noise)
            .then_some(())?;
        finding(
            Fault::Size,
            1.0 / misfit,
            format!(
                "the residual is only {misfit:.2} of the noise that was given, so detail is smoothed away everywhere; lower `noise`, or leave it out"
            ),
        )
    }

    fn stripes(&self) -> Option<Finding> {
        let [in_rows, in_columns] = self.residual.correlations();
        ((in_rows - in_columns).abs() > STRIPES[0]).then_some(())?;
        let (lines, ratio) = self.residual.stripes(in_rows > in_columns);
        (ratio > STRIPES[1]).then_some(())?;
        finding(
            Fault::Stripes,
            ratio,
            format!(
                "whole {lines}s differ from their neighbours, and such stripes stay in the result; if they are not real, level the {lines}s first"
            ),
        )
    }

    fn uneven(&self, noise: f64) -> Option<Finding> {
        // The choice may have said so already, or have evened the noise out.
        let is_news = self.choice.warning.is_none() && self.choice.stabiliser.is_none();
        (is_news && self.residual.size > UNEVEN[1] * noise).then_some(())?;
        let [dark, bright] = self.residual.by_brightness();
        let rise = Some(bright / dark).filter(|rise| (UNEVEN[0]..f64::INFINITY).contains(rise))?;
        finding(
            Fault::Uneven,
            rise,
            format!(
                "the residual is {rise:.1} times larger in bright parts than in dark ones, so one weight cannot suit both; try `noise_model=\"poisson\"`"
            ),
        )
    }

    fn ringing(&self) -> Option<Finding> {
        (self.domain() == Domain::Blur { keeps_level: true } && self.residual.count >= FEWEST)
            .then_some(())?;
        let [[low, high], [least, most]] = self.residual.ranges();
        let overshoot = Some((low - least).min(most - high) / (high - low))
            .filter(|&share| share > RINGING && low < high)?;
        let [least, most] = [least, most].map(|end| figure(self.model.scale.to_user(end)));
        let place = self.residual.worst_place();
        let weight = if self.options.mu.is_some() { "`mu` is too large, " } else { "" };
        finding(
            Fault::Ringing,
            overshoot,
            format!(
                "the result rings from {least} to {most}, far beyond the data{place}; probably {weight}the blur is too wide, or something there was never blurred and should be NaN"
            ),
        )
    }

    fn outliers(&self, noise: f64) -> Option<Finding> {
        let count = self.residual.count as f64;
        let usual = noise.max(self.residual.typical());
        let tail = self.residual.outliers(FAR * usual);
        let peak = tail.largest / usual;
        let is_heavy = tail.energy > OUTLIER_ENERGY * count * noise * noise;
        let is_rare = tail.count as f64 <= RARE * count + 20.0;
        (is_rare && (peak > WILD[1] || (is_heavy && peak > WILD[0]))).then_some(())?;
        let remedy = match self.domain() {
            Domain::Sinogram => "if they are zingers or bad pixels, make them NaN",
            Domain::Spectrum { .. } => "if they are spikes, leave them out of the `mask`",
            _ => "if they were never blurred, make them NaN, and otherwise check the blur",
        };
        let place = self.residual.place_of(&tail);
        finding(
            Fault::Outliers,
            peak,
            format!(
                "some measurements miss the result by up to {peak:.0} times the noise{place}; {remedy}"
            ),
        )
    }

    fn misfit(&self, noise: f64) -> Option<Finding> {
        let misfit = self.residual.size / noise;
        let [in_rows, in_columns] = self.residual.correlations();
        let (largest, correlation, remedy) = match self.domain() {
            Domain::Sinogram => (
                SCAN_MISFIT,
                in_rows,
                "check the `angles`, the `centre` and the flats, and give any fan its `source_distance`",
            ),
            Domain::Spectrum { .. } => (
                SCAN_MISFIT,
                0.0,
                "check the mask and any coil maps or trajectory, and that nothing moved, is folded or lies outside the image",
            ),
            _ => (
                BLUR_MISFIT,
                in_rows.max(in_columns),
                "check the width and the direction of the blur, or give `noise`",
            ),
        };
        let (what, remedy) = if misfit > largest {
            (format!("is {misfit:.1} times as large as the noise explains"), remedy)
        } else if correlation > STRUCTURE[0] && misfit > STRUCTURE[1] {
            ("shows structure instead of noise".into(), remedy)
        } else if self.domain() == Domain::Sinogram
            && in_columns - in_rows > BAD_COLUMNS[0]
            && misfit > BAD_COLUMNS[1]
        {
            (
                "has stripes along the views, which make rings".into(),
                "check the flats and darks, or add `rings=\"auto\"`",
            )
        } else {
            return None;
        };
        finding(
            Fault::Size,
            misfit,
            format!("the residual {what}{}; {remedy}", self.residual.worst_place()),
        )
    }
}
