//! Applies an operator for a user.

use super::chain::Chain;
use super::functions::function::Function;
use super::machine::{Array, Machine};
use super::placement::{Footprint, MachinePlace, Precision};
use super::system::{Block, System};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::operators::operator::Operator;
use crate::operators::vectors::dot;
use crate::platform::random::Random;
use crate::platform::waiting::blocking;
use crate::solver::settings::Settings;

/// An operator on the machine that suits it, with arrays for its input and its output.
struct Applied {
    machine: Box<dyn Machine>,
    chain: Chain,
    scratch: [Array; 2],
    from: Array,
    to: Array,
}

impl Applied {
    fn new(operator: &Operator, device: &Device) -> Result<Self> {
        let system = operator.alone();
        let place = MachinePlace::choose(
            device,
            &Settings::default(),
            Footprint::of(&system),
            Precision::Double,
        )?;
        let mut machine = place.machine(&system)?;
        let chain = Chain::load(&mut *machine, operator)?;
        let scratch = Chain::scratch(&mut *machine, [&chain].into_iter())?;
        let (from, to) =
            (machine.allocate(operator.columns())?, machine.allocate(operator.rows())?);
        Ok(Self { machine, chain, scratch, from, to })
    }

    fn times(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        self.machine.upload(self.from, x)?;
        self.chain.run(&mut *self.machine, self.scratch, self.to, self.from)?;
        self.machine.download(self.to)
    }
}

impl Operator {
    fn alone(&self) -> System {
        System::single(
            Block::new(self.columns(), Function::zero()),
            [(self.clone(), Function::zero())],
        )
    }

    /// Runs `work` on the device that suits one product.
    fn placed<T>(&self, device: &Device, mut work: impl FnMut(&Device) -> Result<T>) -> Result<T> {
        let workload = Footprint::of(&self.alone()).workload(1.0);
        Ok(blocking(device.placed(workload, async |device| work(device)))?.0)
    }

    /// The product with `x`: in f64 on the CPU, or in f32 on a GPU.
    pub fn apply(&self, device: &Device, x: &[f64]) -> Result<Vec<f64>> {
        ensure!(
            x.len() == self.columns(),
            "the operator takes {} entries, not {}",
            self.columns(),
            x.len()
        );
        self.placed(device, |device| Applied::new(self, device)?.times(x))
    }

    /// How far ⟨Ax, y⟩ is from ⟨x, Aᵀy⟩ for random x and y, relative to its usual size. A right
    /// adjoint gives less than 1e-4 on a GPU and 1e-12 on the CPU. A wrong one gives about its
    /// relative error.
    pub fn adjoint_error(&self, device: &Device) -> Result<f64> {
        self.placed(device, |device| self.mismatch(device))
    }

    fn mismatch(&self, device: &Device) -> Result<f64> {
        let (mut operator, mut adjoint) =
            (Applied::new(self, device)?, Applied::new(&self.adjoint(), device)?);
        let (mut random, mut worst) = (Random::new(1), 0f64);
        for _ in 0..3 {
            let [x, y] = [self.columns(), self.rows()].map(|len| random.normals(len));
            let (forward, backward) = (operator.times(&x)?, adjoint.times(&y)?);
            let size = (dot(&forward, &forward) + dot(&backward, &backward)).sqrt();
            let error =
                (dot(&forward, &y) - dot(&x, &backward)).abs() / size.max(f64::MIN_POSITIVE);
            worst = if error.is_nan() { f64::INFINITY } else { worst.max(error) };
        }
        Ok(worst)
    }
}
