//! The point-spread function of a microscope, by the scalar model of Gibson and Lanni. Lengths are in micrometres.
//!
//! At the distance r from the axis, with the focus z into the sample, a point at the depth d has the intensity
//!
//! |∫ J₀(k·NA·r·ρ) exp(ik(d·√(nₛ² − NA²ρ²) − z·√(nᵢ² − NA²ρ²))) ρ dρ|², over the pupil 0 ≤ ρ ≤ 1.
//!
//! A confocal's is that of the excitation, times that of the emission as the pinhole gathers it.

use std::f64::consts::{PI, TAU};

use ndarray::{Array1, Array2, Array3, ArrayView1, Axis, s};
use num_complex::Complex64;

/// The pupil is summed in this many rings, and in this many more for each radian that the phase turns across it.
const RINGS: f64 = 256.0;
const RINGS_PER_RADIAN: f64 = 3.0;
/// Profiles are tabulated this many times more finely than Nyquist's rate.
const TABLE_RATE: f64 = 12.0;
/// A pixel is the mean of at least 3 × 3 points, and of so many that they lie within Nyquist's distance, up to this.
const MOST_POINTS: usize = 31;
/// The focus is found among this many planes.
const FOCUS_TRIALS: usize = 2001;
/// An Airy unit is a pinhole of this radius, in wavelengths over the NA.
pub(super) const AIRY_RADIUS: f64 = 0.61;

/// The optics of one channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Microscope {
    pub na: f64,
    pub emission: f64,
    /// The refractive indices nᵢ and nₛ.
    pub immersion: f64,
    pub medium: f64,
    pub depth: f64,
    /// The excitation's wavelength, and the pinhole in Airy units.
    pub confocal: Option<[f64; 2]>,
}

impl Microscope {
    /// The largest pixel that keeps all of a widefield image, along the axis and across it.
    pub fn nyquist(&self) -> [f64; 2] {
        let sag = self.immersion - (self.immersion.powi(2) - self.na.powi(2)).sqrt();
        [self.emission / (2.0 * sag), self.emission / (4.0 * self.na)]
    }

    /// The intensity of light of this `wavelength` in each of the `planes`, at each of the `radii`. Both rise.
    fn intensity(&self, wavelength: f64, planes: &Array1<f64>, radii: &Array1<f64>) -> Array2<f64> {
        let wavenumber = TAU / wavelength;
        // The root of a negative number is imaginary, so that those rays fade.
        let cosine =
            |index: f64, rho: f64| Complex64::from(index * index - (self.na * rho).powi(2)).sqrt();
        let furthest = |values: &Array1<f64>| values.fold(0.0, |most, value| value.abs().max(most));
        let turn = wavenumber
            * (self.na * furthest(radii) + self.immersion * (furthest(planes) + self.depth));
        let rings = (RINGS + RINGS_PER_RADIAN * turn) as usize;
        let rho = |ring: usize| (ring as f64 + 0.5) / rings as f64;
        let pupil = Array2::from_shape_fn((planes.len(), rings), |(plane, ring)| {
            let path = self.depth * cosine(self.medium, rho(ring))
                - planes[plane] * cosine(self.immersion, rho(ring));
            (Complex64::I * wavenumber * path).exp() * rho(ring) / rings as f64
        });
        let bessel = Array2::from_shape_fn((rings, radii.len()), |(ring, at)| {
            libm::j0(wavenumber * self.na * rho(ring) * radii[at])
        });
        pupil.mapv(|z| z.re).dot(&bessel).pow2() + pupil.mapv(|z| z.im).dot(&bessel).pow2()
    }

    /// The z at which the axis is brightest.
    fn focus(&self) -> f64 {
        if self.depth == 0.0 || self.medium == self.immersion {
            return self.depth;
        }
        let planes = Array1::linspace(0.0, 2.0 * self.depth + 1.0, FOCUS_TRIALS);
        let axis = self.intensity(self.emission, &planes, &Array1::zeros(1));
        planes.iter().zip(&axis).max_by(|a, b| a.1.total_cmp(b.1)).map_or(0.0, |(&plane, _)| plane)
    }

    /// The function in these `planes` around the focus, at `count` radii a `step` apart.
    fn profiles(&self, planes: &Array1<f64>, step: f64, count: usize) -> Array2<f64> {
        let planes = planes + self.focus();
        let radii = |count: usize| Array1::from_shape_fn(count, |at| at as f64 * step);
        let Some([excitation, airy_units]) = self.confocal else {
            return self.intensity(self.emission, &planes, &radii(count));
        };
        let pinhole = AIRY_RADIUS * airy_units * self.emission / self.na / step;
        let emitted = self.intensity(self.emission, &planes, &radii(count + pinhole as usize + 2));
        let mut profiles = self.intensity(excitation, &planes, &radii(count));
        for (at, mut column) in profiles.columns_mut().into_iter().enumerate() {
            column *= &emitted.dot(&rings_in_disc(emitted.ncols(), at as f64, pinhole));
        }
        profiles
    }

    /// The kernel for pixels of this `size`, with these `radii` along z, y and x. It sums to 1.
    pub fn kernel(&self, size: [f64; 3], radii: [usize; 3]) -> Array3<f64> {
        let nyquist = self.nyquist()[1];
        let step = nyquist / TABLE_RATE;
        let planes =
            Array1::from_shape_fn(2 * radii[0] + 1, |at| (at as f64 - radii[0] as f64) * size[0]);
        let [height, width] = [1, 2].map(|axis| (radii[axis] as f64 + 0.5) * size[axis]);
        let profiles = self.profiles(&planes, step, (height.hypot(width) / step) as usize + 2);
        let profiles = profiles.t().as_standard_layout().into_owned();

        let [downs, acrosses] = [1, 2].map(|axis| {
            let count = ((size[axis] / nyquist).ceil() as usize | 1).clamp(3, MOST_POINTS);
            Vec::from_iter((0..count).map(|at| (at as f64 + 0.5) / count as f64 - 0.5))
        });
        let mut quarter = Array3::zeros((radii[1] + 1, radii[2] + 1, planes.len()));
        for (row, mut line) in quarter.outer_iter_mut().enumerate() {
            for (column, mut pixel) in line.outer_iter_mut().enumerate() {
                for (down, across) in
                    downs.iter().flat_map(|down| acrosses.iter().map(move |across| (down, across)))
                {
                    let at = ((row as f64 + down) * size[1])
                        .hypot((column as f64 + across) * size[2])
                        / step;
                    pixel.scaled_add(1.0 - at.fract(), &profiles.row(at as usize));
                    pixel.scaled_add(at.fract(), &profiles.row(at as usize + 1));
                }
            }
        }
        let kernel =
            Array3::from_shape_fn(radii.map(|radius| 2 * radius + 1), |(plane, row, column)| {
                quarter[[row.abs_diff(radii[1]), column.abs_diff(radii[2]), plane]]
            });
        &kernel / kernel.sum()
    }
}

/// The area, within a disc of this `radius` at this `distance` from the axis, of `count` rings of width 1 about the axis.
fn rings_in_disc(count: usize, distance: f64, radius: f64) -> Array1<f64> {
    // That of the lens in which the disc meets one about the axis.
    let shared = |own: f64| {
        if distance <= (own - radius).abs() {
            return PI * own.min(radius).powi(2);
        }
        let segment = |near: f64, far: f64| {
            let cosine = (distance * distance + near * near - far * far) / (2.0 * distance * near);
            let angle = cosine.clamp(-1.0, 1.0).acos();
            near * near * (angle - angle.sin() * angle.cos())
        };
        if distance >= own + radius { 0.0 } else { segment(own, radius) + segment(radius, own) }
    };
    Array1::from_shape_fn(count, |ring| {
        shared(ring as f64 + 0.5) - shared((ring as f64 - 0.5).max(0.0))
    })
}

/// `kernel` without the planes at both ends of each axis that stay below this share of its peak. It sums to 1.
pub(super) fn cropped(kernel: &Array3<f64>, faintest: f64) -> Array3<f64> {
    let brightest = |line: ArrayView1<'_, f64>| line.fold(0.0, |peak, &tap| tap.max(peak));
    let [z, y, x] = [0, 1, 2].map(|axis| {
        let peaks = Array1::from_iter(
            kernel.axis_iter(Axis(axis)).map(|plane| plane.fold(0.0, |peak, &tap| tap.max(peak))),
        );
        let least = faintest * brightest(peaks.view());
        let empty =
            peaks.iter().zip(peaks.iter().rev()).take_while(|&(a, b)| a.max(*b) < least).count();
        empty..peaks.len() - empty
    });
    let kept = kernel.slice(s![z, y, x]);
    &kept / kept.sum()
}
