//! What an MRI scanner measures: mask · F · S, with a map S of each coil's sensitivity.

use std::f64::consts::TAU;
use std::sync::Arc;

use ndarray::{ArrayViewD, Axis};
use num_complex::Complex64;

use super::lines::{Lines, periods, vector_len};
use super::map::{CpuProduct, Factor, LinearMap};
use super::modulate::Modulation;
use super::operator::Operator;
use super::pass::{GpuPass, PassArguments, complex_table, pass_shader};
use super::vectors::{Real, each_chunk, map};
use crate::device::context::Gpu;
use crate::device::shader::{Shader, wgsl};
use crate::error::Argument::Maps;
use crate::error::{Result, ensure};

/// Multiplies a complex image by each coil's map. The adjoint adds the coils up.
#[derive(Clone, Debug)]
struct Coils {
    pixels: usize,
    maps: Arc<[Complex64]>,
    adjoint: bool,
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
        let uncentred = Self::uncentred_mri(maps.view())?;
        let phases = centring(mask.shape(), true).into_iter().zip(&mask);
        let factors = phases.map(|(phase, &measured)| phase * f64::from(measured)).collect();
        let lines = Lines { outer: maps.len_of(Axis(0)), len: mask.len(), inner: 1 };
        uncentred.then(Self::of(Modulation { lines, factors, conjugate: false }))
    }

    /// The same without the mask, and without the [`centring`] of k-space, which a solver can apply to
    /// its data instead.
    pub(crate) fn uncentred_mri(maps: ArrayViewD<'_, Complex64>) -> Result<Self> {
        let (shape, len) = (maps.shape(), vector_len(maps.shape(), 2)? / 2);
        let phases = centring(&shape[1..], false);
        let maps = maps.iter().zip(phases.iter().cycle()).map(|(map, phase)| map * phase).collect();
        let coils = Self::of(Coils { pixels: len / shape[0], maps, adjoint: false });
        coils.then(Self::fourier_along(shape, &Vec::from_iter(1..shape.len()))?)
    }
}

/// The centred DFT is the plain one between two phase ramps. With c = n div 2, the image's is
/// e^(2πi·jc/n), and that of the `spectrum` is e^(2πi·(k − c)c/n).
pub(crate) fn centring(shape: &[usize], spectrum: bool) -> Vec<Complex64> {
    shape.iter().fold(vec![Complex64::ONE], |phases, &len| {
        let (centre, first) = (len / 2, if spectrum { len - len / 2 } else { 0 });
        let phase = |at: usize| Complex64::cis(TAU * (at * centre % len) as f64 / len as f64);
        let line: Vec<_> = (first..first + len).map(phase).collect();
        phases.iter().flat_map(|outer| line.iter().map(move |inner| outer * inner)).collect()
    })
}

impl LinearMap for Coils {
    fn shape(&self) -> [usize; 2] {
        let [coils, image] = [2 * self.maps.len(), 2 * self.pixels];
        if self.adjoint { [image, coils] } else { [coils, image] }
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let (pixels, adjoint, count) = (self.pixels, self.adjoint, self.maps.len() / self.pixels);
        let cosines: Vec<T> = self.maps.iter().map(|z| T::of(z.re)).collect();
        let sines: Vec<T> =
            self.maps.iter().map(|z| T::of(if adjoint { -z.im } else { z.im })).collect();
        Ok(Box::new(move |threads, to, from| {
            let (half, (real, imaginary)) = (to.len() / 2, from.split_at(from.len() / 2));
            each_chunk(threads, to, if adjoint { count } else { 1 }, |start, to| {
                for (image, pixel, to) in periods(start, to, pixels) {
                    let (same, other, sign) = if image * pixels < half {
                        (real, imaginary, -T::one())
                    } else {
                        (imaginary, real, T::one())
                    };
                    to.fill(T::zero());
                    for coil in if adjoint { 0..count } else { image % count..image % count + 1 } {
                        let at = coil * pixels + pixel;
                        let own = if adjoint { at } else { pixel };
                        let arrays = [&same[own..], &other[own..], &cosines[at..], &sines[at..]];
                        map(to, arrays, move |sum, [same, other, cosine, sine]| {
                            sum + cosine * same + sign * sine * other
                        });
                    }
                }
            });
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        let rows = self.shape()[0];
        Ok(vec![GpuPass {
            kernel: gpu.kernel(&shader(self.adjoint))?,
            arguments: PassArguments::new(rows / 2, [self.pixels, self.maps.len(), 0, 0], 1.0),
            tables: vec![complex_table(gpu, self.maps.iter().copied())?],
            rows,
            rest: Vec::new(),
        }])
    }

    fn table_len(&self) -> u64 {
        2 * self.maps.len() as u64
    }
}

pub(crate) fn shader(adjoint: bool) -> Shader {
    pass_shader("coils", &[&format!("const ADJOINT = {adjoint};"), wgsl!("operators/coils")], 1)
}
