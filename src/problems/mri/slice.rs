//! One slice, with what can be learnt from its k-space before its maps are made.

use std::sync::Arc;

use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis, Dimension, indices};
use num_complex::Complex32;

use super::acquisition::Acquisition;
use super::combination::{overlaps, relative_overlaps};
use super::dense::product;
use super::espirit::{Calibration, Fold};
use super::kspace::KSpace;
use super::polynomial::Polynomials;
use super::whitening::Whitening;
use super::{centre, noise, polynomial, trajectory};
use crate::error::{Error, Result, ensure};
use crate::platform::threads::Threads;

const MOST_COILS: usize = 128;

/// What holds for every slice.
pub(super) struct Preparation<'a> {
    /// The image's axes that are longer than 1.
    pub image: &'a [usize],
    /// The user's.
    pub noise: Option<f64>,
    pub whitening: Option<Whitening>,
    /// Whether a slice that has no whitening finds its own, and whether it estimates its maps.
    pub whitens: bool,
    pub calibrates: bool,
}

pub(super) struct Slice<'a> {
    /// Whitened, if there is a whitening.
    pub kspace: KSpace<'a>,
    pub whitening: Option<Whitening>,
    pub acquisition: Arc<Acquisition>,
    /// The deviation on each real number.
    pub noise: f64,
    /// One coil needs none.
    calibration: Option<Calibration>,
    /// As the calibration shows it.
    pub fold: Fold,
    polynomials: Option<Polynomials>,
    pub warning: Option<&'static str>,
}

/// The maps of a slice's coils, as `[set][coil][pixel]`.
pub(super) struct Maps {
    pub values: Array3<Complex32>,
    /// What [combines](super::combination) the images, unless the first is the result.
    pub overlaps: Option<Array3<Complex32>>,
}

impl<'a> Slice<'a> {
    /// Its samples are at these `points`, or else Cartesian.
    pub fn new(
        mut kspace: KSpace<'a>,
        points: Option<ArrayView2<'_, f64>>,
        acquisition: Arc<Acquisition>,
        preparation: &Preparation<'_>,
        threads: &Threads,
    ) -> Result<Self> {
        let image = preparation.image;
        let radius = |frequencies: &mut dyn Iterator<Item = f64>| {
            frequencies.zip(image).map(|(k, &len)| (k / len as f64).powi(2)).sum::<f64>().sqrt()
        };
        let radii: Vec<f64> = match points {
            Some(points) => {
                points.outer_iter().map(|point| radius(&mut point.iter().copied())).collect()
            }
            None => indices(image)
                .into_iter()
                .map(|at| {
                    radius(
                        &mut at
                            .slice()
                            .iter()
                            .zip(image)
                            .map(|(&at, len)| at as f64 - (len / 2) as f64),
                    )
                })
                .collect(),
        };
        let warning =
            if points.is_some() { trajectory::warning(&kspace, &radii) } else { kspace.warning() };

        let is_modest = kspace.coils() <= MOST_COILS;
        let of_edge = || {
            (preparation.whitens && is_modest)
                .then(|| Whitening::of_edge(&kspace, &radii, threads))?
        };
        let whitening = preparation.whitening.clone().or_else(of_edge);
        if let Some(whitening) = &whitening {
            let white = product(whitening.inverse.view(), kspace.by_coil(), threads);
            kspace.samples = white
                .into_shape_with_order(kspace.samples.shape())
                .expect("it keeps its size")
                .into();
        }
        let noise = match (preparation.noise, points) {
            (Some(noise), _) => noise,
            (None, Some(_)) => noise::along_readouts(&kspace, &radii, threads),
            (None, None) => noise::cartesian(&kspace, &radii, threads)?,
        };

        let mut slice = Self {
            kspace,
            whitening,
            acquisition,
            noise,
            calibration: None,
            fold: Fold::default(),
            polynomials: None,
            warning,
        };
        if preparation.calibrates && slice.kspace.coils() > 1 {
            ensure!(
                is_modest,
                "maps are estimated for at most {MOST_COILS} coils, not {}; check `coil_axis`, or give `maps`",
                slice.kspace.coils()
            );
            slice.calibrate(points, image, threads)?;
        }
        Ok(slice)
    }

    fn calibrate(
        &mut self,
        points: Option<ArrayView2<'_, f64>>,
        image: &[usize],
        threads: &Threads,
    ) -> Result<()> {
        let unit = self.kspace.peak();
        let centre = match points {
            Some(points) => centre::gridded(&self.kspace, points, image, unit, threads)?,
            None => centre::cartesian(&self.kspace, unit).map_err(|error| {
                self.warning.map_or(error, |warning| Error::Invalid(warning.into()))
            })?,
        };
        // Along a trajectory, a body beyond the field of view makes streaks instead of a fold.
        let calibration =
            Calibration::new(&centre, self.noise as f32 / unit, points.is_some(), threads);
        if points.is_none() {
            self.fold = calibration.fold(image, threads);
        }
        self.calibration = Some(calibration);
        Ok(())
    }

    /// Whether one set of maps will do, although the calibration shows a fold. It does so too where the body only reaches
    /// the edge of the `image`, and polynomials then take its place.
    pub fn mend(&mut self, image: &[usize], threads: &Threads) -> Result<bool> {
        if let Some(calibration) = &self.calibration {
            self.polynomials = polynomial::fit(
                calibration.maps(image, 2, threads),
                &self.kspace,
                &self.acquisition,
                threads,
            )?;
        }
        Ok(self.polynomials.as_ref().is_some_and(|own| own.suffice))
    }

    /// The user's `maps`, for the whitened coils.
    pub fn given_maps(&self, maps: ArrayView3<'_, Complex32>, threads: &Threads) -> Maps {
        let values = match &self.whitening {
            Some(whitening) => mixed(&whitening.inverse, maps, threads),
            None => maps.as_standard_layout().into_owned(),
        };
        let overlaps = (maps.len_of(Axis(0)) > 1).then(|| relative_overlaps(maps));
        Maps { values, overlaps }
    }

    /// This many `sets` of maps for an `image` of that shape, as the data show them.
    pub fn estimated_maps(&self, image: &[usize], sets: usize, threads: &Threads) -> Result<Maps> {
        let Some(calibration) = &self.calibration else {
            let values = Array3::ones((1, 1, image.iter().product()));
            return Ok(Maps { values, overlaps: None });
        };
        let polynomials = self.polynomials.as_ref().filter(|_| sets == 1);
        let values = polynomials
            .map_or_else(|| calibration.maps(image, sets, threads), |own| own.maps.clone());
        let overlaps = match &self.whitening {
            Some(whitening) => {
                Some(overlaps(mixed(&whitening.colouring, values.view(), threads).view()))
            }
            None => (sets > 1).then(|| overlaps(values.view())),
        };
        Ok(Maps { values, overlaps })
    }
}

/// Multiplies the coils of each set of `maps` by a `matrix`.
fn mixed(
    matrix: &Array2<Complex32>,
    maps: ArrayView3<'_, Complex32>,
    threads: &Threads,
) -> Array3<Complex32> {
    let sets = maps.outer_iter().flat_map(|set| product(matrix.view(), set, threads));
    Array3::from_shape_vec(maps.dim(), sets.collect()).expect("the matrix is square")
}
