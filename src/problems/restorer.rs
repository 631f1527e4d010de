//! What denoising, inpainting and deblurring share: an image in, and one of its shape out.

use super::options::ImageOptions;
use super::scene::Scene;
use super::series::Series;
use super::solver::Solver;
use super::state::State;
use super::weight::chosen::{Choice, Chosen};
use crate::data::slab::Slab;
use crate::data::source::{Sink, Source};
use crate::device::stopwatch::Stopwatch;
use crate::error::Result;
use crate::platform::threads::Threads;
use crate::solver::report::Report;

pub(crate) trait Restorer {
    /// The weight for `scene`, where the user gave none.
    fn choose(&self, scene: &Scene<'_>, threads: &Threads) -> Result<Choice>;

    /// Solves for `scene` with the weight `mu`.
    fn solve_scene(
        &self,
        scene: &Scene<'_>,
        mu: f64,
        solver: &mut Solver<'_>,
        sink: &dyn Sink,
    ) -> Result<(Report, State)>;
}

/// Solves each frame of `source` by itself, all with the weight of the first.
pub(crate) fn restore_series(
    restorer: &dyn Restorer,
    (source, options): (&dyn Source, &ImageOptions),
    solver: &mut Solver<'_>,
    sink: &dyn Sink,
) -> Result<(Report, State)> {
    let (series, threads) = (Series::new(source, options)?, &solver.runner.device.threads);
    let mut shared = None;
    let (mut report, state) = solver.in_parts(series.frames, |index, solver| {
        let (stopwatch, frame) = (Stopwatch::start(solver.runner.device), series.frame(index));
        let scene = Scene::new(&frame, &series.regulariser, threads)?;
        let chosen =
            shared.map_or_else(|| Chosen::new(options, || restorer.choose(&scene, threads)), Ok)?;
        shared = Some(Chosen { seconds: 0.0, ..chosen });
        let (report, state) = restorer.solve_scene(
            &scene,
            chosen.mu,
            solver,
            &Slab::new(sink, &series.shape, index),
        )?;
        Ok((chosen.record(Report { solve_seconds: stopwatch.seconds(), ..report }), state))
    })?;
    report.warnings.extend(options.doubt(&series.shape));
    Ok((report, state))
}
