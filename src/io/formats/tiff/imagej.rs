//! ImageJ's description: lines of `key=value`.

use super::stack::{PagesFound, Stack, step};
use crate::data::units::microns;
use crate::io::axes::{FileAxes, Role};
use crate::io::failure::Coded;
use crate::io::metadata::Metadata;

pub(super) fn is_imagej(description: &str) -> bool {
    description.starts_with("ImageJ") || description.starts_with("SCIFIO=")
}

pub(super) fn stack(description: &str, found: PagesFound<'_>) -> Coded<Option<Stack>> {
    let line =
        |key: &str| description.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    let [frames, slices, channels, images] =
        ["frames", "slices", "channels", "images"].map(|key| {
            line(key).and_then(|text| text.trim().parse::<usize>().ok()).unwrap_or(1).max(1)
        });
    // A plain stack gives only its images.
    let slices = if [frames, slices, channels] == [1; 3] { images } else { slices };
    let interleaved = found.page.bands == channels && frames.saturating_mul(slices) == found.count;
    let mut axes = [
        ('t', Role::Time, frames),
        ('z', Role::Depth, slices),
        ('c', Role::Channel, if interleaved { 1 } else { channels }),
    ];
    // The order names the fastest axis first.
    let order = line("order").unwrap_or("czt").to_lowercase();
    axes.sort_by_key(|axis| std::cmp::Reverse(order.find(axis.0)));

    let (unit, depth) = (line("unit"), line("spacing").and_then(step));
    let convert = |key: &str| Some(microns(line(key)?)? / microns(unit?)?);
    let spacing = found.resolution().or(depth.map(|_| [1.0; 2])).map(|counts| {
        let [x, y] = counts.map(f64::recip);
        // ImageJ leaves out a spacing of 1, which is also what an uncalibrated depth has.
        let z = depth.unwrap_or(if unit.is_some() { 1.0 } else { x });
        let steps = [z * convert("zunit").unwrap_or(1.0), y * convert("yunit").unwrap_or(1.0), x];
        (steps, unit.unwrap_or("pixel").into())
    });
    let stack = Stack::new(axes.map(|(_, role, len)| (role, len)).to_vec());
    found.confirm(Stack { spacing, description: Some(description.into()), measured: true, ..stack })
}

/// For pages that run through time, depth and channels.
pub(super) fn describe(outer: &FileAxes, metadata: &Metadata) -> String {
    let [frames, slices, _, _, channels] = outer.merged();
    let mut text = format!(
        "ImageJ=1.11a\nimages={}\nchannels={channels}\nslices={slices}\nframes={frames}\nhyperstack=true\n",
        outer.count()
    );
    if let Some([z, ..]) = metadata.spacing {
        let unit = metadata.unit.as_deref().unwrap_or("pixel");
        let escape = |c: char| {
            if c.is_ascii_graphic() { c.to_string() } else { format!("\\u{:04X}", u32::from(c)) }
        };
        text += &format!("spacing={z}\nunit={}\n", unit.chars().map(escape).collect::<String>());
    }
    text
}
