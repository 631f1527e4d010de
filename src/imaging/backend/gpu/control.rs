//! The controller that runs on the device, so that the host need not wait for each iteration.

use super::resident::GpuGrid;
use crate::data::sample_weights::negative_weights;
use crate::device::dispatch::Dispatch;
use crate::device::mirror::{SLOTS, TABLE_BYTES, mirror, table};
use crate::device::pace::Pace;
use crate::device::readback::Readback;
use crate::device::shader::{Binding::*, Shader, wgsl};
use crate::device::timeline::Pass;
use crate::error::{Error, Result};
use crate::imaging::backend::sums::{GridSums, Units};
use crate::imaging::grid::MISSING;
use crate::platform::clock::Instant;
use crate::solver::command::Step;
use crate::solver::controller::Outcome;
use crate::solver::profile::{Profile, Resume};
use crate::solver::progress::{Observer, Progress};
use crate::solver::rule::Rule;
use crate::solver::settings::{Settings, Stop};
use crate::solver::status::Status;

/// The iterations between readbacks, unless a host records them.
pub(crate) const BATCH: u64 = 32;

mirror! {
    pub(crate) struct Control as "Control" {
        sums: [f32; 8],
        entries: [f32; 2],
        offset: [f32; 2],
        mark: [f32; 2],
        taken: [f32; 2],
        tau: f32,
        sigma: f32,
        alpha: f32,
        eta: f32,
        delta: f32,
        balance: f32,
        gamma: f32,
        beta: f32,
        relaxation: f32,
        backtracks: u32,
        scheduled: u32,
        clock: f32,
        norm: f32,
        tol: f32,
        stops_on_residuals: u32,
        max_iterations: u32,
        late: u32,
        waiting: f32,
        done: u32,
        slice: u32,
        status: u32,
        settled: u32,
        shift: f32,
        scale: f32,
        complete: u32,
        generation: u32,
        largest: f32,
        least_objective: f32,
    }
}

pub(crate) fn control_shaders() -> [Shader; 2] {
    let shader = |label, main, bindings| {
        Shader::new(
            label,
            &[wgsl!("imaging/energy"), wgsl!("imaging/control/control"), main],
            bindings,
        )
    };
    [
        shader("plan", wgsl!("imaging/control/plan"), &[Slot, Uniform, Write, Write]),
        shader("observe", wgsl!("imaging/control/observe"), &[Read, Write]),
    ]
}

/// The device controller's state at one moment.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Snapshot {
    /// `None` while it is running.
    pub status: Option<Status>,
    /// The outcome if it were cancelled now.
    pub outcome: Outcome,
}

impl Control {
    /// The state in which the host controller would begin.
    pub fn new(settings: &Settings, profile: &Profile, units: &Units, late: bool) -> Self {
        let rule = Rule::new(settings, profile);
        let balance = if let Rule::Balance(balance) = rule {
            balance
        } else {
            Rule::fallback(1.0, profile.norm)
        };
        let max_iterations = settings.iteration_limit();
        Self {
            entries: units.entries.map(|n| n as f32),
            offset: units.constant.map(|c| c as f32),
            least_objective: units.floor as f32,
            mark: [0.0, MISSING],
            tau: balance.tau as f32,
            sigma: balance.sigma as f32,
            alpha: balance.rules.alpha as f32,
            eta: balance.rules.eta as f32,
            delta: balance.rules.delta as f32,
            balance: balance.rules.balance as f32,
            gamma: balance.rules.gamma as f32,
            beta: balance.rules.beta as f32,
            relaxation: balance.relaxation as f32,
            backtracks: balance.backtracks.into(),
            scheduled: matches!(rule, Rule::Schedule(_)).into(),
            clock: if let Rule::Schedule(schedule) = rule { schedule.clock as f32 } else { 0.0 },
            norm: profile.norm as f32,
            tol: settings.tol as f32,
            stops_on_residuals: (settings.stop != Stop::Certificate).into(),
            max_iterations: max_iterations.min(1 << 31) as u32,
            late: late.into(),
            waiting: -1.0,
            ..Self::default()
        }
    }

    pub fn snapshot(&self, settings: &Settings, units: &Units, seconds: f64) -> Result<Snapshot> {
        let status = match self.status {
            0 => None,
            1 => Some(Status::Converged),
            2 => Some(Status::IterationLimit),
            3 => Some(Status::Stalled),
            4 => return Err(Error::Diverged),
            _ => return Err(negative_weights()),
        };
        let mut sums = GridSums::from(self.sums.map(f64::from));
        if sums.dual < 0.0 {
            sums.dual = f64::NAN;
        }
        let measures = units.measures(&sums, true);
        let step = Step::plain(self.taken[0].into(), self.taken[1].into());
        let outcome = Outcome {
            status: status.unwrap_or(Status::Cancelled),
            last: Progress::new(
                self.done.into(),
                seconds,
                &step,
                &measures,
                settings,
                units.steps(),
            ),
            certificate: measures.certificate.unwrap_or_default(),
            resume: Resume::At { ratio: (step.tau / step.sigma).sqrt(), clock: self.clock.into() },
        };
        Ok(Snapshot { status, outcome })
    }
}

pub(crate) struct DeviceController {
    pub(crate) control: wgpu::Buffer,
    pub(crate) plan: Dispatch,
    pub(crate) observe: Dispatch,
    pub(crate) readback: Readback,
    /// The rule at its start, for the lengths of its slices.
    rule: Rule,
    /// The iterations recorded since the start, and their limit.
    recorded: u64,
    limit: u64,
    pace: Pace,
}

impl DeviceController {
    pub fn new(
        grid: &GpuGrid,
        settings: &Settings,
        profile: &Profile,
        units: &Units,
    ) -> Result<Self> {
        let gpu = &grid.arrays.gpu;
        let start = Control::new(settings, profile, units, grid.variant.is_late());
        let control = gpu.buffer_of("control", &[start])?;
        let lengths = gpu.buffer_of("slice lengths", &table(1..=SLOTS as u32))?;
        let [plan, observe] = control_shaders();
        let mut resources =
            Vec::from([&lengths, &grid.energy, &control].map(wgpu::Buffer::as_entire_binding));
        let size = wgpu::BufferSize::new(TABLE_BYTES);
        resources.push(wgpu::BindingResource::Buffer(wgpu::BufferBinding {
            buffer: &grid.steps,
            offset: 0,
            size,
        }));
        Ok(Self {
            plan: gpu.bind_resources(&gpu.kernel(&plan)?, resources, 1)?,
            observe: gpu.bind(&gpu.kernel(&observe)?, &[&grid.totals, &control], 1)?,
            readback: Readback::new(gpu, size_of::<Control>() as u64, 2)?,
            rule: Rule::new(settings, profile),
            recorded: 0,
            limit: start.max_iterations.into(),
            pace: Pace::default(),
            control,
        })
    }

    /// Plans the slices of a solve that the device starts afresh.
    pub(crate) fn rewind(&mut self) {
        self.recorded = 0;
    }

    /// The host cannot forecast the end of a schedule from here, so it checks often.
    fn slice_len(&self) -> u64 {
        let len = match &self.rule {
            _ if self.recorded == 0 => 1,
            Rule::Balance(balance) => balance.slice_len(self.recorded) as u64,
            _ => (self.recorded / 8).clamp(6, 16),
        };
        len.min(self.limit - self.recorded)
    }

    /// Records one slice of at most `most` iterations.
    fn record_slice(&mut self, grid: &mut GpuGrid, pass: &mut Pass<'_>, most: u64) {
        let len = self.slice_len().min(most);
        pass.run([&self.plan], len as usize - 1);
        grid.record(pass, len as usize, true, None);
        pass.run([&self.observe], 0);
        self.recorded += len;
    }

    /// Records `iterations`, but none beyond the limit.
    pub(crate) fn record(&mut self, grid: &mut GpuGrid, pass: &mut Pass<'_>, iterations: u64) {
        let end = self.limit.min(self.recorded.saturating_add(iterations));
        while self.recorded < end {
            self.record_slice(grid, pass, end - self.recorded);
        }
    }

    /// Records a readback of the state, unless two are under way.
    pub(crate) fn request(&mut self, encoder: &mut wgpu::CommandEncoder) {
        self.readback.request(encoder, (&self.control, 0, size_of::<Control>() as u64));
    }

    /// Submits at least [`BATCH`] iterations, if the limit allows, and a readback. It does not wait.
    fn submit_batch(&mut self, grid: &mut GpuGrid) -> Result<()> {
        let gpu = grid.arrays.gpu.clone();
        let end = self.limit.min(self.recorded + BATCH);
        loop {
            let pause = end.min(self.recorded + self.pace.steps() as u64);
            let submission = gpu.submit(|encoder| {
                gpu.pass(encoder, |pass| {
                    while self.recorded < pause {
                        self.record_slice(grid, pass, u64::MAX);
                    }
                });
                if self.recorded >= end {
                    self.request(encoder);
                }
            })?;
            if self.recorded >= end {
                self.readback.follows(submission);
                return Ok(());
            }
        }
    }

    /// Keeps two batches under way, so that the device need not wait for the host, and gives the state
    /// after the older. A batch that follows the stop is idle.
    pub(crate) async fn advance(&mut self, grid: &mut GpuGrid) -> Result<Option<Control>> {
        let started = Instant::now();
        while self.readback.has_room() {
            self.submit_batch(grid)?;
        }
        let control = self.readback.next(bytemuck::pod_read_unaligned).await?;
        self.pace.note(BATCH as usize, started);
        Ok(control)
    }

    /// The state after all that is under way.
    pub(crate) async fn land(&mut self) -> Result<Option<Control>> {
        let mut latest = None;
        while self.readback.is_pending() {
            latest = self.readback.next(bytemuck::pod_read_unaligned).await?.or(latest);
        }
        Ok(latest)
    }

    /// Iterates until the device stops, the time is up or `observer` cancels.
    pub async fn run(
        &mut self,
        grid: &mut GpuGrid,
        settings: &Settings,
        units: &Units,
        observer: &mut Observer<'_>,
    ) -> Result<Outcome> {
        let started = Instant::now();
        let snapshot = |control: Option<Control>| {
            let seconds = started.elapsed().as_secs_f64();
            control.ok_or(Error::DeviceLost)?.snapshot(settings, units, seconds)
        };
        let reason = loop {
            let Snapshot { status, outcome } = snapshot(self.advance(grid).await?)?;
            let cancelled = observer(&outcome.last).is_break();
            if status.is_some() {
                return Ok(outcome);
            } else if cancelled {
                break Status::Cancelled;
            } else if settings.time_limit.is_some_and(|limit| started.elapsed() >= limit) {
                break Status::TimeLimit;
            }
        };
        let Snapshot { status, outcome } = snapshot(self.land().await?)?;
        Ok(Outcome { status: status.unwrap_or(reason), ..outcome })
    }
}
