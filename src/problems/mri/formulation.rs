//! R(x) + μ/2 Σ ‖F·S·x − b‖², over the coils and the measured samples, for each slice, as the pipeline sees it.

use std::cell::RefCell;
use std::sync::Arc;

use ndarray::{Array3, Array4, ArrayD, Axis};
use num_complex::Complex32;

use super::acquisition::Acquisition;
use super::combination::combined;
use super::espirit::{Fold, MOST_SETS};
use super::inputs::Inputs;
use super::scan::Scan;
use super::slice::{Preparation, Slice};
use super::trajectory::{Trajectory, long_axes};
use crate::data::statistics::Scale;
use crate::device::runner::Runner;
use crate::error::Argument::Mask;
use crate::error::{Error, Result, ensure};
use crate::imaging::model::restoration::UNBOUNDED;
use crate::numerics::percentage;
use crate::operators::encoding::gridding::oversampled;
use crate::operators::vectors::pieces;
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::form::{Estimate, Form};
use crate::pipeline::formulation::Formulation;
use crate::pipeline::options::ImageOptions;
use crate::pipeline::part::Part;
use crate::pipeline::series::Series;
use crate::pipeline::unknown::Unknown;
use crate::platform::size::ByteSize;
use crate::platform::threads::Threads;
use crate::platform::waiting::give_way;
use crate::solver::field::Field;
use crate::solver::report::Report;
use crate::solver::settings::Settings;

/// An image may be folded from this share of it on.
const FOLDED: f64 = 0.02;

pub(super) struct Slices<'a> {
    slices: Vec<Slice<'a>>,
    /// A slice's axes that are longer than 1, or one for a single pixel.
    image: Vec<usize>,
    pub sets: usize,
    /// The user's, as `[set][slice][coil][pixel]`, for each slice or for all.
    maps: Option<Array4<Complex32>>,
    options: ImageOptions,
    chose_sets: bool,
    notes: Vec<String>,
    warnings: Vec<String>,
    /// What combines each slice's images, once its maps have been made.
    overlaps: RefCell<Vec<Option<Array3<Complex32>>>>,
}

/// Refuses an `image` along a trajectory whose maps and grids alone exceed the memory budget. Nothing that the user
/// has given need be that large.
fn check_room(image: &[usize], maps: usize, settings: &Settings) -> Result<()> {
    let count = |len: fn(usize) -> usize| image.iter().map(|&own| len(own) as f64).product::<f64>();
    let bytes = (8.0 * ((maps + 4) as f64 * count(|len| len) + 2.0 * count(oversampled))) as u64;
    let budget = settings.memory_budget();
    if bytes <= budget {
        return Ok(());
    }
    Err(Error::TooLarge(format!(
        "an image of {image:?} needs at least {}, but the memory budget is {}; raise `memory`, give a smaller `size`, or scale the trajectory to cycles per field of view",
        ByteSize(bytes),
        ByteSize(budget)
    )))
}

/// That of each slice. One shares that of the slice before it if it has the same samples.
async fn acquisitions(
    inputs: &Inputs<'_>,
    measured: &ArrayD<bool>,
    trajectory: Option<&Trajectory>,
    image: &[usize],
    runner: &Runner<'_>,
) -> Result<Vec<Arc<Acquisition>>> {
    let mut all: Vec<Arc<Acquisition>> = Vec::new();
    for (index, own) in measured.outer_iter().enumerate() {
        ensure!(
            own.iter().any(|&on| on),
            "{} measured sample; mark them with values other than zero",
            if inputs.arrays.mask.is_some() {
                format!("{Mask} leaves an image no")
            } else {
                "an image's k-space has no".into()
            }
        );
        let is_same = |_: &&Arc<Acquisition>| {
            trajectory.is_none_or(Trajectory::is_shared)
                && measured.index_axis(Axis(0), index - 1) == own
        };
        all.push(match (all.last().filter(is_same), trajectory) {
            (Some(last), _) => last.clone(),
            (None, None) => Acquisition::cartesian(&own).into(),
            (None, Some(trajectory)) => {
                let gridded = Acquisition::gridded(image, trajectory.points(index), &own)?;
                gridded.bounded(&runner.device.host(), &runner.settings).await?.into()
            }
        });
        give_way().await;
    }
    Ok(all)
}

/// The largest fold of any slice, if there is one. Those that only seem so are [mended](Slice::mend), unless all are
/// going to get the `most_sets` of maps anyway.
fn fold(
    slices: &mut [Slice<'_>],
    image: &[usize],
    most_sets: usize,
    threads: &Threads,
) -> Result<Option<Fold>> {
    let mut suspects = Vec::from_iter(slices.iter_mut().filter(|slice| slice.fold.share >= FOLDED));
    suspects.sort_by(|a, b| b.fold.share.total_cmp(&a.fold.share));
    let mut largest = None;
    for slice in suspects {
        if (largest.is_none() || most_sets == 1) && !slice.mend(image, threads)? {
            largest.get_or_insert(slice.fold);
        }
    }
    Ok(largest)
}

impl<'a> Slices<'a> {
    /// Samples that are too fine for the image are taken out of those that are `measured`.
    pub async fn new(
        inputs: &Inputs<'a>,
        measured: &'a mut ArrayD<bool>,
        options: &ImageOptions,
        runner: &Runner<'_>,
    ) -> Result<Self> {
        let threads = &runner.device.threads;
        let asked = inputs.arrays.map_sets;
        ensure!(
            asked.is_none_or(|sets| (1..=MOST_SETS.min(inputs.coils)).contains(&sets)),
            "`map_sets` must be from 1 to {MOST_SETS}, and at most the number of coils, which is {}",
            inputs.coils
        );
        let trajectory = inputs.trajectory()?;
        let shape = inputs.shape(trajectory.as_ref());
        let mut image = long_axes(&shape[usize::from(options.time_series)..]);
        image.resize(image.len().max(1), 1);
        let mut notes = Vec::new();
        let mut warnings = Vec::new();
        if let Some(trajectory) = &trajectory {
            check_room(&image, inputs.coils * asked.unwrap_or(1), &runner.settings)?;
            notes.extend(trajectory.note.clone());
            warnings.extend(trajectory.leave_out_beyond(measured));
        }
        let maps = inputs.maps(&image)?;

        // A given weight belongs to the problem as it was stated.
        let chooses = options.mu.is_none();
        let preparation = Preparation {
            image: &image,
            noise: options.noise,
            whitening: inputs.whitening(threads)?,
            whitens: chooses && options.noise.is_none(),
            calibrates: maps.is_none(),
        };
        let measured = &*measured;
        let acquisitions =
            acquisitions(inputs, measured, trajectory.as_ref(), &image, runner).await?;
        // Much of a slice's preparation cannot be shared among threads, so each takes a slice if there are several.
        let alone = Threads::new(1);
        let within = if inputs.slices > 1 { &alone } else { threads };
        let prepare = |index: usize| {
            let points = trajectory.as_ref().map(|own| own.points(index));
            Slice::new(
                inputs.kspace(index, measured),
                points,
                acquisitions[index].clone(),
                &preparation,
                within,
            )
        };
        let mut slices = Vec::new();
        for group in pieces(0..inputs.slices, threads.count()) {
            slices.extend(threads.map(group, prepare).into_iter().collect::<Result<Vec<_>>>()?);
            give_way().await;
        }
        warnings.extend(slices.iter().filter_map(|slice| slice.warning).map(String::from));
        if preparation.whitening.is_none() && slices.iter().any(|slice| slice.whitening.is_some()) {
            notes.push("the coils' noise differs or is correlated at the edge of k-space, so they are whitened".into());
        }
        let most_sets = asked.unwrap_or(if chooses { 2 } else { 1 });
        let folded = if asked.is_none() || most_sets == 1 {
            fold(&mut slices, &image, most_sets, threads)?
        } else {
            None
        };
        let sets = asked.unwrap_or(if folded.is_some() { most_sets } else { 1 });
        match folded {
            Some(Fold { reaches_middle: true, .. }) => warnings.push(
                "even the middle of the image looks folded, so the body moved or is far wider than the field of view, and there may be ghosts; leave any moved lines out of the `mask`".into(),
            ),
            Some(Fold { share, .. }) if sets > 1 => notes.push(format!(
                "up to {} of the image looks folded, as where a body is wider than the field of view, so it gets two sets of maps",
                percentage(share)
            )),
            _ => {}
        }
        if folded.is_some() && sets == 1 {
            warnings.push("the image looks folded, and one set of maps may leave a ghost inside it; use `map_sets=2`".into());
        }
        Ok(Self {
            overlaps: vec![None; slices.len()].into(),
            options: ImageOptions { channel_axis: Some(shape.len()), ..options.clone() },
            slices,
            image,
            sets,
            maps,
            chose_sets: asked.is_none() && sets > 1,
            notes,
            warnings,
        })
    }

    /// The result, from the `parts` that were solved for.
    pub fn combined(&self, parts: &ArrayD<f32>) -> ArrayD<Complex32> {
        let overlaps = self.overlaps.borrow();
        let pixels: usize = self.image.iter().product();
        let shape = &parts.shape()[..parts.ndim() - 1];
        let all = parts.rows().into_iter().enumerate();
        let values =
            all.map(|(at, parts)| combined(parts, overlaps[at / pixels].as_ref(), at % pixels));
        ArrayD::from_shape_vec(shape, values.collect()).expect("each pixel has a value")
    }
}

impl Formulation for Slices<'_> {
    fn options(&self) -> &ImageOptions {
        &self.options
    }

    /// This gives only the noise. μ also depends on a slice's maps, which are too large to keep for all slices.
    fn choose(&self, _: &Series<'_>, _: &mut Runner<'_>) -> Result<Choices> {
        Ok(self.slices.iter().map(|slice| vec![Choice::new(f64::NAN, Some(slice.noise))]).collect())
    }

    fn forms<'a>(
        &'a self,
        part: &'a Part<'a>,
        choice: &mut Choice,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Vec<Form<'a>>> {
        let slice = &self.slices[part.frame];
        let maps = match &self.maps {
            Some(maps) => slice
                .given_maps(maps.index_axis(Axis(1), part.frame % maps.len_of(Axis(1))), threads),
            None => slice.estimated_maps(&self.image, self.sets, threads)?,
        };
        self.overlaps.borrow_mut()[part.frame] = maps.overlaps;
        let (scan, start) = Scan::new(slice, maps.values, threads)?;
        let balancing = scan.balancing_mu(slice.noise, part.stiffness(2));
        *choice = balancing.unless_given(&self.options).strengthened(&self.options);

        let mu = choice.mu * scan.scale * scan.gain * scan.gain;
        let scale = Scale { shift: 0.0, scale: scan.scale };
        let unknown = Unknown { layout: part.ordered_layout(), scale, bounds: UNBOUNDED };
        let estimate = Estimate {
            image: Arc::new(start),
            scales: vec![Scale::NONE; 2 * self.sets],
            usual: 0.0,
        };
        Ok(vec![Form::with_block(part, unknown, Arc::new(scan), mu, estimate, settings)])
    }

    fn conclude(&self, _: &Choices, report: &mut Report) {
        report
            .options
            .extend(self.chose_sets.then_some(("map_sets", Field::Count(self.sets as u64))));
        report.notes.extend(self.notes.iter().cloned());
        self.warnings.iter().for_each(|warning| report.warn(warning));
    }
}
