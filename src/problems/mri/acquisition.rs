//! Which samples a slice has, and how a solver holds them.
//!
//! Only those that were measured are held. Along an axis on which every Cartesian line is whole, the data are
//! transformed back once, so that no iteration transforms along it.
//!
//! Other samples crowd in places, as spokes do at the centre. With D for the inverse of their density, a solver gets
//! √D·K, which is well conditioned, the data √D·b and the weights 1/D. That is the same objective, with a dual step in
//! proportion to D (Ong, Uecker and Lustig, "Accelerating non-Cartesian MRI reconstruction convergence using k-space
//! preconditioning", 2020).

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array3, ArrayView2, ArrayViewD, Axis};
use num_complex::{Complex32, Complex64};

use super::kspace::{KSpace, single, widen};
use crate::device::Device;
use crate::error::Result;
use crate::imaging::backend::slabs::SlabProduct;
use crate::imaging::model::block::Banded;
use crate::imaging::norm;
use crate::numerics::mean;
use crate::operators::encoding::Encoding;
use crate::operators::encoding::gridding::Gridding;
use crate::operators::encoding::sampling::Sampling;
use crate::operators::encoding::shapes::{centring, three_axes};
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

pub(super) struct Acquisition {
    pub sampling: Arc<Sampling>,
    /// The shape of one coil's k-space, and the axes of it that are transformed back.
    shape: Vec<usize>,
    whole_axes: Vec<usize>,
    /// A bound on the norm of the operator for one even coil.
    pub norm: f64,
}

impl Acquisition {
    /// `measured` has no axis of length 1.
    pub fn cartesian(measured: &ArrayViewD<'_, bool>) -> Self {
        let shape = measured.shape();
        let is_whole = |&axis: &usize| {
            let first = measured.index_axis(Axis(axis), 0);
            measured.axis_iter(Axis(axis)).all(|plane| plane == first)
        };
        let whole_axes = Vec::from_iter((0..shape.len()).filter(is_whole));
        let transformed = [0, 1, 2].map(|axis| {
            (axis + shape.len()).checked_sub(3).is_some_and(|own| !whole_axes.contains(&own))
        });
        let picks = (0..).zip(measured).filter(|(_, on)| **on).map(|(at, _)| at).collect();
        let sampling = Sampling::Cartesian { image: three_axes(shape), transformed, picks };
        Self { sampling: sampling.into(), shape: shape.into(), whole_axes, norm: 1.0 }
    }

    /// For an `image` of this shape. `points` has a row for each entry of `measured`. The norm is still to be found.
    pub fn gridded(
        image: &[usize],
        points: ArrayView2<'_, f64>,
        measured: &ArrayViewD<'_, bool>,
    ) -> Result<Self> {
        let kept = measured.iter().enumerate().filter(|(_, on)| **on).map(|(at, _)| at);
        let mut gridding = Gridding::new(image, points, kept)?;
        gridding.even_out();
        let sampling = Sampling::Gridded(gridding).into();
        Ok(Self {
            sampling,
            shape: measured.shape().into(),
            whole_axes: Vec::new(),
            norm: f64::NAN,
        })
    }

    /// Finds the norm of one that is gridded.
    pub async fn bounded(mut self, device: &Device, settings: &Settings) -> Result<Self> {
        let mut product = SlabProduct::new(device, &self, 1);
        self.norm = norm::bound(&mut product, &device.threads, settings).await?;
        Ok(self)
    }

    /// √D for each sample that is held, unless they are Cartesian.
    pub fn gains(&self) -> Option<&[f32]> {
        match &*self.sampling {
            Sampling::Cartesian { .. } => None,
            Sampling::Gridded(gridding) => Some(&gridding.gains),
        }
    }

    /// The samples of one coil, and the pixels.
    pub fn counts(&self) -> [usize; 2] {
        [self.sampling.places().len(), self.sampling.image().iter().product()]
    }

    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// K for one even coil.
    pub fn transform(&self) -> Result<Operator> {
        Encoding::<f32>::without_maps(self.sampling.clone())
    }

    /// K for `maps` of `[set][coil][pixel]`, over their `gain`.
    pub fn encoding(&self, maps: Array3<Complex32>, gain: f64) -> Result<Operator> {
        let sets = maps.len_of(Axis(0));
        let factors =
            Vec::from_iter(self.sampling.correction().into_iter().map(|z| single(z / gain)));
        let mut maps = if maps.is_standard_layout() {
            maps.into_raw_vec_and_offset().0
        } else {
            maps.into_iter().collect()
        };
        for map in maps.chunks_mut(factors.len()) {
            map.iter_mut().zip(&factors).for_each(|(z, factor)| *z *= factor);
        }
        Encoding::operator(self.sampling.clone(), maps, sets)
    }

    /// The data for K, as `[part][coil][sample]`, over this `unit`.
    pub fn pack(&self, kspace: &KSpace<'_>, unit: f64, threads: &Threads) -> Result<Vec<f32>> {
        let places = self.sampling.places();
        let factors: Vec<Complex64> = match self.gains() {
            Some(gains) => gains.iter().map(|&gain| f64::from(gain).into()).collect(),
            None => {
                let ramp = centring(&self.shape, true);
                places.iter().map(|&place| ramp[place as usize].conj()).collect()
            }
        };
        let by_coil = kspace.by_coil();
        let mut packed = vec![0.0; 2 * by_coil.nrows() * places.len()];
        let (re, im) = packed.split_at_mut(by_coil.nrows() * places.len());
        let coils =
            re.chunks_mut(places.len()).zip(im.chunks_mut(places.len())).zip(by_coil.outer_iter());
        threads.for_each(coils, |((re, im), coil)| {
            for (((re, im), &place), factor) in re.iter_mut().zip(im).zip(places).zip(&factors) {
                let z = coil[place as usize];
                Complex32 { re: *re, im: *im } = single(factor * widen(z) / unit);
            }
        });
        self.along_whole_axes(&mut packed, true, threads).map(|()| packed)
    }

    /// Takes such `values` to `[part][coil]` and the shape of k-space, with NaN where nothing was measured. Their phases
    /// are not restored.
    ///
    /// A trajectory's samples are weighed by what they count for in the image, at an average of 1. Its crowded centre
    /// would otherwise outweigh the rest, as the least error of the scanner is far above the noise there.
    pub fn unpack(&self, values: &mut [f32], threads: &Threads) -> Result<Vec<f32>> {
        if let Some(gains) = self.gains() {
            let usual = mean(gains.iter().map(|&gain| f64::from(gain * gain))).sqrt() as f32;
            values
                .iter_mut()
                .zip(gains.iter().cycle())
                .for_each(|(value, gain)| *value *= gain / usual);
        }
        self.along_whole_axes(values, false, threads)?;
        let places = self.sampling.places();
        let len: usize = self.shape.iter().product();
        let mut all = vec![f32::NAN; values.len() / places.len() * len];
        for (all, values) in all.chunks_mut(len).zip(values.chunks(places.len())) {
            places.iter().zip(values).for_each(|(&place, &value)| all[place as usize] = value);
        }
        Ok(all)
    }

    /// Transforms packed `values` along the whole axes, or `back`.
    fn along_whole_axes(&self, values: &mut [f32], back: bool, threads: &Threads) -> Result<()> {
        if self.whole_axes.is_empty() {
            return Ok(());
        }
        let transform = Operator::fourier_along(&self.shape, &self.whole_axes)?;
        let mut product = Product::new(&if back { transform.adjoint() } else { transform })?;
        let [samples, pixels] = self.counts();
        let places = self.sampling.places();
        let mut before = vec![0.0; 2 * pixels];
        let mut after = before.clone();
        let (re, im) = values.split_at_mut(values.len() / 2);
        for (re, im) in re.chunks_mut(samples).zip(im.chunks_mut(samples)) {
            for ((&place, re), im) in places.iter().zip(&*re).zip(&*im) {
                before[place as usize] = *re;
                before[pixels + place as usize] = *im;
            }
            product.apply(threads, &mut after, &before);
            for ((&place, re), im) in places.iter().zip(re).zip(im) {
                *re = after[place as usize];
                *im = after[pixels + place as usize];
            }
        }
        Ok(())
    }
}

/// The [transform](Acquisition::transform), as one block.
impl Banded for Acquisition {
    fn rows(&self) -> [usize; 2] {
        [1, 2 * self.counts()[0]]
    }

    fn layers(&self) -> [usize; 2] {
        [1, 2 * self.counts()[1]]
    }

    fn layers_seen(&self, rows: &Range<usize>) -> Range<usize> {
        rows.clone()
    }

    fn block(&self, _: &Range<usize>, _: &Range<usize>) -> Result<Operator> {
        self.transform()
    }
}
