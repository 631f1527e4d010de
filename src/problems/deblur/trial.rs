//! What a short deblurring of one corner leaves unexplained.

use ndarray::{Array4, ArrayD};

use crate::estimate::fitted::EDGE_FACTOR;
use crate::imaging::model::block::{Arrangement, Domain};
use crate::numerics::mean;
use crate::pipeline::check::excerpt::Comparison;
use crate::pipeline::check::residual::Residual;

/// The rim's squared residual may be this many times the inside's by chance.
const CHANCE: f64 = 1.5;

pub(super) struct Trial {
    /// f in the solver's units, with its channels first.
    pub data: ArrayD<f64>,
    /// For each of those samples: k∗x − f or NaN, and whether it is on the edge of the image.
    pub errors: Vec<f64>,
    pub on_rim: Vec<bool>,
    /// The share of the whole image's pixels that are.
    pub rim: f64,
    /// By how much x exceeds both ends of the range of f, over its width: without its extremes, and with them.
    pub overshoots: [f64; 2],
}

impl Trial {
    /// The noise that the edges are worth. The model mirrors them, but a real scene goes on beyond them, and that
    /// error rings at a weight that suits faint noise. It shows as a residual that is larger on the rim than inside.
    pub fn edge_error(&self) -> f64 {
        let [outer, inner] = [true, false].map(|side| {
            let own = self
                .errors
                .iter()
                .zip(&self.on_rim)
                .filter(|(error, on_rim)| **on_rim == side && !error.is_nan());
            mean(own.map(|(error, _)| error * error))
        });
        (EDGE_FACTOR * self.rim * (outer - CHANCE * inner).max(0.0)).sqrt()
    }

    /// As the check of a result sees it.
    pub fn residual(&self) -> Residual {
        let (channels, spatial) = self.data.shape().split_at(1);
        let mut shape = [channels[0], 1, 1, 1];
        shape[4 - spatial.len()..].copy_from_slice(spatial);
        let array = |values: &mut dyn Iterator<Item = &f64>| {
            Array4::from_shape_vec(shape, values.map(|&value| value as f32).collect())
                .expect("each sample has one")
        };
        let domain = Domain::Blur { keeps_level: true };
        Residual::new(vec![Comparison {
            arrangement: Arrangement { domain, shape, names: [""; 3], origin: [0; 3], unit: 1.0 },
            data: array(&mut self.data.iter()),
            residual: array(&mut self.errors.iter()),
            x: Array4::zeros([0; 4]),
        }])
    }
}
