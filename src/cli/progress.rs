//! The progress bar, which appears only on a terminal.

use std::io::IsTerminal;
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use pdhg::Progress;

use super::options::Common;

const LENGTH: u64 = 1000;

pub struct Bar(Option<ProgressBar>);

impl Bar {
    pub fn new(common: &Common) -> Self {
        let style = ProgressStyle::with_template("{bar:30} {wide_msg}").ok();
        let style = style.filter(|_| !common.quiet && std::io::stderr().is_terminal());
        Self(style.map(|style| ProgressBar::new(LENGTH).with_style(style)))
    }

    pub fn show(&self, &Progress { iteration, seconds, error, share, .. }: &Progress) {
        let (Some(bar), Some(error), Some(share)) = (&self.0, error, share) else { return };
        // So early, the forecast is little more than the iteration limit.
        let left = Duration::try_from_secs_f64(seconds * (1.0 / share - 1.0))
            .ok()
            .filter(|_| share >= 0.01);
        let left =
            left.map_or(String::new(), |left| format!(", about {} left", HumanDuration(left)));
        bar.set_position((share * LENGTH as f64) as u64);
        bar.set_message(format!("iteration {iteration}, error {error:.1e}{left}"));
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
