//! The products that come before the solve, on its device: the start and the norm.

use super::filtered::{Filtered, Start};
use super::geometry::Geometry;
use super::ramped::Ramped;
use super::readings::Readings;
use super::survey::Survey;
use crate::device::Device;
use crate::device::workload::Workload;
use crate::error::{Error, Result};
use crate::imaging::backend::slabs::SlabProduct;
use crate::imaging::model::block::{Banded, DualBlock, Needs};
use crate::imaging::norm;
use crate::platform::size::ByteSize;
use crate::solver::settings::Settings;

/// The most floats in a vector of one block. Larger blocks would gain nothing.
const LONGEST: u64 = 1 << 27;
/// Blocks may take this many bytes whatever the budget, because very thin ones are slow.
const LEAST_BUDGET: u64 = 16 << 20;

const SHORT_OF_MEMORY: &str =
    "the GPU ran out of memory, so the scan was prepared in smaller blocks";

/// The readings of some rows of a scan.
#[derive(Clone, Copy)]
pub(super) struct Scan<'a> {
    pub geometry: &'a Geometry,
    pub readings: &'a Readings,
    pub survey: &'a Survey,
    pub settings: &'a Settings,
}

impl Scan<'_> {
    fn ramped(&self, rows: usize) -> Ramped<'_> {
        Ramped::new(self.geometry, self.readings, self.survey, rows, 1.0)
    }

    /// The most rows and layers that `device` takes at a time.
    fn depth(&self, device: &Device) -> Result<usize> {
        let ramped = self.ramped(self.readings.are_uneven.len());
        let budget = self.settings.memory_budget().max(LEAST_BUDGET);
        let binding = device.gpu.as_ref().map_or(i32::MAX as u64, |gpu| gpu.max_binding() / 4);
        let bytes = |Needs { workspace, longest, .. }: Needs| 4 * (workspace + 2 * longest);
        let least = ramped.needs_of(1);
        if least.longest > binding {
            return Err(Error::TooLarge(
                "one slice exceeds the largest buffer; bin the scan, lower `size`, or use the CPU"
                    .into(),
            ));
        } else if bytes(least) > budget {
            let [need, budget] = [bytes(least), self.settings.memory_budget()].map(ByteSize);
            return Err(Error::TooLarge(format!(
                "one slice needs at least {need}, but the memory budget is {budget}; raise the budget, or bin the scan"
            )));
        }
        let fits = |depth: &usize| {
            let needs = ramped.needs_of(*depth);
            needs.longest <= binding.min(LONGEST) && 2 * bytes(needs) <= budget
        };
        // A cone's filtered views have more rows than it has layers.
        Ok((1..=3 * ramped.layers()[0]).take_while(fits).last().unwrap_or(1))
    }

    /// Runs `work` with the depth of its blocks, on the device that the solve will get. Returns any warning that a
    /// GPU failed.
    async fn on_device<T>(
        &self,
        device: &Device,
        work: impl AsyncFn(&Device, usize) -> Result<T>,
    ) -> Result<(T, Option<String>)> {
        let ramped = self.ramped(self.readings.are_uneven.len());
        let samples = ramped.layers().iter().map(|&len| len as u64).product();
        let solve = Workload::with_operator(ramped.name(), ramped.seconds_for(samples), samples)
            .under(self.settings);
        let host = device.host();
        let device = if device.would_use_gpu(&solve) { device } else { &host };
        let attempts = async |device: &Device| {
            let mut depth = self.depth(device)?;
            let mut warning = None;
            loop {
                match Box::pin(work(device, depth)).await {
                    Err(Error::OutOfMemory) if depth > 1 => {
                        depth = depth.min(ramped.layers()[0]).div_ceil(2);
                        warning = Some(SHORT_OF_MEMORY.into());
                    }
                    result => return Ok((result?, warning)),
                }
            }
        };
        let ((result, shortage), failure) = device.placed(solve, attempts).await?;
        Ok((result, failure.or(shortage)))
    }

    pub async fn start(&self, device: &Device) -> Result<(Start, Option<String>)> {
        self.depth(&device.host())?;
        let filtered = Filtered::new(self.geometry, self.readings, &device.threads, self.settings)?;
        self.on_device(device, async |device, depth| {
            filtered.back_project(device, depth, self.survey.unit(), self.settings).await
        })
        .await
    }

    /// A bound on ‖K‖.
    pub async fn norm(&self, device: &Device) -> Result<(f64, Option<String>)> {
        let uneven = &self.readings.are_uneven;
        let are_alike = self.geometry.beams.is_parallel()
            && !self.geometry.is_tilted()
            && !uneven.contains(&true);
        let ramped = self.ramped(if are_alike { 1 } else { uneven.len() });
        let bound = async |device: &Device, depth: usize| {
            norm::bound(
                &mut SlabProduct::new(device, &ramped, depth),
                &device.threads,
                self.settings,
            )
            .await
        };
        self.on_device(device, bound).await
    }
}
