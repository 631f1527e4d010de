//! How long a solve takes on each device: the estimates of [`Workload`], corrected by what was measured.

use std::sync::Arc;

use super::context::Gpu;
use super::records::{Records, size_class};
use super::workload::Workload;

/// The seconds that it takes to open a device, until that has been measured.
const OPENING: f64 = 0.12;
/// The seconds that one kind of problem takes to compile from a warm pipeline cache. It is not measured,
/// because a first, cold compilation would keep the GPU shut from then on.
pub(super) const COMPILING: f64 = 0.04;
/// A shorter solve is too noisy to learn from, and too cheap to matter.
const MEASURABLE: f64 = 0.05;

/// What solves, as its records name it.
#[derive(Clone, Debug)]
pub(crate) enum Processor {
    Cpu { threads: usize },
    Gpu { signature: String },
}

impl Processor {
    pub fn of(gpu: Option<&Gpu>, threads: usize) -> Self {
        gpu.map_or(Self::Cpu { threads }, |gpu| Self::Gpu { signature: gpu.signature() })
    }

    fn estimate(&self, work: &Workload) -> f64 {
        match self {
            Self::Cpu { threads } => work.on_cpu(*threads),
            Self::Gpu { .. } => work.on_gpu(),
        }
    }

    /// The name of the measured time over the estimated one, for `work` or work of a neighbouring size.
    fn record(&self, work: &Workload, classes_apart: i32) -> String {
        let class = size_class(1e9 * work.seconds) + classes_apart;
        match self {
            Self::Cpu { threads } => format!("time of {} {class} on {threads} threads", work.kind),
            Self::Gpu { signature } => format!("time of {} {class} on {signature}", work.kind),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Rates(pub Arc<Records>);

impl Default for Rates {
    fn default() -> Self {
        Self(Records::shared())
    }
}

impl Rates {
    fn positive(&self, name: &str) -> Option<f64> {
        self.0.get(name).filter(|value: &f64| value.is_normal() && *value > 0.0)
    }

    /// Records the geometric mean of `value` and any earlier one.
    fn blend(&self, name: &str, value: f64) {
        let mean = self.positive(name).map_or(value, |earlier| (earlier * value).sqrt());
        self.0.set(name, format_args!("{mean:.3e}"));
    }

    /// The seconds that `work` should take on `processor`, once that is ready.
    pub fn seconds(&self, processor: &Processor, work: &Workload) -> f64 {
        let measured = |apart| self.positive(&processor.record(work, apart));
        let factor = work.is_portable().then(|| [0, -1, 1].into_iter().find_map(measured));
        processor.estimate(work) * factor.flatten().unwrap_or(1.0)
    }

    /// Notes that `work` took `seconds` on `processor`. A short solve counts if it was expected to be long,
    /// or else one stall would stand uncorrected.
    pub fn note(&self, processor: &Processor, work: &Workload, seconds: f64) {
        let estimate = processor.estimate(work);
        if work.is_portable() && seconds.max(self.seconds(processor, work)) >= MEASURABLE {
            self.blend(&processor.record(work, 0), seconds / estimate);
        }
    }

    /// The GPU that an automatic device last opened.
    pub fn last_gpu(&self) -> Processor {
        Processor::Gpu { signature: self.0.get("gpu").unwrap_or_default() }
    }

    pub fn note_opening(&self, gpu: &Gpu, seconds: f64) {
        self.0.set("gpu", gpu.signature());
        self.blend("opening", seconds);
    }

    pub fn opening(&self) -> f64 {
        self.positive("opening").unwrap_or(OPENING)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_solves_correct_a_stall() {
        let (rates, cpu) = (Rates(Arc::default()), Processor::Cpu { threads: 1 });
        let work =
            Workload { kind: "", iterations: 100.0, seconds: 4e-5, dispatches: 1.0, bytes: 3e5 };
        rates.note(&cpu, &work, 1.0);
        assert!((rates.seconds(&cpu, &work) - 1.0).abs() < 1e-2);
        (0..3).for_each(|_| rates.note(&cpu, &work, 0.004));
        assert!(rates.seconds(&cpu, &work) < MEASURABLE);
    }
}
