//! The weight of TV-L1.

use super::chosen::Choice;
use crate::imaging::regulariser::Grouping;
use crate::problems::scene::Scene;

/// The weight that removes specks up to about three pixels across.
pub(crate) fn remove_specks(scene: &Scene<'_>) -> Choice {
    let (grid, grouping) = (scene.grid(), scene.regulariser.grouping());
    let tied = if grouping == Grouping::AxesAndChannels { grid.channels } else { 1 };
    // A speck in all of C coupled channels has √C times the variation but C times the misfit.
    Choice { mu: 0.4 * grid.speck_variation(grouping) / (tied as f64).sqrt(), noise: None }
}
