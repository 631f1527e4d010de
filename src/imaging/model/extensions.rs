//! What a problem may add to the paper's model: curvature, opponent colours and weights.
//!
//! The regulariser becomes (1 − W) Σ |∇Mx| + W Σ |HMx|, where H gives each pixel's Hessian and M mixes
//! its channels. Each of the two sums has a dual variable in a unit ball of its own.

use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};

/// Multiplies the three channels of a pixel.
pub(crate) type Mixing = [[f32; 3]; 3];

/// How much a change of brightness counts beside one of colour.
pub(crate) const BRIGHTNESS: f32 = 0.6;
const ROOT_THIRD: f32 = 0.577_350_26;
const ROOT_SIXTH: f32 = ROOT_THIRD * FRAC_1_SQRT_2;

/// M, from red, green and blue to brightness and two colour differences. Its rows are orthogonal.
pub(crate) const OPPONENT: Mixing = [
    [BRIGHTNESS * ROOT_THIRD; 3],
    [FRAC_1_SQRT_2, 0.0, -FRAC_1_SQRT_2],
    [ROOT_SIXTH, -2.0 * ROOT_SIXTH, ROOT_SIXTH],
];

pub(crate) fn transposed(matrix: Mixing) -> Mixing {
    std::array::from_fn(|row| matrix.map(|column| column[row]))
}

/// M⁻ᵀ
pub(crate) fn opponent_dual() -> Mixing {
    OPPONENT.map(|row| row.map(|entry| entry / row.iter().map(|entry| entry * entry).sum::<f32>()))
}

/// The default adds nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Extensions {
    /// W
    pub curvature: f32,
    /// Whether M is [`OPPONENT`], and not the identity.
    pub opponent: bool,
    /// Whether a pointwise data term has a weight for each sample.
    pub weighted: bool,
}

impl Extensions {
    pub fn are_none(self) -> bool {
        self == Self::default()
    }

    pub fn is_curved(self) -> bool {
        self.curvature > 0.0
    }

    /// Whether the regulariser has any total variation, whose dual can balance a pull on x.
    pub fn has_variation(self) -> bool {
        self.curvature < 1.0
    }

    /// The pixels that one iteration carries information.
    pub fn stride(self) -> usize {
        1 + usize::from(self.is_curved())
    }

    /// Whether clamping x to an interval never raises the regulariser, so that the data's range holds a
    /// minimiser. Curvature carries slopes on into a hole, and M ties a channel to the others.
    pub fn keeps_range(self) -> bool {
        !self.is_curved() && !self.opponent
    }

    /// (1 − W)·`slope` + W·`bend`
    pub fn blend(self, slope: f64, bend: f64) -> f64 {
        slope + f64::from(self.curvature) * (bend - slope)
    }
}

/// The factors of the regulariser's differences.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stencils {
    /// Those of (1 − W)∇, along layers, rows and columns.
    pub slopes: [f32; 3],
    /// Those of WH, in the order of [`Plane::BENDS`](crate::imaging::grid::planes::Plane). A mixed derivative stands
    /// for two entries of the Hessian, so it has a √2.
    pub bends: [f32; 6],
    /// The step of each dual variable is σ times the square of this. They share the room for steps in
    /// proportion to (1 − W)‖∇‖ and W‖H‖, and the norm of the whole is then the sum of those.
    pub block_scales: [f32; 2],
}

impl Stencils {
    /// `inverse_spacing` is one over the spacing, and `norm` is ‖∇‖, whose square bounds ‖H‖.
    pub fn new(
        Extensions { curvature, .. }: Extensions,
        inverse_spacing: [f32; 3],
        norm: f32,
    ) -> Self {
        let [layer, row, column] = inverse_spacing;
        let parts = [1.0 - curvature, curvature * norm];
        let bends = [
            column * column,
            layer * layer,
            SQRT_2 * column * layer,
            row * row,
            SQRT_2 * column * row,
            SQRT_2 * layer * row,
        ];
        let block_scale =
            |own: f32| if own > 0.0 { ((parts[0] + parts[1]) / own).sqrt() } else { 1.0 };
        Self {
            slopes: inverse_spacing.map(|inverse_spacing| parts[0] * inverse_spacing),
            bends: bends.map(|bend| curvature * bend),
            block_scales: parts.map(block_scale),
        }
    }
}
