//! Checks a linear program's iterates on a GPU, so that they need not come back.
//!
//! The check there is in single precision, and leaves out the tests that need the sizes of a line's
//! terms. So it only estimates the error. The exact check confirms any convergence, and calibrates it.

use super::optimality::{FAR, Residual, conclude};
use super::program::LinearProgram;
use super::scaling::{Scaling, size};
use crate::composite::iteration::LoadedSystem;
use crate::composite::machine::Array;
use crate::composite::queue::TREE;
use crate::device::mirror::mirror;
use crate::device::shader::{Binding::*, Shader, wgsl};
use crate::error::Result;
use crate::solver::command::Certificate;

/// It stands for an infinite bound.
const ABSENT: f64 = 1e30;

mirror! {
    pub(crate) struct Side as "Side" {
        len: u32,
        unit: f32,
    }
}

pub(crate) fn shader(rows: bool) -> Shader {
    let constants =
        format!("const ROWS = {rows};\nconst FAR = {FAR:e};\nconst ABSENT = {ABSENT:e};");
    let parts = [&constants, TREE, wgsl!("problems/screen")];
    Shader::new("screen", &parts, &[Slot, Read, Read, Read, Write])
}

/// The arrays are for the columns and then the rows.
pub(super) struct Screen<'a> {
    program: &'a LinearProgram,
    scaling: &'a Scaling,
    kernels: [(Shader, Side, Array); 2],
    /// What the errors are measured against.
    sizes: [Residual; 2],
    /// The exact sides and error over their estimates, when both were last known.
    ratios: [f64; 3],
    latest: [f64; 3],
}

fn figures(certificate: &Certificate) -> [f64; 3] {
    [certificate.sides[0], certificate.sides[1], certificate.error]
}

impl<'a> Screen<'a> {
    pub fn new(
        loaded: &mut LoadedSystem,
        program: &'a LinearProgram,
        scaling: &'a Scaling,
    ) -> Result<Self> {
        let mut tables = <[Vec<f64>; 2]>::default();
        let mut sizes = <[Residual; 2]>::default();
        let mut add = |side: usize, bounds: [f64; 2], cost: f64, factor: f64| {
            let unit = if side == 0 { factor.recip() } else { factor } / scaling.primal;
            let [low, high] = bounds.map(|bound| (bound * unit).clamp(-ABSENT, ABSENT));
            tables[side].extend([low, high, cost * factor / scaling.dual, factor.recip()]);
            sizes[side].add(
                0.0,
                [if side == 0 { cost.abs() } else { size(bounds) }, f64::INFINITY],
                factor,
            );
        };
        for ((&bounds, &cost), &factor) in
            program.columns.iter().zip(&program.cost).zip(&scaling.columns)
        {
            add(0, bounds, cost, factor);
        }
        program
            .rows
            .iter()
            .zip(&scaling.rows)
            .for_each(|(&bounds, &factor)| add(1, bounds, 0.0, factor));
        let mut kernel = |side: usize| {
            let arguments =
                Side { len: tables[side].len() as u32 / 4, unit: scaling.primal.recip() as f32 };
            loaded.table(&tables[side]).map(|table| (shader(side == 1), arguments, table))
        };
        Ok(Self {
            program,
            scaling,
            kernels: [kernel(0)?, kernel(1)?],
            sizes,
            ratios: [1.0; 3],
            latest: [0.0; 3],
        })
    }

    pub fn estimate(&mut self, loaded: &mut LoadedSystem) -> Result<Certificate> {
        let kernels = self
            .kernels
            .each_ref()
            .map(|(shader, side, table)| (shader, bytemuck::bytes_of(side), *table));
        let tallies = loaded.tally_sides(kernels)?;
        let Scaling { primal, dual, .. } = self.scaling;
        let mut residuals = self.sizes;
        let worth = primal * dual;
        for ((residual, tally), unit) in residuals.iter_mut().zip(tallies).zip([dual, primal]) {
            let [given, scaled, weighted, ..] = tally;
            (residual.given[0], residual.scaled[0]) = (given * unit * unit, scaled * unit * unit);
            residual.worth = worth * weighted;
        }
        let objective = self.program.constant + worth * tallies[0][4];
        let bound = objective - worth * (tallies[0][3] + tallies[1][3]);
        let raw = conclude(self.program, Some(self.scaling), residuals, [objective, bound]);
        self.latest = figures(&raw);
        let [on_x, on_y, error] = std::array::from_fn(|k| self.ratios[k] * self.latest[k]);
        Ok(Certificate { sides: [on_x, on_y], error, ..raw })
    }

    /// Takes the `exact` certificate of the point that was last estimated.
    pub fn calibrate(&mut self, exact: &Certificate) {
        let ratios = std::array::from_fn(|k| figures(exact)[k] / self.latest[k]);
        self.ratios = ratios.map(|ratio: f64| if ratio.is_normal() { ratio } else { 1.0 });
    }
}
