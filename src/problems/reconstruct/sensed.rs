//! Measured coefficients as the engine's data term.
//!
//! A real image has conjugate coefficients at opposite frequencies. So each such pair of measurements
//! is replaced by its mean, and half of the spectrum suffices.

use std::sync::Arc;

use ndarray::Array1;
use num_complex::Complex64;

use crate::data::statistics::Scale;
use crate::error::Result;
use crate::imaging::grid::{Grid, Region, narrow};
use crate::imaging::model::block::{Arrangement, Domain, DualBlock, Needs};
use crate::numerics::median;
use crate::operators::fourier::real::RealFourier;
use crate::operators::operator::Operator;
use crate::operators::product::Product;
use crate::operators::transform::Transform;
use crate::pipeline::form::{Estimate, Form};
use crate::pipeline::part::Part;
use crate::pipeline::unknown::Unknown;
use crate::platform::threads::Threads;
use crate::problems::mri::spectrum::{Origin, origins};
use crate::solver::named::Named;
use crate::solver::settings::{Settings, Start};

#[derive(Clone)]
pub(super) struct Sensed<'a> {
    /// The axes that are longer than 1.
    pub shape: Vec<usize>,
    pub coefficients: &'a [Complex64],
    pub measured: &'a [bool],
    /// For each coefficient, the one that is its conjugate in a real image.
    pub twins: &'a [usize],
    pub transform: Transform,
    pub order: Option<&'a [usize]>,
    pub units: Scale,
    /// [`DualBlock::constant`], once μ is known.
    pub constant: f64,
}

impl<'a> Sensed<'a> {
    /// The form for `part` under the user's `mu`, starting from the zero-filled image.
    pub fn form(
        mut self,
        part: &Part<'_>,
        mu: f64,
        bounds: [f64; 2],
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Form<'a>> {
        let layout = part.ordered_layout();
        let image = Arc::new(self.zero_filled(threads, &layout.grid())?);
        if settings.start == Start::Zero {
            self.units = Scale::NONE;
        }
        // No real x changes the differences within pairs.
        let measured = (0..self.twins.len()).filter(|&index| self.measured[index]);
        let squares =
            measured.map(|at| 0.5 * (self.coefficients[at] - self.symmetric(at).1).norm_sqr());
        self.constant = mu * squares.sum::<f64>() / self.units.scale;
        let unknown = Unknown { layout, scale: self.units, bounds };
        let estimate = Estimate { image, scales: vec![Scale::NONE], usual: 0.0 };
        Ok(Form::with_block(
            part,
            unknown,
            Arc::new(self),
            mu * unknown.scale.scale,
            estimate,
            settings,
        ))
    }

    /// The weight and the value that stand for coefficient `index` and its twin.
    pub fn symmetric(&self, index: usize) -> (f64, Complex64) {
        let twin = self.twins[index];
        let count = f64::from(self.measured[index]) + f64::from(self.measured[twin]);
        (count / 2.0, (self.coefficients[index] + self.coefficients[twin].conj()) / count.max(1.0))
    }

    /// In units in which the image has zero mean and a deviation of a quarter of 255.
    pub fn in_usual_units(self) -> Self {
        let len = self.twins.len();
        // Shuffling spreads the energy evenly, so what was measured stands for the rest.
        let count = self.order.map_or(len, |_| self.measured.iter().filter(|&&on| on).count());
        let energy: f64 = (1..len).map(|index| self.symmetric(index).1.norm_sqr()).sum();
        let scale = (energy / count as f64).sqrt() * 4.0 / 255.0;
        let shift = self.coefficients[0].re / (len as f64).sqrt();
        Self { units: Scale { shift, scale: if scale.is_normal() { scale } else { 1.0 } }, ..self }
    }

    /// The warning for Fourier coefficients that are centred, or are not those of a real image.
    pub fn warning(&self) -> Option<&'static str> {
        if self.transform != Transform::Fourier {
            return None;
        }
        let power =
            |at: usize| if self.measured[at] { self.coefficients[at].norm_sqr() } else { f64::NAN };
        let powers = Array1::from_shape_fn(self.twins.len(), power);
        let known =
            powers.iter().step_by(powers.len().div_ceil(1 << 16) | 1).filter(|p| !p.is_nan());
        let usual = median(known.copied());
        let powers = powers.into_shape_with_order(&self.shape[..]).ok()?;
        if origins(powers.view()).contains(&Origin::Middle) {
            return Some(
                "the coefficients look centred, but the zero frequency must come first; for centred k-space use mri instead",
            );
        }
        // Noise is not symmetric either, so only coefficients far above it count.
        let paired = (0..self.twins.len())
            .filter(|&at| self.measured[self.twins[at]] && power(at) > 30.0 * usual);
        let (odd, all) = paired.fold((0.0, 0.0), |(odd, all), at| {
            (odd + (self.coefficients[at] - self.symmetric(at).1).norm_sqr(), all + power(at))
        });
        (odd > 0.03 * all).then_some(
            "the coefficients are not those of a real picture, whose phase is lost here; centre them with fftshift and use mri instead",
        )
    }

    /// The image whose other coefficients are zero, in the solver's units.
    pub fn zero_filled(&self, threads: &Threads, grid: &Grid) -> Result<Array1<f32>> {
        let adjoint = self.operator(&grid.whole())?.adjoint();
        let [mut f, mut w] = [(); 2].map(|()| vec![0.0; adjoint.columns()]);
        self.read(threads, &grid.whole(), &mut f, &mut w)?;
        Product::new(&adjoint)?.apply(threads, &mut w, &f);
        w.truncate(adjoint.rows());
        Ok(w.into())
    }

    /// The weight and the value of coefficient `index`, in the solver's units.
    fn datum(&self, index: usize) -> (f32, Complex64) {
        let (weight, value) = self.symmetric(index);
        let mean =
            if index == 0 { self.units.shift * (self.twins.len() as f64).sqrt() } else { 0.0 };
        (weight as f32, (value - mean) / self.units.scale)
    }
}

impl DualBlock for Sensed<'_> {
    fn name(&self) -> &'static str {
        self.transform.name()
    }

    fn operator(&self, _: &Region) -> Result<Operator> {
        match self.transform {
            Transform::Hadamard => self.transform.operator(&self.shape, self.order),
            Transform::Fourier => Ok(Operator::of(RealFourier::new(1, &self.shape))),
        }
    }

    fn read(&self, _: &Threads, _: &Region, f: &mut [f32], w: &mut [f32]) -> Result<()> {
        if self.transform == Transform::Hadamard {
            for (index, (f, w)) in f.iter_mut().zip(w).enumerate() {
                let (weight, value) = self.datum(index);
                (*f, *w) = (narrow(value.re), weight);
            }
            return Ok(());
        }
        let len = self.shape.last().copied().unwrap_or(1);
        let half = f.len() / 2;
        let transform = RealFourier::new(1, &self.shape);
        let rows = self.twins.len() / len;
        for row in 0..rows {
            for frequency in 0..=len / 2 {
                let (weight, value) = self.datum(row * len + frequency);
                let at = frequency * rows + row;
                let value =
                    if transform.is_paired(frequency) { value * 2f64.sqrt() } else { value };
                (f[at], f[half + at]) = (narrow(value.re), narrow(value.im));
                (w[at], w[half + at]) = (weight, weight);
            }
        }
        Ok(())
    }

    /// Half a Fourier spectrum is in an order of its own, so its axes have no names.
    fn arrangement(&self, region: &Region) -> Arrangement {
        let [layers, rows, columns] = region.each_ref().map(|range| range.len());
        let is_complex = self.transform == Transform::Fourier;
        Arrangement {
            domain: Domain::Spectrum { is_complex },
            shape: if is_complex {
                [2, 1, columns / 2 + 1, layers * rows]
            } else {
                [1, 1, layers * rows, columns]
            },
            names: if is_complex || rows > 1 { [""; 3] } else { ["", "row", "column"] },
            origin: [0; 3],
            unit: self.units.scale,
        }
    }

    fn norm(&self) -> Option<f64> {
        None
    }

    fn constant(&self) -> f64 {
        self.constant
    }

    fn needs(&self, grid: &Grid) -> Needs {
        let samples = grid.samples();
        let columns = grid.extent[2] as u64;
        if self.transform == Transform::Hadamard {
            let workspace = if self.order.is_some() { 8 * samples } else { 0 };
            return Needs { measurements: samples, workspace, longest: samples };
        }
        let measurements = samples / columns * 2 * (columns / 2 + 1);
        let padding = RealFourier::padding(&self.shape);
        let paired = (samples / columns).next_multiple_of(2) * columns;
        Needs { measurements, workspace: measurements, longest: padding * measurements.max(paired) }
    }
}
