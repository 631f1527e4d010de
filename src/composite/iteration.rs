//! The iteration, written once for every machine.

use std::mem::swap;

use super::chain::Chain;
use super::functions::function::Function;
use super::functions::prox::{Moments, Prox};
use super::machine::{Array, Machine, Registers, only};
use super::residuals::{BlockSums, StepSums};
use super::system::{Block, System};
use crate::error::Result;
use crate::solver::command::{Command, Prelude, Step};

/// The two sides of the saddle point.
pub(super) const X: usize = 0;
pub(super) const Y: usize = 1;

/// A block of x or y on the machine.
pub(super) struct Part {
    pub arrays: Registers,
    function: usize,
    /// The operators that lead here, each with its block on the other side.
    feeds: Vec<(usize, Chain)>,
}

/// A system on a machine.
pub(crate) struct LoadedSystem {
    pub(super) machine: Box<dyn Machine>,
    pub(super) sides: [Vec<Part>; 2],
    scratch: [Array; 2],
    /// Holds a block's further feeds until they are added.
    spare: Array,
    /// The 1-norm, for the sizes of vectors.
    pub(super) magnitude: usize,
    /// The last measured step, which the next command accepts, rejects or restarts from.
    pending: Option<Step>,
    /// Whether the images are those of the current point, which spares two products.
    fresh: bool,
}

impl Part {
    fn new(machine: &mut dyn Machine, block: &Block, restarts: bool) -> Result<Self> {
        let mut array = || machine.allocate(block.len);
        let (point, next, slope, image) = (array()?, array()?, array()?, array()?);
        let arrays =
            Registers { point, next, slope, image, anchor: restarts.then(array).transpose()? };
        Ok(Self { arrays, function: machine.load_function(&block.function)?, feeds: Vec::new() })
    }
}

impl LoadedSystem {
    pub(super) fn new(
        mut machine: Box<dyn Machine>,
        system: &System,
        restarts: bool,
    ) -> Result<Self> {
        let mut parts = |blocks: &[Block]| -> Result<Vec<Part>> {
            blocks.iter().map(|block| Part::new(&mut *machine, block, restarts)).collect()
        };
        let mut sides = [parts(&system.variables)?, parts(&system.terms)?];
        for link in &system.links {
            let [forward, adjoint] = Chain::load_pair(&mut *machine, &link.operator)?;
            sides[Y][link.term].feeds.push((link.variable, forward));
            sides[X][link.variable].feeds.push((link.term, adjoint));
        }
        let parts = || sides.iter().flatten();
        let feeds = parts().flat_map(|part| part.feeds.iter().map(|(_, chain)| chain));
        let scratch = Chain::scratch(&mut *machine, feeds)?;
        let shared = parts().filter(|part| part.feeds.len() > 1).map(|part| part.arrays.point.len);
        let spare = machine.allocate(shared.max().unwrap_or(0))?;
        let magnitude = machine.load_function(&Function::norm(1.0, 1, 0.0))?;
        Ok(Self { machine, sides, scratch, spare, magnitude, pending: None, fresh: false })
    }

    /// Sets one register of every block of a side, from their values end to end.
    pub(super) fn upload(
        &mut self,
        side: usize,
        register: fn(&Registers) -> Array,
        mut values: &[f64],
    ) -> Result<()> {
        for part in &self.sides[side] {
            let array = register(&part.arrays);
            values
                .split_off(..array.len)
                .map_or(Ok(()), |values| self.machine.upload(array, values))?;
        }
        Ok(())
    }

    pub(super) fn start(&mut self, point: [Vec<f64>; 2]) -> Result<()> {
        for (side, values) in point.into_iter().enumerate() {
            self.upload(side, |arrays| arrays.point, &values)?;
        }
        self.drop_anchors()
    }

    /// x⁺ and y⁺, each with its blocks end to end.
    pub fn result(&mut self) -> Result<[Vec<f64>; 2]> {
        let mut result: [Vec<f64>; 2] = Default::default();
        for (values, parts) in result.iter_mut().zip(&self.sides) {
            for part in parts {
                values.append(&mut self.machine.download(part.arrays.next)?);
            }
        }
        Ok(result)
    }

    /// The moments of the first variable's Aᵀy⁺ and of the first term's y⁺, under their functions.
    pub fn dual_moments(&mut self) -> Result<[Moments; 2]> {
        let (variable, term) = (&self.sides[X][0], &self.sides[Y][0]);
        self.machine.tally_moments(variable.function, variable.arrays.image)?;
        self.machine.tally_moments(term.function, term.arrays.next)?;
        let tallies = self.machine.tallies()?;
        Ok([tallies[0].into(), tallies[1].into()])
    }

    /// Sets `to` of each block of `side` to A, or Aᵀ, of the other side's `from`. If `sizes` is
    /// given, it gets the block and the tally of each summand of a sum.
    pub(super) fn multiply(
        &mut self,
        side: usize,
        [to, from]: [fn(&Registers) -> Array; 2],
        mut sizes: Option<&mut Vec<(usize, usize, usize)>>,
    ) -> Result<()> {
        let machine = &mut *self.machine;
        for (block, part) in self.sides[side].iter().enumerate() {
            let sum = to(&part.arrays);
            if part.feeds.is_empty() {
                machine.combine(sum, 0.0, [(0.0, part.arrays.point); 2])?;
            }
            for (index, (other, chain)) in part.feeds.iter().enumerate() {
                let summand = if index == 0 { sum } else { Array { len: sum.len, ..self.spare } };
                chain.run(
                    machine,
                    self.scratch,
                    summand,
                    from(&self.sides[1 - side][*other].arrays),
                )?;
                if let Some(sizes) = sizes.as_mut().filter(|_| part.feeds.len() > 1) {
                    sizes.push((side, block, machine.tally_moments(self.magnitude, summand)?));
                }
                if index > 0 {
                    machine.combine(sum, 1.0, only(summand))?;
                }
            }
        }
        Ok(())
    }

    /// x⁺ = prox_τf(x − τ·slope)
    fn descend(&mut self, tau: f64) -> Result<()> {
        self.sides[X].iter().try_for_each(|Part { arrays, function, .. }| {
            let operand = [(1.0, arrays.point), (-tau, arrays.slope)];
            self.machine.prox(*function, arrays.next, operand, Prox::Primal(tau))
        })
    }

    /// y⁺ = prox_σg(y + σ·slope)
    fn ascend(&mut self, sigma: f64) -> Result<()> {
        self.sides[Y].iter().try_for_each(|Part { arrays, function, .. }| {
            self.machine.prox(
                *function,
                arrays.next,
                [(1.0 / sigma, arrays.point), (1.0, arrays.slope)],
                Prox::Dual(sigma),
            )
        })
    }

    /// Computes z⁺, and its images if the step is `measured`.
    fn step(
        &mut self,
        step: &Step,
        measured: bool,
        mut sizes: Option<&mut Vec<(usize, usize, usize)>>,
    ) -> Result<()> {
        let (theta, fresh) = (step.extrapolation, std::mem::take(&mut self.fresh));
        if fresh {
            self.sides
                .iter_mut()
                .flatten()
                .for_each(|Part { arrays, .. }| swap(&mut arrays.slope, &mut arrays.image));
        } else {
            self.multiply(X, [|x| x.slope, |y| y.point], None)?;
        }
        self.descend(step.tau)?;
        if measured {
            self.multiply(Y, [|y| y.image, |x| x.next], sizes.as_deref_mut())?;
        }
        if measured && fresh {
            for Part { arrays, .. } in &self.sides[Y] {
                self.machine.combine(
                    arrays.slope,
                    -theta,
                    [(1.0 + theta, arrays.image), (0.0, arrays.image)],
                )?;
            }
        } else {
            // Only a measured step still needs x's slope.
            let extrapolated: fn(&Registers) -> Array =
                if measured { |x| x.image } else { |x| x.slope };
            for Part { arrays, .. } in &self.sides[X] {
                self.machine.combine(
                    extrapolated(arrays),
                    0.0,
                    [(1.0 + theta, arrays.next), (-theta, arrays.point)],
                )?;
            }
            self.multiply(Y, [|y| y.slope, extrapolated], None)?;
        }
        self.ascend(step.sigma)?;
        if measured { self.multiply(X, [|x| x.image, |y| y.next], sizes) } else { Ok(()) }
    }

    /// z ← (1 − a)(z + ρ(z⁺ − z)) + a z₀. Returns whether that is z⁺.
    fn accept(&mut self, &Step { relaxation, anchor, .. }: &Step) -> Result<bool> {
        let plain = relaxation == 1.0 && anchor == 0.0;
        for Part { arrays, .. } in self.sides.iter_mut().flatten() {
            if plain {
                swap(&mut arrays.point, &mut arrays.next);
            } else {
                let operand = [
                    ((1.0 - anchor) * relaxation, arrays.next),
                    (anchor, arrays.anchor.unwrap_or(arrays.next)),
                ];
                self.machine.approach(arrays.point, operand)?;
            }
        }
        Ok(plain)
    }

    /// z₀ ← z
    fn drop_anchors(&mut self) -> Result<()> {
        let mut anchored = self
            .sides
            .iter()
            .flatten()
            .filter_map(|part| Some((part.arrays.anchor?, part.arrays.point)));
        anchored.try_for_each(|(anchor, point)| self.machine.combine(anchor, 0.0, only(point)))
    }

    /// Carries out `command`. A certificate gets moments and sizes if it `needs_moments`.
    pub(super) fn advance(&mut self, command: &Command, needs_moments: bool) -> Result<StepSums> {
        match (self.pending.take(), command.prelude) {
            (Some(step), Prelude::Accept) => self.fresh = self.accept(&step)?,
            (Some(step), Prelude::Restart) => {
                self.fresh = self.accept(&Step::plain(step.tau, step.sigma))?;
                self.drop_anchors()?;
            }
            (None, _) | (_, Prelude::Reject) => {}
        }
        let (last, earlier) = command.steps.split_last().expect("a command has a step");
        for step in earlier {
            self.step(step, false, None)?;
            self.accept(step)?;
        }
        let (certify, mut sizes) = (command.certify && needs_moments, Vec::new());
        self.step(last, true, certify.then_some(&mut sizes))?;
        self.pending = Some(*last);
        self.measure(last, certify, &sizes)
    }

    fn measure(
        &mut self,
        step: &Step,
        certify: bool,
        sizes: &[(usize, usize, usize)],
    ) -> Result<StepSums> {
        let mut indices = [Vec::new(), Vec::new()];
        for (side, signed_step) in [(X, -step.tau), (Y, step.sigma)] {
            for Part { arrays, function, .. } in &self.sides[side] {
                let argument = [arrays.next, arrays.image][side];
                let moments =
                    certify.then(|| self.machine.tally_moments(*function, argument)).transpose()?;
                indices[side].push((self.machine.tally_residuals(arrays, signed_step)?, moments));
            }
        }
        let tallies = self.machine.tallies()?;
        let block = |(residuals, moments): (usize, Option<usize>)| BlockSums {
            residuals: tallies[residuals].into(),
            moments: moments.map(|index| tallies[index].into()).unwrap_or_default(),
            summands: 0.0,
        };
        let mut sides = indices.map(|side| side.into_iter().map(block).collect::<Vec<_>>());
        for &(side, block, index) in sizes {
            sides[side][block].summands += Moments::from(tallies[index]).lengths;
        }
        Ok(StepSums { steps: [step.tau, step.sigma], sides })
    }
}
