//! The weight of each frame and channel.

use super::channels::{Likeness, compare_channels};
use super::frames::weigh_frames;
use super::rule::WeightRule;
use crate::error::{Result, positive};
use crate::imaging::model::regulariser::Channels;
use crate::pipeline::choice::{Choice, Choices};
use crate::pipeline::options::ImageOptions;
use crate::pipeline::series::Series;
use crate::platform::threads::Threads;

/// μ for each frame and channel: that of `rule`, or without one the user's.
pub(crate) fn weigh(
    rule: Option<&dyn WeightRule>,
    options: &ImageOptions,
    series: &Series<'_>,
    threads: &Threads,
) -> Result<Choices> {
    let Some(rule) = rule else {
        let given = Choice::given(positive("the weight mu", options.mu.unwrap_or(0.0))?);
        return Ok(vec![vec![given.strengthened(options)]; series.frames]);
    };
    let count = series.axes.channel.len;
    let mut warning = None;
    let apart = count > 1
        && match options.channels {
            Some(Channels::Separate) => true,
            _ if !rule.follows_noise() => false,
            None => compare_channels(rule, series, threads)? != Likeness::Alike,
            Some(Channels::Coupled | Channels::Opponent) => {
                warning = (compare_channels(rule, series, threads)? == Likeness::OtherNoise).then_some(
                    "the channels differ in noise, so one weight smooths some too hard; use `channels=\"separate\"`",
                );
                false
            }
        };
    let channels: Vec<_> = if apart { (0..count).map(Some).collect() } else { vec![None] };
    let by_channel = channels
        .into_iter()
        .map(|channel| weigh_frames(rule, series, channel, threads))
        .collect::<Result<Vec<_>>>()?;
    // Rules speak of a sample with the typical weight, and the user of one with a sample weight of 1.
    let typical = series.levels().typical;
    let finish = |choice: Choice| Choice {
        mu: choice.strengthened(options).mu / if options.mu.is_some() { 1.0 } else { typical },
        noise: choice.noise.map(|noise| noise * typical.sqrt()),
        warning: warning.or(choice.warning),
        ..choice.strengthened(options)
    };
    Ok((0..series.frames)
        .map(|frame| by_channel.iter().map(|frames| finish(frames[frame])).collect())
        .collect())
}
