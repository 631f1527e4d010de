//! A solve that stays on the GPU, and follows changes of its weight and data.

use super::data::{Data, Role};
use super::plan::Plan;
use super::shaders::{self, Request};
use super::transfer::{FixedBuffers, Loader, Storer, Weights};
use crate::data::sample_weights::Levels;
use crate::data::statistics::{Scale, USUAL};
use crate::device::context::{Gpu, device_name};
use crate::device::dispatch::Dispatch;
use crate::device::mirror::SLOTS;
use crate::device::shader::SLOT;
use crate::device::timeline::Pass;
use crate::error::{Error, Result, positive};
use crate::imaging::backend::gpu::control::{Control, DeviceController, Snapshot};
use crate::imaging::backend::gpu::resident::GpuGrid;
use crate::imaging::backend::sums::Units;
use crate::imaging::grid::HUGE;
use crate::imaging::model::Model;
use crate::platform::clock::Instant;
use crate::platform::size::ByteSize;
use crate::platform::threads::Threads;
use crate::solver::progress::Progress;
use crate::solver::report::Report;
use crate::solver::rule::Rule;
use crate::solver::schedule::Schedule;

/// What has changed since the last recording, in rising order of the work that it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Change {
    Weight,
    Data,
    Everything,
}

/// A solve whose input, output, arrays and controller all stay on the GPU.
///
/// Drive it with [`record`](Self::record), [`solve`](Self::solve) or
/// [`solve_async`](Self::solve_async). Once it is made it allocates nothing, also when the weight
/// or the data change.
///
/// ```
/// use pdhg::gpu::{Data, Embedded, Gpu, Plan};
/// use pdhg::wgpu;
///
/// fn denoise(device: &wgpu::Device, queue: &wgpu::Queue, noisy: &wgpu::Texture, clean: &wgpu::Texture) -> pdhg::Result<()> {
///     let gpu = Gpu::new(device, queue);
///     let plan = Plan::rof(&[noisy.height() as usize, noisy.width() as usize], 12.0).channel_count(3);
///     let mut denoiser = Embedded::new(&gpu, plan, Data::Texture(noisy), Data::Texture(clean))?;
///     while denoiser.report()?.is_none() {
///         let mut encoder = device.create_command_encoder(&Default::default());
///         denoiser.record(&mut encoder, 10)?;
///         queue.submit([encoder.finish()]);
///         // The rest of the frame goes here.
///     }
///     Ok(())
/// }
/// ```
pub struct Embedded {
    pub(super) plan: Plan,
    model: Model<'static>,
    pub(super) grid: GpuGrid,
    pub(super) controller: DeviceController,
    shared: FixedBuffers,
    input: Loader,
    weights: Option<Weights>,
    pub(super) output: Storer,
    restart: Dispatch,
    /// The controller's state for a cold start. Its generation counts the restarts.
    start: Control,
    change: Option<Change>,
    started: Instant,
    /// The latest state read back since the last change, and when it came.
    latest: Option<(Control, f64)>,
}

impl Embedded {
    /// Allocates the arrays, and compiles whatever pipelines `gpu` does not have yet. The output
    /// may be the input. Both must belong to the device of `gpu`.
    pub fn new(gpu: &Gpu, plan: Plan, input: Data<'_>, output: Data<'_>) -> Result<Self> {
        Self::build(gpu, plan, (input, None), output)
    }

    /// Like [`new`](Self::new), for a denoising with one [weight](crate::Denoise::weights) for each
    /// pixel: in a buffer, or in the first component of a texture. They are read whenever the input is.
    ///
    /// A weight that is zero or not finite means that its pixel is missing. A negative one ends the solve
    /// with an error. The report has no [`rms_bound`](Report::rms_bound).
    pub fn with_weights(
        gpu: &Gpu,
        plan: Plan,
        input: Data<'_>,
        weights: Data<'_>,
        output: Data<'_>,
    ) -> Result<Self> {
        Self::build(gpu, plan.weighted(), (input, Some(weights)), output)
    }

    fn build(
        gpu: &Gpu,
        plan: Plan,
        (input, weights): (Data<'_>, Option<Data<'_>>),
        output: Data<'_>,
    ) -> Result<Self> {
        let (gpu, model) = (&gpu.for_solve(&Threads::new(1)), plan.model()?);
        let Model { objective, units, .. } = model;
        input.access(gpu, &plan.shape, plan.channel_count, Role::Input)?;
        let weights = weights.map(|data| Weights::new(gpu, &plan, data)).transpose()?;
        let needed = plan.memory(gpu)?;
        if let Some(budget) = plan.settings.memory.filter(|&budget| budget < needed) {
            let (needed, budget) = (ByteSize(needed), ByteSize(budget));
            return Err(Error::TooLarge(format!(
                "the solve needs {needed} of device memory, but its budget is {budget}; raise it"
            )));
        }
        let grid = GpuGrid::new(gpu, model.grid, &objective, &plan.settings)?;
        grid.arrays.gpu.outlast();
        // The device drops the schedule for the balancing rule if it finds samples missing.
        let [profile, fallback] =
            [true, false].map(|complete| model.assuming(complete).profile(None));
        let start = Control {
            scheduled: matches!(Rule::new(&plan.settings, &profile), Rule::Schedule(_)).into(),
            ..Control::new(&plan.settings, &fallback, &units, false)
        };
        let controller = DeviceController::new(&grid, &plan.settings, &profile, &units)?;
        let shared = FixedBuffers::new(&grid, &plan)?;
        let buffers = [
            &shared.requests,
            &shared.data_range,
            &shared.floor_cost,
            &grid.energy,
            &controller.control,
        ];
        Ok(Self {
            restart: gpu.bind(
                &gpu.kernel(&shaders::restart(objective.term.quadratic))?,
                &buffers,
                1,
            )?,
            input: Loader::new(&grid, &shared, &plan, (input, weights.as_ref()))?,
            weights,
            output: Storer::new(&grid, &shared, &plan, output)?,
            change: Some(Change::Everything),
            started: Instant::now(),
            latest: None,
            plan,
            model,
            grid,
            controller,
            shared,
            start,
        })
    }

    /// Changes the weight. The solve continues from the last solution.
    pub fn set_mu(&mut self, mu: f64) -> Result<()> {
        self.plan.mu = positive("the weight mu", mu)?;
        self.note(Change::Weight);
        Ok(())
    }

    /// Reads the input again at the next recording, and continues from the last solution.
    pub fn reload(&mut self) {
        self.note(Change::Data);
    }

    /// Reads the input again at the next recording, and starts cold.
    pub fn reset(&mut self) {
        self.controller.readback.disown();
        self.note(Change::Everything);
    }

    /// Like [`reload`](Self::reload), from another buffer or texture.
    pub fn set_input(&mut self, input: Data<'_>) -> Result<()> {
        self.input =
            Loader::new(&self.grid, &self.shared, &self.plan, (input, self.weights.as_ref()))?;
        self.reload();
        Ok(())
    }

    /// Writes to another buffer or texture from now on.
    pub fn set_output(&mut self, output: Data<'_>) -> Result<()> {
        Storer::new(&self.grid, &self.shared, &self.plan, output).map(|output| self.output = output)
    }

    /// Records any change of data or weight, then `iterations` iterations, then a write of the
    /// result so far to the output, all in one compute pass. It never submits or polls.
    ///
    /// Iterations after the solve has stopped do nothing, and none is recorded beyond the limit. Submit the encoders in the order that they
    /// were recorded, with at most 64 changes waiting in them, and [`reset`](Self::reset) after
    /// dropping one.
    pub fn record(&mut self, encoder: &mut wgpu::CommandEncoder, iterations: u64) -> Result<()> {
        let running = self.report()?.is_none();
        let change = self.announce_change()?;
        self.record_pass(encoder, change, |this, pass| {
            this.controller.record(&mut this.grid, pass, if running { iterations } else { 0 });
            this.output.record(&this.grid, pass);
        });
        self.output.record_copy(encoder);
        if running {
            self.controller.request(encoder);
        }
        Ok(())
    }

    /// The latest progress that has come back since the last change. It never waits: news arrives
    /// when the host submits or polls after a recording has run.
    pub fn progress(&mut self) -> Result<Option<Progress>> {
        Ok(self.snapshot()?.map(|snapshot| snapshot.outcome.last))
    }

    /// The report, once the solve is known to have stopped. Like [`progress`](Self::progress), it
    /// never waits.
    pub fn report(&mut self) -> Result<Option<Report>> {
        Ok(self
            .snapshot()?
            .filter(|snapshot| snapshot.status.is_some())
            .map(|snapshot| self.describe(&snapshot)))
    }

    fn note(&mut self, change: Change) {
        if self.change.is_none() {
            self.start.generation = self.start.generation.wrapping_add(1);
        }
        (self.change, self.latest) = (self.change.max(Some(change)), None);
    }

    /// Each change has a slot of its own, because writes to the queue run before all the encoders
    /// of the next submission.
    fn slot(&self) -> usize {
        self.start.generation as usize % SLOTS
    }

    /// Writes the request for any change, which must then be recorded.
    pub(super) fn announce_change(&mut self) -> Result<Option<Change>> {
        let Some(change) = self.change else { return Ok(None) };
        let rules = self.model.outlier_rules(self.plan.mu, &self.plan.settings);
        let request = Request {
            usual: USUAL as f32,
            steepest: rules.steepest,
            dual_scale: rules.dual_scale,
            drops: rules.drops.into(),
            slacks: [true, false].map(|complete| self.model.assuming(complete).slack(1.0)),
            even: self.weights.is_none().into(),
            spare: 0,
            start: self.start,
            bounds: self.plan.options.limits().map(|end| (end as f32).clamp(-HUGE, HUGE)),
            mu: (self.plan.mu / self.model.units.objective).min(f32::MAX.into()) as f32,
            rewind: if change == Change::Everything { -1.0 } else { Schedule::REWIND as f32 },
        };
        let offset = self.slot() as u64 * u64::from(SLOT);
        self.grid.arrays.gpu.write(&self.shared.requests, offset, &[request])?;
        Ok(self.change.take())
    }

    /// Records a pass that carries out any `change`, and goes on with `rest`.
    pub(super) fn record_pass(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        change: Option<Change>,
        rest: impl FnOnce(&mut Self, &mut Pass<'_>),
    ) {
        let (gpu, slot) = (self.grid.arrays.gpu.clone(), self.slot());
        if change == Some(Change::Everything) {
            gpu.rebase(encoder);
        }
        gpu.pass(encoder, |pass| {
            if change >= Some(Change::Data) {
                self.input.record(&self.grid, &self.shared, pass, slot);
            }
            if change.is_some() {
                self.shared.record_start(&self.grid, pass, slot);
                pass.run([&self.restart], slot);
                self.controller.rewind();
                self.started = Instant::now();
            }
            rest(self, pass);
        });
    }

    /// Keeps a state that has come back, unless it is from before the last change.
    pub(super) fn keep(&mut self, arrived: Option<Control>) {
        if let Some(control) = arrived
            .filter(|control| control.generation == self.start.generation && control.done > 0)
        {
            self.latest = Some((control, self.started.elapsed().as_secs_f64()));
        }
    }

    pub(super) fn snapshot(&mut self) -> Result<Option<Snapshot>> {
        // Two may be under way.
        for _ in 0..2 {
            let arrived = self.controller.readback.take(bytemuck::pod_read_unaligned)?;
            self.keep(arrived);
        }
        let snapshot = |(control, seconds): (Control, f64)| {
            let scale = f64::from(control.scale);
            let units = Units {
                scale,
                objective: scale * self.model.units.objective,
                constant: control.offset.map(f64::from),
                ..self.model.units
            };
            control.snapshot(&self.plan.settings, &units, seconds)
        };
        self.latest.map(snapshot).transpose()
    }

    pub(super) fn describe(&self, Snapshot { outcome, .. }: &Snapshot) -> Report {
        let (report, mu) = (
            Report::new(outcome, device_name(Some(&self.grid.arrays.gpu)), outcome.last.seconds),
            self.plan.mu,
        );
        let rms_bound =
            self.latest.and_then(|(Control { shift, scale, largest, complete, .. }, _)| {
                let rounding = Scale { shift: shift.into(), scale: scale.into() }
                    .worst_rounding(largest.into());
                self.model.assuming(complete == 1).rms_bound(&report, mu, Levels::EVEN, rounding)
            });
        let levels =
            self.plan.levels.chunks(self.plan.channel_count).map(<[f64]>::to_vec).collect();
        Report { mu: Some(mu), rms_bound, levels, ..report }
    }
}
