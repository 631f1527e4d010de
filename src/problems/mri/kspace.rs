//! The k-space of one image.

use ndarray::{ArrayView2, ArrayViewD, Axis, CowArray, IxDyn};
use num_complex::{Complex32, Complex64};

use super::spectrum::{Origin, has_peak_in_every_plane, origins};

/// Both arrays are in row-major order. The samples have the coils along a first axis, and no other of length 1.
pub(super) struct KSpace<'a> {
    pub samples: CowArray<'a, Complex32, IxDyn>,
    pub measured: ArrayViewD<'a, bool>,
}

pub(super) fn widen(z: Complex32) -> Complex64 {
    Complex64::new(z.re.into(), z.im.into())
}

pub(super) fn single(z: Complex64) -> Complex32 {
    Complex32::new(z.re as f32, z.im as f32)
}

impl KSpace<'_> {
    pub fn coils(&self) -> usize {
        self.samples.len_of(Axis(0))
    }

    pub fn by_coil(&self) -> ArrayView2<'_, Complex32> {
        let shape = (self.coils(), self.measured.len());
        self.samples.view().into_shape_with_order(shape).expect("it is in row-major order")
    }

    /// Where the measured samples of a coil are.
    pub fn places(&self) -> impl Iterator<Item = usize> {
        self.measured.iter().enumerate().filter(|(_, on)| **on).map(|(at, _)| at)
    }

    /// The size of the largest measured sample, or 1 if all are zero. Sums of squares over it do not overflow.
    pub fn peak(&self) -> f32 {
        let places = Vec::from_iter(self.places());
        let by_coil = self.by_coil();
        let of_coil = by_coil
            .outer_iter()
            .map(|coil| places.iter().map(|&at| coil[at].l1_norm()).fold(0.0, f32::max));
        Some(of_coil.fold(0.0, f32::max)).filter(|peak| peak.is_normal()).unwrap_or(1.0)
    }

    /// Each sample's squares, added over the coils, or NaN if it was not measured.
    pub fn powers(&self) -> Vec<f64> {
        let mut powers =
            Vec::from_iter(self.measured.iter().map(|&on| if on { 0.0 } else { f64::NAN }));
        for coil in self.by_coil().outer_iter() {
            powers.iter_mut().zip(coil).for_each(|(power, &z)| *power += widen(z).norm_sqr());
        }
        powers
    }

    /// The warning for data that are plainly not centred Cartesian k-space.
    pub fn warning(&self) -> Option<&'static str> {
        let powers = self.powers();
        let power =
            ArrayViewD::from_shape(self.measured.shape(), &powers).expect("each sample has one");
        let origins = origins(power.view());
        let unclear =
            Vec::from_iter((0..origins.len()).filter(|&axis| origins[axis] == Origin::Unclear));
        if origins.len() == 3 && unclear.len() == 1 && self.coils() == 1 {
            return Some(
                "one axis does not look like k-space; if it holds coils, name it with `coil_axis`, and give any spokes or spirals their `trajectory`",
            );
        }
        if unclear.len() < origins.len() && has_peak_in_every_plane(power, &unclear) {
            return Some(
                "every line has a peak of its own, unlike in Cartesian k-space; if they are spokes or spirals give their `trajectory`, and if coils or slices, `coil_axis` or `slices`",
            );
        }
        origins.contains(&Origin::First).then_some(
            "k-space is not centred, so the image is shifted in phase or folded; apply fftshift to it first, or give a spiral its `trajectory`",
        )
    }
}
