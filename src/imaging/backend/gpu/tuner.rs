//! Which tile a solve begins with, and when its kind of solve has earned a timing of the others.

use std::sync::Arc;

use super::shaders::Variant;
use super::slabs::Cut;
use super::tiles::{fits, shapes};
use crate::device::context::Gpu;
use crate::device::records::{Records, size_class};
use crate::platform::browser::BROWSER;
use crate::solver::settings::Settings;
use crate::solver::tile::Tile;

/// Tiles are timed once solves of one kind and size have iterated for this many seconds together, which is
/// about what compiling and timing them takes.
const DUE: f64 = 1.0;
/// Fewer seconds than this are not worth writing down.
const NOTEWORTHY: f64 = 0.005;

/// Counts the seconds of a kind of solve that has not been tuned yet.
pub(super) struct Tuner {
    records: Arc<Records>,
    kind: String,
    /// The seconds of earlier solves, and of this one.
    earlier: f64,
    pub seconds: f64,
    /// Whether this solve can spare the time.
    has_leisure: bool,
}

/// The tile that a solve begins with, and its tuner unless the matter is settled.
pub(super) fn first_tile(
    gpu: &Gpu,
    cut: &Cut,
    variant: Variant,
    settings: &Settings,
) -> (Tile, Option<Tuner>) {
    if cut.depth == 1 || !settings.has_automatic_steps() {
        return (Tile::OFF, None);
    } else if let Some(pinned) = settings.tile {
        return (pinned, None);
    }
    let usable = |tile: &Tile| fits(gpu, *tile, variant.group);
    let default = shapes(cut.grid.is_volume(), variant.group).iter().copied().find(usable);
    let default = default.unwrap_or(Tile::OFF);
    let Some(records) = gpu.records.clone().filter(|_| !BROWSER) else { return (default, None) };
    let kind = format!(
        "{} {}d {} {} on {}",
        variant.term.name,
        if cut.grid.is_volume() { 3 } else { 2 },
        variant.group,
        size_class((cut.grid.samples() * cut.frames as u64) as f64),
        gpu.signature()
    );
    if let Some(best) =
        records.get(&format!("tile of {kind}")).filter(|tile| usable(tile) && !gpu.retunes)
    {
        return (best, None);
    }
    let earlier =
        if gpu.retunes { DUE } else { records.get(&format!("seconds of {kind}")).unwrap_or(0.0) };
    let has_leisure = gpu.retunes || settings.time_limit.is_none();
    (default, Some(Tuner { records, kind, earlier, seconds: 0.0, has_leisure }))
}

impl Tuner {
    pub fn is_due(&self) -> bool {
        self.has_leisure && self.earlier + self.seconds >= DUE
    }

    pub fn remember(mut self, best: Tile) {
        self.records.set(&format!("tile of {}", self.kind), best);
        self.seconds = 0.0;
    }
}

impl Drop for Tuner {
    fn drop(&mut self) {
        if self.seconds >= NOTEWORTHY {
            let total = self.earlier + self.seconds;
            self.records.set(&format!("seconds of {}", self.kind), format_args!("{total:.3}"));
        }
    }
}
