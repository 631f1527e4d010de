//! Which frames of a series share a weight.

use super::patches::{GLANCE, SAMPLES};
use super::rule::WeightRule;
use crate::error::Result;
use crate::numerics::ranking;
use crate::pipeline::choice::Choice;
use crate::pipeline::series::Series;
use crate::platform::threads::Threads;

/// Frames share a weight while their levels are within this factor. A weight that is this far off
/// loses about 0.3 dB, and a change of weight shows as flicker.
const ALIKE: f64 = 1.25;

/// What a glance at one frame shows.
#[derive(Clone, Copy)]
struct Reading {
    frame: usize,
    level: f64,
    contrast: f64,
}

/// The weight of each frame, or of one `channel` of each.
pub(crate) fn weigh_frames(
    rule: &dyn WeightRule,
    series: &Series<'_>,
    channel: Option<usize>,
    threads: &Threads,
) -> Result<Vec<Choice>> {
    // Many channels share the time that one image would get.
    let samples = channel.map_or(SAMPLES, |_| (SAMPLES / series.axes.channel.len).max(GLANCE / 2));
    let choose = |frame: usize| {
        let choice = series.sketch(frame, channel, samples, |part| rule.choose(part, threads))?;
        // The solve refuses a part without samples, so this weight is never used.
        Ok(choice.unwrap_or(Choice::new(1.0, None)))
    };
    if series.frames == 1 {
        return Ok(vec![choose(0)?]);
    }
    let read = |frame: usize| {
        series.sketch(frame, channel, GLANCE, |part| {
            Ok(Reading { frame, level: rule.level(part)?, contrast: part.patches()?.contrast() })
        })
    };
    let readings = threads.map(0..series.frames, read).into_iter().collect::<Result<Vec<_>>>()?;
    let mut choices = vec![None; series.frames];
    for group in groups(readings.into_iter().flatten().filter(|reading| reading.contrast > 0.0)) {
        let choice = choose(representative(&group))?;
        group.iter().for_each(|reading| choices[reading.frame] = Some(choice));
    }
    // Any weight suits a constant frame, so it takes its neighbour's.
    let mut last = choices.iter().flatten().next().copied().map_or_else(|| choose(0), Ok)?;
    Ok(choices
        .into_iter()
        .map(|choice| {
            last = choice.unwrap_or(last);
            last
        })
        .collect())
}

/// A frame stays in the group of the one before as long as it can, so that a level that drifts or
/// wavers changes the weight seldom.
fn groups(readings: impl Iterator<Item = Reading>) -> Vec<Vec<Reading>> {
    let mut groups = Vec::<(f64, Vec<Reading>)>::new();
    let mut latest = 0;
    for reading in readings {
        let alike = |&index: &usize| {
            groups.get(index).is_some_and(|&(level, _)| {
                level.max(reading.level) <= ALIKE * level.min(reading.level)
            })
        };
        latest = [latest].into_iter().chain(0..groups.len()).find(alike).unwrap_or(groups.len());
        groups.resize_with(groups.len().max(latest + 1), Default::default);
        let (level, members) = &mut groups[latest];
        members.push(reading);
        *level += (reading.level - *level) / members.len() as f64;
    }
    groups.into_iter().map(|(_, members)| members).collect()
}

/// The frame of middling contrast among those that show something. One of noise alone would ask for
/// a weight that flattens the others.
fn representative(group: &[Reading]) -> usize {
    let order = ranking(group.iter().map(|reading| reading.contrast));
    let [least, most] = [order[0], order[order.len() - 1]].map(|index| group[index].contrast);
    let showing = order
        .partition_point(|&index| group[index].contrast < least.midpoint(most).min(0.8 * most));
    group[order[showing.midpoint(order.len() - 1)]].frame
}
