//! What an MRI scanner measures: G·F·Z·S.
//!
//! S multiplies the image by each coil's map, Z pads that with zeros to a *grid*, F is the unitary DFT of the grid, and
//! G takes samples from it. With several sets of maps there is an image for each, and a coil sees their sum.

mod cpu;
pub(crate) mod gpu;
pub(crate) mod gridding;
mod grids;
mod run;
pub(crate) mod sampling;
pub(crate) mod shapes;

use std::any::Any;
use std::cell::RefCell;
use std::sync::Arc;

use ndarray::{ArrayView2, ArrayViewD, Axis};
use num_complex::{Complex, Complex64};

use self::cpu::Encoder;
use self::gridding::Gridding;
use self::sampling::Sampling;
use self::shapes::centring;
use super::lines::{Lines, vector_len};
use super::map::{CpuProduct, Factor, LinearMap};
use super::matrix::Sparse;
use super::modulate::Modulation;
use super::operator::Operator;
use super::pass::{GpuPass, complex_table};
use super::sparse::SparseProduct;
use super::vectors::Real;
use crate::device::context::Gpu;
use crate::error::Argument::{Maps, Trajectory};
use crate::error::{Result, ensure};

/// From `[part][set][pixel]` to `[part][coil][sample]`, where the parts are the real and the imaginary.
#[derive(Clone, Debug)]
pub(crate) struct Encoding<M> {
    sampling: Arc<Sampling>,
    /// `[set][coil][pixel]`
    maps: Arc<Vec<Complex<M>>>,
    sets: usize,
    coils: usize,
    adjoint: bool,
}

impl<M: Real> Encoding<M> {
    /// The `maps` have this many `sets`, and include the [`correction`](Sampling::correction).
    pub fn operator(
        sampling: Arc<Sampling>,
        maps: Vec<Complex<M>>,
        sets: usize,
    ) -> Result<Operator> {
        let coils = maps.len() / (sets * sampling.image().iter().product::<usize>());
        vector_len(&sampling.grid(), 2 * coils * sets)?;
        vector_len(&[coils, sampling.places().len()], 2)?;
        Ok(Operator::of(Self { sampling, maps: maps.into(), sets, coils, adjoint: false }))
    }

    /// For one coil that is equally sensitive everywhere.
    pub fn without_maps(sampling: Arc<Sampling>) -> Result<Operator> {
        let maps: Vec<Complex<M>> = sampling.correction().into_iter().map(converted).collect();
        Self::operator(sampling, maps, 1)
    }
}

fn converted<M: Real, T: Real>(z: Complex<M>) -> Complex<T> {
    Complex::new(T::of(z.re.wide()), T::of(z.im.wide()))
}

impl<M: Real> LinearMap for Encoding<M> {
    fn shape(&self) -> [usize; 2] {
        let samples = 2 * self.coils * self.sampling.places().len();
        let images = 2 * self.maps.len() / self.coils;
        if self.adjoint { [images, samples] } else { [samples, images] }
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let shared = (&self.maps as &dyn Any).downcast_ref().cloned();
        let maps =
            shared.unwrap_or_else(|| Arc::new(self.maps.iter().copied().map(converted).collect()));
        let encoder = Encoder::new(self.sampling.clone(), maps, self.coils, self.adjoint);
        let grids = RefCell::default();
        Ok(Box::new(move |threads, to, from| {
            encoder.apply(threads, to, from, &mut grids.borrow_mut())
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let maps = complex_table(gpu, self.maps.iter().copied().map(converted))?;
        gpu::passes(gpu, &self.sampling, maps, self.coils, self.sets, self.adjoint)
    }

    fn table_len(&self) -> u64 {
        let weights = match &*self.sampling {
            Sampling::Cartesian { picks, .. } => 2 * picks.len(),
            Sampling::Gridded(gridding) => gridding.weights.as_flattened().len(),
        };
        (2 * self.maps.len()).max(weights) as u64
    }
}

impl Operator {
    /// Cartesian MRI: from a complex image to each coil's centred k-space, which is zero where `mask`
    /// is false. `maps` has the coils along its first axis, and then the image's shape, as `mask` has.
    /// The transform is NumPy's `fftshift(fftn(ifftshift(·), norm="ortho"))`.
    ///
    /// ```
    /// use pdhg::{Device, Operator, ndarray::ArrayD, num_complex::Complex64};
    ///
    /// let (maps, mask) = (ArrayD::from_elem(vec![1, 4], Complex64::ONE), ArrayD::from_elem(vec![4], true));
    /// let k = Operator::mri(maps.view(), mask.view())?.apply(&Device::cpu(), &[[1.0; 4], [0.0; 4]].concat())?;
    /// assert!((k[2] - 2.0).abs() < 1e-12);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn mri(maps: ArrayViewD<'_, Complex64>, mask: ArrayViewD<'_, bool>) -> Result<Self> {
        ensure!(
            maps.ndim() > 0 && maps.shape()[1..] == *mask.shape(),
            "{Maps} have shape {:?} and the mask {:?}; give the maps one more axis in front, for the coils",
            maps.shape(),
            mask.shape()
        );
        ensure!(
            maps.iter().all(|z| z.is_finite()),
            "{Maps} hold NaN or infinity; give finite values"
        );
        vector_len(maps.shape(), 2)?;
        // The mask may have more axes than an encoding, so the transform is a factor of its own.
        let picks = (0..mask.len() as u32).collect();
        let pixels =
            Sampling::Cartesian { image: [1, 1, mask.len()], transformed: [false; 3], picks };
        let ramp = centring(mask.shape(), false);
        let ramped = maps.iter().zip(ramp.iter().cycle()).map(|(map, phase)| map * phase);
        let transform = Self::fourier_along(maps.shape(), &Vec::from_iter(1..maps.ndim()))?;
        let phases = centring(mask.shape(), true).into_iter().zip(&mask);
        let factors = phases.map(|(phase, &measured)| phase * f64::from(measured)).collect();
        let lines = Lines { outer: maps.len_of(Axis(0)), len: mask.len(), inner: 1 };
        Encoding::operator(pixels.into(), ramped.collect(), 1)?
            .then(transform)?
            .then(Self::of(Modulation { lines, factors, conjugate: false }))
    }

    /// The Fourier transform of a complex image of `shape`, in up to three dimensions, at any `points`. Each row of
    /// those has a frequency kₐ for each axis a, in cycles per field of view.
    ///
    /// A sample is Σⱼ xⱼ exp(−2πi Σₐ kₐ(jₐ − nₐ div 2)/nₐ)/√N, for lengths nₐ and N pixels. At whole
    /// frequencies that is the transform of [`mri`](Self::mri). It is computed to a relative error of about 10⁻⁴, and
    /// the adjoint is exactly that of what is computed.
    ///
    /// ```
    /// use pdhg::{Device, Operator, ndarray::array};
    ///
    /// // A point one pixel right of the centre, seen at half a cycle, has the phase −π/4.
    /// let transform = Operator::nufft(&[4], array![[0.5]].view())?;
    /// let k = transform.apply(&Device::cpu(), &[[0.0, 0.0, 0.0, 2.0], [0.0; 4]].concat())?;
    /// assert!((k[0] - 0.7071).abs() < 1e-3 && (k[1] + 0.7071).abs() < 1e-3);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn nufft(shape: &[usize], points: ArrayView2<'_, f64>) -> Result<Self> {
        ensure!(
            (1..=3).contains(&shape.len()) && points.ncols() == shape.len(),
            "{Trajectory} has {} coordinates and the image the shape {shape:?}; give one for each of up to 3 axes",
            points.ncols()
        );
        ensure!(
            points.iter().all(|k| k.is_finite()),
            "{Trajectory} holds NaN or infinity; give finite frequencies"
        );
        let count = vector_len(&[points.nrows()], 2)? / 2;
        let sampling = Sampling::Gridded(Gridding::new(shape, points, 0..count)?);
        let sorted = sampling.places().iter().map(|&place| Some(place as usize));
        let matrix = Sparse::picking(count, sorted).transposed().into();
        Encoding::<f64>::without_maps(sampling.into())?.then(Self::of(SparseProduct {
            matrix,
            outer: 2,
            inner: 1,
        }))
    }
}
