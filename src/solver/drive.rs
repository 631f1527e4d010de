//! The one loop.

use super::command::{Command, Measures};
use super::controller::{HostController, Outcome};
use super::progress::Observer;
use crate::error::Result;
use crate::platform::waiting::give_way;

/// A problem on a back end: it holds the arrays and carries out commands.
pub(crate) trait Iterate {
    async fn run(&mut self, command: &Command) -> Result<Measures>;
}

/// Iterates until the controller stops.
pub(crate) async fn drive(
    iterate: &mut impl Iterate,
    mut controller: HostController,
    observer: &mut Observer<'_>,
) -> Result<Outcome> {
    loop {
        let measures = iterate.run(controller.command()).await?;
        if let Some(outcome) = controller.observe(&measures, observer)? {
            return Ok(outcome);
        }
        give_way().await;
    }
}
