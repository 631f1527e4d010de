//! What becomes of every kind of problem on a device that fails.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use ndarray::Array2;

use super::samples::{Answer, SAMPLES, Sample};
use super::trial::{Checkup, distance};
use crate::device::Device;
use crate::device::context::Gpu;
use crate::device::counters::Counters;
use crate::device::faults::Event;
use crate::device::standby::Standby;
use crate::device::timeline::Timeline;
use crate::error::Error;
use crate::pipeline::solver::{Problem, Solution, Solver};
use crate::problems::deblur::problem::Deblur;
use crate::problems::rof::Rof;
use crate::solver::settings::{Settings, Steps};
use crate::solver::status::Status;

static GPU: LazyLock<Gpu> = LazyLock::new(|| Gpu::open(None).unwrap());

/// Steps that are the same wherever they are taken.
fn few_steps() -> Settings {
    Settings::default().steps(Steps::Constant).tol(0.0).max_iterations(4)
}

/// An automatic device that gives `gpu` every solve.
fn automatic(gpu: Gpu) -> Device {
    Device { standby: Some(Arc::new(Standby::with(gpu))), ..Device::cpu() }
}

/// All but the embedded solve, which has no CPU to turn to.
fn placed_samples() -> impl Iterator<Item = (&'static str, Sample)> {
    SAMPLES.into_iter().filter(|(name, _)| !name.contains("embedded"))
}

/// What `sample` asks of a sound device, once its pipelines are compiled.
fn needs(sample: Sample) -> Counters {
    let run = |gpu: Gpu| sample(&gpu.clone().into(), few_steps()).map(|_| gpu.counters()).unwrap();
    run(GPU.clone());
    run(GPU.sabotaged(|_, _| false))
}

/// Numbers below `count`: the first and the last few, and some between.
fn moments(count: u64) -> impl Iterator<Item = u64> {
    (0..count).filter(move |n| *n < 3 || n + 3 >= count || n % count.div_ceil(8) == 0)
}

/// A device on which the first event that `strikes` fails, and no other.
fn failing_once(strikes: impl Fn(Event, &Counters) -> bool + Send + Sync + 'static) -> Gpu {
    let spent = AtomicBool::new(false);
    GPU.sabotaged(move |event, so_far| {
        strikes(event, so_far) && !spent.swap(true, Ordering::Relaxed)
    })
}

#[track_caller]
fn assert_recovers(name: &str, sample: Sample, gpu: Gpu, words: &str) {
    let (_, expected) = sample(&Device::cpu(), few_steps()).unwrap();
    let (report, x): Answer = sample(&automatic(gpu), few_steps()).expect(name);
    assert!(distance(&x, &expected) < 1e-3, "{name}");
    assert!(report.warnings.iter().any(|warning| warning.contains(words)), "{name}: {report:?}");
    let says = |words: &str| report.warnings.iter().any(|warning| warning.contains(words));
    let is_divided = says("one at a time") || says("smaller blocks");
    assert!(report.device == "cpu" || report.streamed || is_divided, "{name}: {report:?}");
}

#[test]
fn dropped_work_is_always_noticed() {
    for (name, sample) in SAMPLES {
        let Counters { dispatches, passes, submissions, .. } = needs(sample);
        // A device controller's last batch is idle, and nobody waits for it.
        let share = |count: u64| if name.contains("controller") { count - 1 } else { count };
        let from_dispatch = moments(share(dispatches)).map(|n| {
            GPU.sabotaged(move |event, so_far| event == Event::Dispatch && so_far.dispatches >= n)
        });
        let one_pass = moments(share(passes)).map(|n| {
            GPU.sabotaged(move |event, so_far| event == Event::Dispatch && so_far.passes == n + 1)
        });
        let uploads = moments(share(submissions)).map(|n| {
            GPU.sabotaged(move |event, so_far| event == Event::Write && so_far.submissions == n)
        });
        let (_, expected) = sample(&GPU.clone().into(), few_steps()).unwrap();
        let mut noticed = 0;
        for gpu in from_dispatch.chain(one_pass).chain(uploads) {
            match sample(&gpu.into(), few_steps()) {
                Err(Error::Gpu(cause)) if cause.contains("dropped") => noticed += 1,
                // An embedded solve's idle batches depend on its pace.
                Ok((_, x)) if name.contains("embedded") => assert_eq!(x, expected),
                other => panic!("{name}: {:?}", other.map(|(report, _)| report)),
            }
        }
        assert!(noticed >= 6, "{name}");
    }
}

#[test]
fn the_cpu_takes_over_from_a_gpu_that_drops_work_or_refuses_a_pipeline() {
    for (name, sample) in placed_samples() {
        let last = needs(sample).passes;
        let dropping =
            GPU.sabotaged(move |event, so_far| event == Event::Dispatch && so_far.passes >= last);
        assert_recovers(name, sample, dropping, "dropped");
        assert_recovers(
            name,
            sample,
            GPU.sabotaged(|event, _| event == Event::Pipeline),
            "refused",
        );
    }
}

#[test]
fn any_failed_allocation_leads_to_streaming_or_the_cpu() {
    for (name, sample) in placed_samples() {
        for n in moments(needs(sample).allocations) {
            let strikes = move |event, so_far: &Counters| {
                event == Event::Allocation && so_far.allocations >= n
            };
            assert_recovers(name, sample, GPU.sabotaged(strikes), "out of memory");
            assert_recovers(name, sample, failing_once(strikes), "out of memory");
        }
    }
}

#[test]
fn an_image_that_does_not_fit_is_streamed_through_the_gpu() {
    fn check(problem: &impl Problem<Solution = Solution>) {
        let solve =
            |device: Device| Solver::new(&device).settings(few_steps()).solve(problem).unwrap();
        let short = solve(failing_once(|event, _| event == Event::Allocation).into());
        assert!(short.report.streamed && short.report.device.starts_with("gpu"));
        assert!(short.report.warnings[0].contains("out of memory"));
        assert!(
            (short.x - solve(Device::cpu()).x).iter().all(|difference| difference.abs() < 1e-3)
        );
    }
    let image = Array2::from_shape_fn((200, 60), |(y, x)| ((y / 7 + x / 5) % 3) as f64);
    check(&Rof::new(&image).unwrap().mu(1.0));
    check(&Deblur::gaussian(&image, 1.0).unwrap().mu(1.0));
}

#[test]
fn the_cpu_takes_over_from_a_lost_device_for_good() {
    let kinds = ["denoise", "denoise, streamed", "deblur, gaussian", "lp"];
    for (name, sample) in placed_samples().filter(|(name, _)| kinds.contains(name)) {
        let count = needs(sample).submissions;
        for n in [0, count - 1] {
            // Only a device that is not our own is spared the submissions that warm it up.
            let own = Gpu::open(None).unwrap();
            let gpu = Gpu::new(&own.device, &own.queue).sabotaged(move |event, so_far| {
                event == Event::Submission && so_far.submissions >= n
            });
            let device = automatic(gpu.clone());
            let (first, _) = sample(&device, few_steps()).unwrap();
            assert!(
                first.device == "cpu" && first.warnings[0].contains("lost"),
                "{name}: {first:?}"
            );
            let before = gpu.counters();
            assert_eq!(sample(&device, few_steps()).unwrap().0.warnings, first.warnings);
            assert_eq!(gpu.counters(), before);
        }
    }
}

#[test]
fn a_drop_fails_every_solve_that_is_under_way_but_no_later_one() {
    let gpu = failing_once(|event, _| event == Event::Dispatch);
    let buffer = gpu.buffer("anything", 16).unwrap();
    let works = |timeline: &Timeline| {
        pollster::block_on(timeline.download(&buffer, 0, &mut [0f32; 4])).is_ok()
    };
    let [struck, beside] = [(); 2].map(|()| Timeline::new(&gpu).unwrap());
    assert!(!works(&struck) && !works(&beside) && works(&Timeline::new(&gpu).unwrap()));
}

#[test]
fn the_callback_of_a_repeated_solve_counts_on_and_cancels_once() {
    let image = Array2::from_shape_fn((20, 20), |(y, x)| ((y / 7 + x / 5) % 3) as f64);
    for cancels in [false, true] {
        let (failing, mut seen) = (Arc::new(AtomicBool::new(false)), Vec::new());
        let flag = failing.clone();
        let device =
            automatic(GPU.sabotaged(move |event, _| {
                event == Event::Dispatch && flag.load(Ordering::Relaxed)
            }));
        let solver = Solver::new(&device).settings(few_steps().max_iterations(200));
        let solver = solver.on_progress(|progress| {
            seen.push(progress.iteration);
            let first = !failing.swap(true, Ordering::Relaxed);
            if cancels && first { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        let report = solver.solve(&Rof::new(&image).unwrap().mu(1.0)).unwrap().report;
        assert_eq!((&*report.device, report.status == Status::Cancelled), ("cpu", cancels));
        assert!(seen.is_sorted_by(|a, b| a < b) && (seen.len() == 1) == cancels, "{seen:?}");
    }
}

#[test]
fn a_small_solve_opens_no_device() {
    let device = Device { standby: Some(Arc::new(Standby::unmeasured())), ..Device::cpu() };
    Rof::new(Array2::<f32>::eye(200)).unwrap().mu(0.01).solve(&device).unwrap();
    assert!(device.standby.unwrap().opened().is_none());
}

#[test]
fn a_checkup_fails_a_device_that_computes_nothing() {
    let checkup = Checkup::of(&GPU.sabotaged(|event, _| event == Event::Dispatch));
    assert!(!checkup.passed() && checkup.to_string().ends_with("0 of 24 agree with the CPU"));
}
