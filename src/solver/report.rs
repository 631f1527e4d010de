//! What a finished solve tells its caller.

use super::controller::Outcome;
use super::field::Field;
use super::illustration::{History, View};
use super::phases::Phases;
use super::status::Status;
use super::tile::Tile;

/// The outcome of a solve, in the input's units.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// How the solve ended.
    pub status: Status,
    /// All iterations, rejected ones included.
    pub iterations: u64,
    /// The objective at the result. It is NaN if a user's function has no known value.
    pub objective: f64,
    /// The duality gap over the objective, or `None` for a user's problem or a streamed one with an operator.
    ///
    /// For an image it is a proof: the objective exceeds the optimum by at most this share of itself,
    /// give or take 2e-7, before the result is rounded to its type. For ℓ∞ and linear programs it is
    /// taken at points that meet the constraints only to the tolerance, so it bounds nothing.
    pub gap: Option<f64>,
    /// For ROF without missing samples, a proved bound on the root-mean-square distance of the
    /// result, as f32, from the minimiser. Single samples may be further off.
    pub rms_bound: Option<f64>,
    /// The primal residual: a mean per sample for denoising and segmentation, otherwise relative.
    pub primal_residual: f64,
    /// The dual residual, likewise.
    pub dual_residual: f64,
    /// The weight of the data term, given or chosen. Where frames or channels have their own, it
    /// is that of the noisiest.
    pub mu: Option<f64>,
    /// The deviation of the noise, if it was used to choose the weight. It is zero if none was
    /// measurable, and the input then comes back nearly unchanged.
    pub noise: Option<f64>,
    /// The root mean square of the residual Kx − f over the deviation of the noise. It is near 1, or somewhat
    /// below, where the residual is as large as that noise explains. Of several frames or channels it is the
    /// largest. Inpainting, TV-L1 and segmentation assume no such noise, and have none.
    pub misfit: Option<f64>,
    /// The weights by frame and then by channel, if they differ, and otherwise empty. Channels that
    /// were solved together have one entry.
    pub mu_list: Vec<Vec<f64>>,
    /// The deviations of the noise, likewise.
    pub noise_list: Vec<Vec<f64>>,
    /// Under the Poisson model, the estimated value of one photon.
    pub gain: Option<f64>,
    /// Under the Poisson model, the value at which the estimated variance is zero: the camera's
    /// offset, less the variance of its read noise over the gain.
    pub offset: Option<f64>,
    /// For segmentation, the level of each region in each channel, given or estimated.
    pub levels: Vec<Vec<f64>>,
    /// For tomography, the column that the axis of rotation projects to, given or found.
    pub centre: Option<f64>,
    /// The last primal step.
    pub tau: f64,
    /// The last dual step.
    pub sigma: f64,
    /// `cpu`, or `gpu` followed by the adapter's name.
    pub device: String,
    /// The shape in which a GPU took several iterations per pass, if it did.
    pub tile: Option<Tile>,
    /// Whether the arrays outgrew the memory budget and were streamed in blocks.
    pub streamed: bool,
    /// The time taken, without device start-up, shader compilation and the choice of weight.
    pub solve_seconds: f64,
    /// The time taken to choose the weight.
    pub weight_seconds: f64,
    /// All the time taken, by what it was spent on.
    pub phases: Phases,
    /// For a deblurring or a CT scan, the options that would repeat what was chosen, each by its name. One that differs between
    /// frames or channels is left out, and would be chosen alike again.
    pub options: Vec<(&'static str, Field)>,
    /// What was done to prepare the input, such as to a measured point-spread function.
    pub notes: Vec<String>,
    /// What the user should know about the input or the result, each with its remedy. An option is
    /// named between backticks.
    pub warnings: Vec<String>,
    /// These two are empty unless the settings ask for them.
    pub(crate) views: Vec<View>,
    pub(crate) history: History,
}

impl Report {
    /// The report of a verdict that took no iteration.
    pub(crate) fn unsolved(status: Status, device: String, solve_seconds: f64) -> Self {
        Self {
            status,
            iterations: 0,
            objective: f64::NAN,
            gap: None,
            rms_bound: None,
            primal_residual: f64::NAN,
            dual_residual: f64::NAN,
            mu: None,
            noise: None,
            misfit: None,
            mu_list: Vec::new(),
            noise_list: Vec::new(),
            gain: None,
            offset: None,
            levels: Vec::new(),
            centre: None,
            tau: f64::NAN,
            sigma: f64::NAN,
            device,
            tile: None,
            streamed: false,
            solve_seconds,
            weight_seconds: 0.0,
            phases: Phases::default(),
            options: Vec::new(),
            notes: Vec::new(),
            warnings: Vec::new(),
            views: Vec::new(),
            history: History::default(),
        }
    }

    /// The report of a loop that ran on `device`.
    pub(crate) fn new(outcome: &Outcome, device: String, solve_seconds: f64) -> Self {
        let Outcome { status, last, certificate, .. } = *outcome;
        Self {
            iterations: last.iteration,
            objective: certificate.objective,
            gap: certificate.gap,
            primal_residual: certificate.residuals[0],
            dual_residual: certificate.residuals[1],
            tau: last.tau,
            sigma: last.sigma,
            phases: Phases { iterating: last.seconds, ..Phases::default() },
            ..Self::unsolved(status, device, solve_seconds)
        }
    }

    /// Takes the `phases` of a whole solve. They count the choice of the weight as reading.
    pub(crate) fn set_phases(&mut self, phases: Phases) {
        let reading = (phases.reading - self.weight_seconds).max(0.0);
        self.phases = Phases { reading, choosing: phases.reading - reading, ..phases };
    }

    /// The same for `reports` that were solved together. Each chose its own weight, and shares the rest.
    pub(crate) fn share_phases(reports: Vec<&mut Self>, phases: Phases) {
        let choosing: f64 = reports.iter().map(|report| report.weight_seconds).sum();
        let rest = Phases { reading: (phases.reading - choosing).max(0.0), ..phases };
        let share = rest.divided(reports.len());
        for report in reports {
            report.phases = Phases { choosing: report.weight_seconds, ..share };
            report.solve_seconds = share.total() - share.opening - share.compiling;
        }
    }

    /// The report of two parts that were solved one after the other.
    pub(crate) fn followed_by(mut self, next: Self) -> Self {
        let worse = |a: Option<f64>, b: Option<f64>| Some(a?.max(b?));
        next.warnings.into_iter().for_each(|warning| self.warn(warning));
        self.phases += next.phases;
        if self.views.is_empty() {
            self.views = next.views;
        }
        Self {
            status: if next.status == Status::Converged { self.status } else { next.status },
            iterations: self.iterations + next.iterations,
            objective: self.objective + next.objective,
            gap: worse(self.gap, next.gap),
            rms_bound: worse(self.rms_bound, next.rms_bound),
            primal_residual: self.primal_residual.max(next.primal_residual),
            dual_residual: self.dual_residual.max(next.dual_residual),
            solve_seconds: self.solve_seconds + next.solve_seconds,
            weight_seconds: self.weight_seconds + next.weight_seconds,
            ..self
        }
    }

    /// Adds a warning, unless it is there already.
    pub(crate) fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }
}
