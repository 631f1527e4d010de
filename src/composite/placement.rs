//! Decides which machine takes an operator problem, or refuses it before anything is allocated.

use super::cpu::CpuMachine;
use super::gpu::GpuMachine;
use super::machine::Machine;
use super::system::System;
use crate::device::Device;
use crate::device::context::Gpu;
use crate::device::workload::Workload;
use crate::error::{Error, Result};
use crate::operators::map::RunsOn;
use crate::platform::size::ByteSize;
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

/// The arithmetic that the CPU uses. A GPU's is always single.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precision {
    Single,
    Double,
}

/// The iterations to expect of a solve.
pub(crate) const USUAL_ITERATIONS: f64 = 1000.0;

/// What a problem asks of a machine.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    /// The size that a refusal is stated in.
    pub unknowns: u64,
    /// The numbers that the machine holds, and those in its longest array.
    pub numbers: u64,
    pub longest: u64,
    /// The bytes that the host holds beside them.
    pub host: u64,
    /// Whether some of its code runs only on the CPU, and only on a GPU.
    pub needs: [bool; 2],
}

impl Footprint {
    /// For x and y of these lengths, with operators that hold `tables` numbers and pass through
    /// vectors of up to `longest`.
    pub fn new([x, y]: [u64; 2], tables: u64, longest: u64) -> Self {
        // An entry has five registers and up to three parameters; on the host, its parameters, its
        // start and its result.
        let numbers = 7 * (x + y) + tables + 3 * longest;
        Self { unknowns: x, numbers, longest, host: 16 * (x + y) + 8 * tables, needs: [false; 2] }
    }

    pub fn of(system: &System) -> Self {
        let blocks = || system.variables.iter().chain(&system.terms);
        let operators = system.links.iter().map(|link| &link.operator);
        let factors = || operators.clone().flat_map(|operator| &operator.factors);
        let tables = factors().map(|factor| factor.table_len());
        let longest = factors().flat_map(|factor| factor.shape()).max().unwrap_or(0) as u64;
        let lens = [&system.variables, &system.terms]
            .map(|blocks| blocks.iter().map(|block| block.len as u64).sum());
        let footprint = Self::new(lens, 2 * tables.clone().sum::<u64>(), longest);
        let needs = [RunsOn::Cpu, RunsOn::Gpu].map(|only| {
            factors().any(|factor| factor.runs_on() == only)
                || blocks().any(|block| block.function.form.describe().runs_on() == only)
        });
        Self { longest: tables.fold(longest, u64::max), needs, ..footprint }
    }

    /// For this many `iterations`. Code that runs on only one device decides for that.
    pub fn workload(&self, iterations: f64) -> Workload {
        let seconds = match self.needs {
            [_, true] => f64::MAX,
            [true, _] => 0.0,
            _ => 1e-9 * self.numbers as f64,
        };
        Workload {
            kind: "vectors",
            iterations,
            seconds,
            dispatches: 12.0,
            bytes: 4.0 * self.numbers as f64,
        }
    }

    /// Fails unless `bytes` are within `limit`, saying how large a problem would fit.
    fn fits(&self, bytes: u64, limit: u64, room: &str, remedy: &str) -> Result<()> {
        if bytes <= limit {
            return Ok(());
        }
        let (unknowns, most) =
            (self.unknowns, (self.unknowns as f64 * limit as f64 / bytes as f64) as u64);
        let (bytes, limit) = (ByteSize(bytes), ByteSize(limit));
        Err(Error::TooLarge(format!(
            "{unknowns} unknowns need {bytes}, but {room} is {limit}, in which at most {most} fit; solve it in parts or {remedy}"
        )))
    }
}

/// Where a problem will be solved.
#[derive(Clone, Copy)]
pub(crate) struct MachinePlace<'a> {
    pub gpu: Option<&'a Gpu>,
    threads: &'a Threads,
    precision: Precision,
}

impl<'a> MachinePlace<'a> {
    /// It uses the GPU of `device` if there is one.
    pub fn choose(
        device: &'a Device,
        settings: &Settings,
        footprint: Footprint,
        precision: Precision,
    ) -> Result<Self> {
        let cpu = Self { gpu: None, threads: &device.threads, precision };
        let within = |bytes: u64, budget: u64| {
            footprint.fits(bytes, budget, "the memory budget", "raise the budget")
        };
        let Some(gpu) = &device.gpu else {
            let size = if precision == Precision::Single { 4 } else { 8 };
            return within(size * footprint.numbers + footprint.host, settings.memory_budget())
                .map(|()| cpu);
        };
        footprint.fits(
            4 * footprint.longest,
            gpu.max_binding(),
            "the largest GPU buffer",
            "use the CPU",
        )?;
        within(4 * footprint.numbers + footprint.host, gpu.memory_budget(settings))?;
        within(footprint.host, settings.memory_budget()).map(|()| Self { gpu: Some(gpu), ..cpu })
    }

    pub fn is_single(self) -> bool {
        self.gpu.is_some() || self.precision == Precision::Single
    }

    pub(super) fn machine(self, system: &System) -> Result<Box<dyn Machine>> {
        let tallies = 2 * (system.variables.len() + system.terms.len() + system.links.len());
        Ok(match (self.gpu, self.precision) {
            (Some(gpu), _) => Box::new(GpuMachine::new(gpu, tallies)?),
            (None, Precision::Single) => Box::new(CpuMachine::<f32>::new(self.threads)),
            (None, Precision::Double) => Box::new(CpuMachine::<f64>::new(self.threads)),
        })
    }
}
