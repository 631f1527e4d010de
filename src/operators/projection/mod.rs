//! Joseph's projector and its exact transpose, for parallel, fan and cone [beams].
//!
//! A ray steps through the rows or the columns of the slices, whichever it crosses more steeply, and interpolates
//! linearly within each such plane. No two threads or invocations write to one entry, in either direction.

pub(crate) mod beams;
mod cone;
pub(crate) mod gpu;
mod lanes;
mod parallel;
mod slice;

use std::cell::RefCell;
use std::sync::Arc;

use self::beams::{Beams, Heights};
use self::cone::Cone;
use self::parallel::Parallel;
use self::slice::Slice;
use super::diagonal::Diagonal;
use super::map::{CpuProduct, Factor, LinearMap};
use super::operator::Operator;
use super::pass::GpuPass;
use super::vectors::Real;
use crate::device::context::Gpu;
use crate::error::{Result, ensure};

#[derive(Clone, Debug)]
pub(crate) struct Projection {
    beams: Beams,
    /// They multiply the line integrals. A GPU's projector applies them as it stores.
    gains: Option<Diagonal>,
    adjoint: bool,
    /// Whether the transpose of a fan divides by m.
    divides: bool,
    /// The most voxels times views in one dispatch.
    piece: u64,
}

impl Operator {
    /// Parallel-beam tomography: from `slices` images of `side`² pixels to their sinograms, as
    /// `[slice][view][column]` with `side` columns. The `angles` are in degrees, and the axis of
    /// rotation passes through pixel `side / 2` and projects to column `centre`. It agrees with
    /// scikit-image's `radon`, transposed, to 0.4%.
    ///
    /// ```
    /// let sums = pdhg::Operator::projection(1, 2, &[0.0], 1.0)?;
    /// assert_eq!(sums.apply(&pdhg::Device::cpu(), &[1.0, 2.0, 3.0, 4.0])?, [4.0, 6.0]);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn projection(slices: usize, side: usize, angles: &[f64], centre: f64) -> Result<Self> {
        Self::cone_projection(slices, side, angles, [0.0, centre], f64::INFINITY)
    }

    /// The same for a source at this `distance` from the axis and a flat detector, with one row for each slice. One
    /// slice makes a fan. Lengths are in voxels, and a detector pixel is one voxel wide where its rays pass the axis.
    /// The ray that meets the axis squarely goes on to the row and the column `centre`. At the angle 0 the source
    /// lies beyond the slices' last row, as in ASTRA's `fanflat`.
    ///
    /// ```
    /// let fan = pdhg::Operator::cone_projection(1, 3, &[0.0], [0.0, 1.0], 10.0)?;
    /// let sums = fan.apply(&pdhg::Device::cpu(), &[0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])?;
    /// assert_eq!(sums, [0.0, 1.0, 0.0]);
    /// # Ok::<(), pdhg::Error>(())
    /// ```
    pub fn cone_projection(
        slices: usize,
        side: usize,
        angles: &[f64],
        centre: [f64; 2],
        distance: f64,
    ) -> Result<Self> {
        ensure!(distance > 0.0, "the source's distance must be positive, not {distance}");
        let heights = Heights::around(centre[0], slices);
        let beams = Beams {
            kappa: 1.0 / distance,
            rows: heights,
            layers: heights,
            ..Beams::parallel(side, angles, centre[1])
        };
        beams.lens()?;
        beams.check()?;
        Projection::new(beams, None).map(Self::of)
    }
}

impl Projection {
    pub fn new(beams: Beams, gains: Option<Diagonal>) -> Result<Self> {
        beams.lens()?;
        Ok(Self { beams, gains, adjoint: false, divides: false, piece: gpu::PIECE })
    }

    /// Filtered back projection weighs each ray by 1/m². A cone's transpose does so, because its rays are m apart
    /// along two axes. A fan's must divide by m once more, and does if it `divides`.
    pub fn dividing(self, divides: bool) -> Self {
        Self { divides, ..self }
    }

    /// The product without the gains.
    fn unweighted<T: Real>(&self) -> CpuProduct<T> {
        let Self { beams, adjoint, divides, .. } = self.clone();
        let buffers = RefCell::<[Vec<T>; 2]>::default();
        if is_one_slice(&beams) {
            let slice = Slice::new(&beams);
            Box::new(move |threads, to, from| match adjoint {
                true => slice.back_project(threads, divides, to, from),
                false => slice.project(threads, &mut buffers.borrow_mut()[0], to, from),
            })
        } else if beams.is_parallel() {
            let stack = Parallel { beams, adjoint };
            Box::new(move |threads, to, from| {
                stack.apply(threads, &mut buffers.borrow_mut(), to, from)
            })
        } else {
            let cone = Cone::new(&beams);
            let apply = if adjoint { Cone::back_project } else { Cone::project };
            Box::new(move |threads, to, from| {
                apply(&cone, threads, &mut buffers.borrow_mut()[0], to, from)
            })
        }
    }
}

fn is_one_slice(beams: &Beams) -> bool {
    beams.is_fan() || (beams.is_parallel() && beams.rows.len == 1)
}

/// The numbers that the CPU holds for a projector and its transpose.
pub(crate) fn workspace(beams: &Beams) -> u64 {
    if is_one_slice(beams) {
        slice::workspace(beams)
    } else if beams.is_parallel() {
        parallel::workspace(beams)
    } else {
        cone::workspace(beams)
    }
}

impl LinearMap for Projection {
    fn shape(&self) -> [usize; 2] {
        let [sinogram, volume] = self.beams.lens().unwrap_or_default();
        if self.adjoint { [volume, sinogram] } else { [sinogram, volume] }
    }

    fn adjoint(&self) -> Factor {
        Arc::new(Self { adjoint: !self.adjoint, ..self.clone() })
    }

    fn on_cpu<T: Real>(&self) -> Result<CpuProduct<T>> {
        let product = self.unweighted();
        let Some(gains) = self.gains.clone() else { return Ok(product) };
        if !self.adjoint {
            return Ok(Box::new(move |threads, to, from| {
                product(threads, to, from);
                gains.multiply(threads, to);
            }));
        }
        let weighted = RefCell::new(Vec::new());
        Ok(Box::new(move |threads, to, from| {
            let weighted = &mut *weighted.borrow_mut();
            from.clone_into(weighted);
            gains.multiply(threads, weighted);
            product(threads, to, weighted);
        }))
    }

    fn on_gpu(&self, gpu: &Gpu) -> Result<Vec<GpuPass>> {
        if !self.adjoint {
            return gpu::project(gpu, &self.beams, self.gains.as_ref(), self.piece);
        }
        let mut passes = self.gains.as_ref().map_or(Ok(Vec::new()), |gains| gains.on_gpu(gpu))?;
        passes.push(gpu::back_project(gpu, &self.beams, self.divides, self.piece)?);
        Ok(passes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Device;
    use crate::operators::vectors::pieces;
    use crate::platform::random::Random;

    fn beams(kappa: f64) -> Beams {
        let heights = Heights::around(3.5, 14);
        Beams {
            side: 11,
            kappa,
            rows: heights,
            layers: heights,
            ..Beams::parallel(8, &[0.0, 50.0, 130.0, 275.0], 2.3)
        }
    }

    fn assert_near(found: &[f64], expected: &[f64]) {
        assert!(
            found.len() == expected.len()
                && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-4)
        );
    }

    #[test]
    fn a_long_pass_is_cut_into_submissions_that_give_the_same() {
        let gpu = Device::gpu().unwrap();
        for kappa in [0.0, 0.05] {
            let whole = Operator::of(Projection::new(beams(kappa), None).unwrap());
            let cut = Operator::of(Projection {
                piece: 1000,
                ..Projection::new(beams(kappa), None).unwrap()
            });
            for (whole, cut) in [(whole.adjoint(), cut.adjoint()), (whole, cut)] {
                let x = Random::new(1).normals(whole.columns());
                let before = gpu.as_gpu().unwrap().counters().submissions;
                assert_near(
                    &cut.apply(&gpu, &x).unwrap(),
                    &whole.apply(&Device::cpu(), &x).unwrap(),
                );
                assert!(gpu.as_gpu().unwrap().counters().submissions >= before + 5);
            }
        }
    }

    #[test]
    fn the_slabs_that_some_rows_see_add_up_to_those_rows() {
        let beams = beams(0.1);
        let x = Random::new(1).normals(14 * 11 * 11);
        let apply = |beams: Beams, device: &Device, x: &[f64]| {
            Operator::of(Projection::new(beams, None).unwrap()).apply(device, x).unwrap()
        };
        let whole = apply(beams.clone(), &Device::cpu(), &x);
        for device in [Device::cpu(), Device::gpu().unwrap()] {
            for rows in pieces(0..14, 3) {
                let mut sums = vec![0.0; rows.len() * 32];
                for layers in pieces(beams.layers_seen(&rows), 5) {
                    let own = apply(
                        beams.part(&rows, &layers),
                        &device,
                        &x[layers.start * 121..layers.end * 121],
                    );
                    sums.iter_mut().zip(own).for_each(|(sum, term)| *sum += term);
                }
                assert_near(&sums, &whole[rows.start * 32..rows.end * 32]);
            }
        }
    }
}
