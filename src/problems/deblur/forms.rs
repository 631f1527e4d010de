//! The two forms of a deblurring: the convolution itself, and its diagonal in the cosine basis.

use std::sync::Arc;

use super::blurred::{Blurred, Observation};
use super::diagonal::Diagonal;
use crate::error::Result;
use crate::imaging::model::block::DualBlock;
use crate::pipeline::form::Form;
use crate::pipeline::part::Part;
use crate::platform::threads::Threads;
use crate::solver::settings::{Settings, Steps};

/// The forms for `part` under the user's `mu`, the fastest first.
pub(super) fn forms<'a>(
    part: &'a Part<'a>,
    observation: Observation<'_>,
    mu: f64,
    bounds: [f64; 2],
    threads: &Threads,
    settings: &Settings,
) -> Result<Vec<Form<'a>>> {
    let blurred = Arc::new(Blurred::new(part, observation, bounds, threads, settings)?);
    let mu = blurred.solver_mu(mu);
    let mut blocks: Vec<Arc<dyn DualBlock>> = vec![blurred.clone()];
    if settings.steps == Steps::Auto && blurred.prefers_cosines(mu as f32) {
        blocks.insert(0, Arc::new(Diagonal(blurred.clone())));
    }
    let form = |block| {
        Form::with_block(part, blurred.unknown, block, mu, blurred.estimate.clone(), settings)
    };
    Ok(blocks.into_iter().map(form).collect())
}
