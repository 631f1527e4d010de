//! What the controller must know about a problem.

/// What [`Steps::Auto`](super::Steps) means for a problem.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Strategy {
    /// Residual balancing with over-relaxed steps, from τ = ratio/‖A‖ and aiming at p = balance·d.
    Relaxed { ratio: f64, balance: f64 },
    /// A schedule for a data term that is strongly convex with modulus `mu`.
    Scheduled { mu: f64 },
    /// Restarted Halpern iteration, which finds its own balance whatever the units.
    Restarted,
}

/// The constants were chosen for the fewest iterations over many pictures, weights and noise
/// levels, in the solver's units.
impl Strategy {
    /// For TV-L1, and wherever data are missing.
    pub const ABSOLUTE: Self = Self::Relaxed { ratio: 10.0, balance: 0.1 };
    /// For segmentation, whose unknown runs from 0 to 1.
    pub const REGIONS: Self = Self::Relaxed { ratio: 0.35, balance: 2.0 };
    /// For deblurring and reconstruction.
    pub const INVERSE: Self = Self::Relaxed { ratio: 6.0, balance: 0.1 };

    /// With its ratio and its balance multiplied by these `factors`.
    pub fn adjusted(self, factors: [f64; 2]) -> Self {
        match self {
            Self::Relaxed { ratio, balance } => {
                Self::Relaxed { ratio: ratio * factors[0], balance: balance * factors[1] }
            }
            other => other,
        }
    }
}

/// Where a rule picks up.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Resume {
    /// Where another left off: at √(τ/σ) = `ratio`, and at this position in the schedule.
    At { ratio: f64, clock: f64 },
    /// With a τ too short to ruffle the flat image that is nearly the minimiser under this `mu`.
    Flat { mu: f64 },
}

impl Default for Resume {
    fn default() -> Self {
        Self::At { ratio: 0.0, clock: 0.0 }
    }
}

impl Resume {
    pub fn ratio(self) -> f64 {
        let (Self::At { ratio, .. } | Self::Flat { mu: ratio }) = self;
        ratio
    }

    pub fn clock(self) -> f64 {
        match self {
            Self::At { clock, .. } => clock,
            Self::Flat { .. } => 1e16,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Profile {
    pub strategy: Strategy,
    /// An upper bound on ‖A‖.
    pub norm: f64,
    /// ‖AᵀAr‖/‖r‖ for Gaussian r.
    pub probe: f64,
    /// Whether a step with b > 1 must be undone, because neither x nor y is bounded.
    pub rejects: bool,
    /// Whether such a step can do harm but cannot be undone, so that the first steps are limited.
    pub overshoots: bool,
    /// The user's τ and σ over the solver's.
    pub step_units: [f64; 2],
    /// Whether the arithmetic is f32, which can stall.
    pub single_precision: bool,
    /// Every slice has this many steps, if each pass over the data is dear.
    pub sweep: Option<usize>,
    /// The longest slice, which bounds the wait for a cancellation.
    pub max_slice: usize,
    /// The fewest iterations between certificates that cost extra.
    pub certify_every: u64,
    /// The over-relaxation of [`Strategy::Relaxed`].
    pub relaxation: f64,
    pub resume: Option<Resume>,
}

impl Profile {
    pub const RELAXATION: f64 = 1.9;

    pub fn new(strategy: Strategy, norm: f64, probe: f64) -> Self {
        // Any step suits the zero operator.
        let or_one = |value: f64| if value > 0.0 { value } else { 1.0 };
        Self {
            strategy,
            norm: or_one(norm),
            probe: or_one(probe),
            rejects: false,
            overshoots: false,
            step_units: [1.0; 2],
            single_precision: true,
            sweep: None,
            max_slice: 64,
            certify_every: 1,
            relaxation: Self::RELAXATION,
            resume: None,
        }
    }
}
