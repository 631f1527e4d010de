//! Runs an operator's passes, and offers that to users.

use super::placement::{Footprint, MachinePlace, Precision};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::model::operator::function::Function;
use crate::model::operator::linear::{Operator, dot};
use crate::model::operator::machine::{Array, Machine, Pass};
use crate::model::operator::{Block, System};
use crate::platform::random::Random;
use crate::solver::settings::Settings;

/// A loaded operator.
pub(super) struct Chain(Vec<Pass>);

impl Chain {
    pub fn load(machine: &mut dyn Machine, operator: &Operator) -> Result<Self> {
        let passes = operator.stages.iter().map(|stage| machine.load_stage(stage));
        Ok(Self(passes.collect::<Result<Vec<_>>>()?.concat()))
    }

    /// The operator and its adjoint.
    pub fn load_pair(machine: &mut dyn Machine, operator: &Operator) -> Result<[Self; 2]> {
        Ok([Self::load(machine, operator)?, Self::load(machine, &operator.adjoint())?])
    }

    /// The two arrays between which the passes of `chains` alternate.
    pub fn scratch<'a>(
        machine: &mut dyn Machine,
        chains: impl Iterator<Item = &'a Self>,
    ) -> Result<[Array; 2]> {
        let mut lens = [0; 2];
        for (index, pass) in
            chains.flat_map(|chain| chain.0[..chain.0.len() - 1].iter().enumerate())
        {
            lens[index % 2] = pass.rows.max(lens[index % 2]);
        }
        Ok([machine.allocate(lens[0])?, machine.allocate(lens[1])?])
    }

    pub fn run(
        &self,
        machine: &mut dyn Machine,
        scratch: [Array; 2],
        to: Array,
        mut from: Array,
    ) -> Result<()> {
        for (index, &pass) in self.0.iter().enumerate() {
            let output = if index + 1 == self.0.len() {
                to
            } else {
                Array { len: pass.rows, ..scratch[index % 2] }
            };
            machine.apply(pass, output, from)?;
            from = output;
        }
        Ok(())
    }
}

impl Operator {
    /// The product with `x`: in f64 on the CPU, or in f32 on a GPU.
    pub fn apply(&self, device: &Device, x: &[f64]) -> Result<Vec<f64>> {
        ensure!(
            x.len() == self.columns(),
            "the operator takes {} entries, not {}",
            self.columns(),
            x.len()
        );
        let system = System::single(
            Block::new(x.len(), Function::zero()),
            [(self.clone(), Function::zero())],
        );
        let place = MachinePlace::choose(
            device,
            &Settings::default(),
            Footprint::of(&system),
            Precision::Double,
        )?;
        let machine = &mut *place.machine(&system)?;
        let chain = Chain::load(machine, self)?;
        let scratch = Chain::scratch(machine, [&chain].into_iter())?;
        let (from, to) = (machine.allocate(x.len())?, machine.allocate(self.rows())?);
        machine.upload(from, x)?;
        chain.run(machine, scratch, to, from)?;
        machine.download(to)
    }

    /// How far ⟨Ax, y⟩ is from ⟨x, Aᵀy⟩ for random x and y, relative to its usual size. A right
    /// adjoint gives less than 1e-4 on a GPU and 1e-12 on the CPU. A wrong one gives about its
    /// relative error.
    pub fn adjoint_error(&self, device: &Device) -> Result<f64> {
        let (adjoint, mut random) = (self.adjoint(), Random::new(1));
        let mut worst: f64 = 0.0;
        for _ in 0..3 {
            let [x, y] = [self.columns(), self.rows()].map(|len| random.normals(len));
            let (forward, backward) = (self.apply(device, &x)?, adjoint.apply(device, &y)?);
            let size = (dot(&forward, &forward) + dot(&backward, &backward)).sqrt();
            let error =
                (dot(&forward, &y) - dot(&x, &backward)).abs() / size.max(f64::MIN_POSITIVE);
            worst = if error.is_nan() { f64::INFINITY } else { worst.max(error) };
        }
        Ok(worst)
    }
}
