//! The points in one row of a grid that a sample touches, in two vector registers.

use fearless_simd::prelude::*;
use num_complex::Complex;

use crate::operators::vectors::Real;

/// The width of the interpolation's kernel. The registers hold two more points, which have no weight.
pub(super) const WIDTH: usize = 6;

#[derive(Clone, Copy)]
pub(super) struct Run<T: Real, S: Simd>(T::Eight<S>, T::Eight<S>);

impl<T: Real, S: Simd> Run<T, S> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self(SimdBase::splat(simd, T::zero()), SimdBase::splat(simd, T::zero()))
    }

    /// The first eight of `points`.
    #[inline(always)]
    pub fn load(simd: S, points: &[Complex<T>]) -> Self {
        let [a, b, c, d, e, f, g, h] = points.first_chunk().expect("a row has its halo");
        Self(
            SimdBase::load_array(simd, [a.re, a.im, b.re, b.im, c.re, c.im, d.re, d.im]),
            SimdBase::load_array(simd, [e.re, e.im, f.re, f.im, g.re, g.im, h.re, h.im]),
        )
    }

    #[inline(always)]
    pub fn store(self, points: &mut [Complex<T>]) {
        let (first, second) = points[..8].split_at_mut(4);
        for (points, parts) in [(first, self.0.to_array()), (second, self.1.to_array())] {
            for (at, point) in points.iter_mut().enumerate() {
                *point = Complex::new(parts[2 * at], parts[2 * at + 1]);
            }
        }
    }

    /// self + weight·other
    #[inline(always)]
    pub fn plus(self, simd: S, weight: f32, other: Self) -> Self {
        let weight: T::Eight<S> = SimdBase::splat(simd, T::of(weight.into()));
        Self(weight.mul_add(other.0, self.0), weight.mul_add(other.1, self.1))
    }

    /// Each of the `weights` for both parts of its point.
    #[inline(always)]
    fn doubled(simd: S, [a, b, c, d, e, f]: [f32; WIDTH]) -> Self {
        let of = |weight: f32| T::of(weight.into());
        Self(
            SimdBase::load_array(simd, [of(a), of(a), of(b), of(b), of(c), of(c), of(d), of(d)]),
            SimdBase::load_array(
                simd,
                [of(e), of(e), of(f), of(f), of(0.0), of(0.0), of(0.0), of(0.0)],
            ),
        )
    }

    /// The number re + i·im times each of the `weights`.
    #[inline(always)]
    pub fn multiples(simd: S, Complex { re, im }: Complex<T>, weights: [f32; WIDTH]) -> Self {
        let value: T::Eight<S> = SimdBase::load_array(simd, [re, im, re, im, re, im, re, im]);
        let Self(first, second) = Self::doubled(simd, weights);
        Self(first * value, second * value)
    }

    #[inline(always)]
    pub fn weighted_sum(self, simd: S, weights: [f32; WIDTH]) -> Complex<T> {
        let Self(first, second) = Self::doubled(simd, weights);
        let [a, b, c, d, e, f, g, h] = first.mul_add(self.0, second * self.1).to_array();
        Complex::new((a + e) + (c + g), (b + f) + (d + h))
    }
}
