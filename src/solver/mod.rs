//! The one loop, its step rules and its stop. Everything here is a scalar.

mod balance;
mod command;
mod controller;
mod profile;
mod report;
mod restart;
mod rule;
mod schedule;
mod settings;
mod stop;
#[cfg(test)]
pub(crate) mod tests;

use std::ops::ControlFlow;

pub(crate) use command::{Certificate, Command, Measures, Prelude, Step};
pub(crate) use controller::{HostController, Outcome};
pub(crate) use profile::{Profile, Resume, Strategy};
pub use report::{Progress, Report, Status};
pub(crate) use rule::Rule;
pub(crate) use schedule::Schedule;
pub use settings::{Controller, Rules, Settings, Start, Steps, Stop};
#[cfg(feature = "cli")]
pub(crate) use stop::History;

use crate::Result;

/// A problem on a back end: it holds the arrays and carries out commands.
pub(crate) trait Iterate {
    fn run(&mut self, command: &Command) -> Result<Measures>;
}

/// A callback that follows a solve and may cancel it.
pub(crate) type Observer<'a> = dyn FnMut(&Progress) -> ControlFlow<()> + 'a;

/// Iterates until the controller stops.
pub(crate) fn drive(
    iterate: &mut dyn Iterate,
    mut controller: HostController,
    observer: &mut Observer<'_>,
) -> Result<Outcome> {
    loop {
        let measures = iterate.run(controller.command())?;
        if let Some(outcome) = controller.observe(&measures, observer)? {
            return Ok(outcome);
        }
    }
}
