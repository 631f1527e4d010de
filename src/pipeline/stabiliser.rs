//! Anscombe's transform, which evens out the noise of photon counts, and its inverse without bias.

use crate::numerics::bisect;

/// The transform of no photons.
const FOOT: f64 = 1.224_744_871_391_589;

/// Counts with a variance of about 1. Read noise goes below zero photons, where this is the tangent.
pub(crate) fn anscombe(photons: f64) -> f64 {
    2.0 * (photons.max(0.0) + 0.375).sqrt() + 2.0 * photons.min(0.0) / FOOT
}

/// The mean count whose transform has the mean `z`, in the closed form of Mäkitalo and Foi (2011).
pub(crate) fn unbiased(z: f64) -> f64 {
    let d = z.max(FOOT);
    let curve = d * d / 4.0 - 0.125 + (FOOT / 4.0 + (-1.375 + 0.625 * FOOT / d) / d) / d;
    curve + (z - FOOT).min(0.0) * FOOT / 2.0
}

/// Takes the user's values to those with even noise, and results back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stabiliser {
    /// A value of `zero + gain·n` stands for n photons.
    pub gain: f64,
    pub zero: f64,
    /// [`unbiased`] is right where the result is the local mean. Noise that is left brightens it, and
    /// smoothing across edges darkens it. This factor restores the total brightness.
    pub lift: f64,
}

impl Stabiliser {
    pub fn figures(self) -> [f64; 3] {
        [self.gain, self.zero, self.lift]
    }

    pub fn from_figures([gain, zero, lift]: [f64; 3]) -> Self {
        Self { gain, zero, lift }
    }

    pub fn forward(&self, value: f64) -> f64 {
        // The transform would turn NaN into a number.
        if value.is_finite() { anscombe((value - self.zero) / self.gain) } else { value }
    }

    pub fn back(&self, z: f64) -> f64 {
        self.zero + self.gain * self.lift * unbiased(z)
    }

    /// The z that comes back as `value`.
    pub fn giving(&self, value: f64) -> f64 {
        let far = 2.0 * self.forward(value).abs() + 4.0;
        if value.is_finite() { bisect([-far, far], &|z| self.back(z) < value) } else { value }
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_relative_eq;

    use super::*;

    #[test]
    fn the_inverse_undoes_the_mean_of_transformed_counts() {
        for rate in [0.05, 0.5, 2.0, 10.0, 60.0] {
            let chances = (0..300).scan(f64::exp(-rate), |next, count| {
                Some(std::mem::replace(next, *next * rate / f64::from(count + 1)))
            });
            let expected: f64 =
                (0..).zip(chances).map(|(count, chance)| chance * anscombe(count.into())).sum();
            assert_relative_eq!(unbiased(expected), rate, max_relative = 0.01, epsilon = 0.01);
        }
    }
}
