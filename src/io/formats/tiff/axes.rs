//! What a description says of the pages: which are depth, channels or time, and how far apart.

use super::page::Page;
use crate::io::failure::{CUT_SHORT, Coded, require};

/// The axes `T`, `Z` and `C` that the pages run through, the slowest first, with their lengths.
#[derive(Clone, Debug)]
pub(super) struct PageAxes(pub Vec<(char, usize)>);

/// The value of a line `key=value` of ImageJ's.
fn line<'a>(description: &'a str, key: &str) -> Option<&'a str> {
    description.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
}

/// The value of an attribute of OME's first `Pixels` element.
fn attribute<'a>(description: &'a str, key: &str) -> Option<&'a str> {
    let element = description.split('<').find(|element| {
        element.split_whitespace().next().is_some_and(|name| name.ends_with("Pixels"))
    })?;
    let start = element
        .match_indices(&format!("{key}="))
        .find(|(at, _)| element[..*at].ends_with(char::is_whitespace))?
        .0;
    element[start..].split(['"', '\'']).nth(1)
}

/// The text between `open` and `close` after `key`, in the JSON that tifffile writes.
fn member<'a>(description: &'a str, key: &str, [open, close]: [char; 2]) -> Option<&'a str> {
    Some(description.strip_prefix('{')?.split_once(key)?.1.split_once(open)?.1.split_once(close)?.0)
}

/// Whether the description states a shape.
pub(super) fn has_axes(description: &str) -> bool {
    description.starts_with("ImageJ")
        || description.starts_with("{\"shape\"")
        || attribute(description, "SizeX").is_some()
}

impl PageAxes {
    pub fn depth(pages: usize) -> Self {
        Self(vec![('Z', pages)])
    }

    /// `None` if the description does not tell. `contiguous` pages need no directories.
    pub fn parse(
        description: &str,
        page: &Page,
        found: usize,
        contiguous: bool,
    ) -> Coded<Option<Self>> {
        let number = |text: Option<&str>| {
            text.and_then(|text| text.trim().parse::<usize>().ok()).unwrap_or(1).max(1)
        };
        let axes = if description.starts_with("ImageJ") {
            let [frames, slices, channels, images] = ["frames", "slices", "channels", "images"]
                .map(|key| number(line(description, key)));
            // A plain stack gives only its images.
            let slices = if [frames, slices, channels] == [1; 3] { images } else { slices };
            let channels = if page.channels == channels && frames.saturating_mul(slices) == found {
                1
            } else {
                channels
            };
            Self(vec![('T', frames), ('Z', slices), ('C', channels)])
        } else if let Some(order) = attribute(description, "DimensionOrder") {
            let len =
                |axis: char| {
                    number(attribute(description, &format!("Size{axis}")))
                        .div_ceil(if axis == 'C' { page.channels } else { 1 })
                };
            Self(
                order
                    .chars()
                    .rev()
                    .filter(|axis| "TZC".contains(*axis))
                    .map(|axis| (axis, len(axis)))
                    .collect(),
            )
        } else if let Some(shape) = member(description, "\"shape\"", ['[', ']']) {
            let names = member(description, "\"axes\"", ['"', '"'])
                .unwrap_or_default()
                .chars()
                .chain(std::iter::repeat('Q'));
            let mut axes: Vec<(char, usize)> =
                names.zip(shape.split(',').map(|len| number(Some(len)))).collect();
            while Self(axes.clone()).pages() > found {
                axes.pop();
            }
            // Of the axes without a name the fastest is depth, and the others are kept apart.
            let depth = axes
                .iter()
                .position(|axis| axis.0 == 'Z')
                .or(axes.iter().rposition(|axis| !"TC".contains(axis.0) && axis.1 > 1));
            let name = |index: usize, name: char| {
                if Some(index) == depth {
                    'Z'
                } else if name == 'C' {
                    'C'
                } else {
                    'T'
                }
            };
            let axes = Self(
                axes.iter()
                    .enumerate()
                    .map(|(index, &(old, len))| (name(index, old), len))
                    .collect(),
            );
            return Ok((axes.pages() == found && axes.0.len() <= 8).then_some(axes));
        } else {
            return Ok(None);
        };
        // Single pictures that were cut from a stack often keep its description.
        if axes.pages() > found && found == 1 && !contiguous {
            return Ok(None);
        }
        require!(
            axes.pages() <= found || contiguous,
            "it describes {} pages but has {found}, so its other files are missing or {CUT_SHORT}",
            axes.pages()
        );
        Ok(Some(axes))
    }

    pub fn pages(&self) -> usize {
        self.0.iter().fold(1, |pages, axis| pages.saturating_mul(axis.1))
    }

    pub fn len(&self, name: char) -> usize {
        self.0.iter().filter(|axis| axis.0 == name).map(|axis| axis.1).product()
    }

    /// The shape of the decoded pages, and the order of its axes in an image.
    pub fn layout(&self, page: &Page) -> (Vec<usize>, Vec<usize>) {
        let mut axes = self.0.clone();
        axes.extend([('Y', page.height), ('X', page.width)]);
        axes.insert(axes.len() - if page.planar { 2 } else { 0 }, ('S', page.channels));
        let mut order: Vec<usize> = (0..axes.len()).collect();
        order.sort_by_key(|&index| "TZYXCS".find(axes[index].0));
        (axes.iter().map(|axis| axis.1).collect(), order)
    }

    /// The frame, slice and channel of a page.
    pub fn locate(&self, mut page: usize) -> [usize; 3] {
        let (mut position, mut strides) = ([0; 3], [1; 3]);
        for &(name, len) in self.0.iter().rev() {
            let axis = "TZC".find(name).unwrap_or(0);
            position[axis] += page % len * strides[axis];
            (strides[axis], page) = (strides[axis] * len, page / len);
        }
        position
    }
}

/// The spacing along z, y and x, and its unit. `resolution` is in pixels per unit along x and y.
pub(super) fn spacing(
    description: &str,
    resolution: Option<[f64; 2]>,
) -> Option<([f64; 3], String)> {
    let number = |text: Option<&str>| {
        text?.trim().parse::<f64>().ok().map(f64::abs).filter(|step| step.is_normal())
    };
    let microns = |unit: &str| match unit {
        "m" => 1e6,
        "cm" => 1e4,
        "mm" => 1e3,
        "nm" => 1e-3,
        "Å" => 1e-4,
        _ => 1.0,
    };
    if description.starts_with("ImageJ") {
        let (unit, depth) = (line(description, "unit"), number(line(description, "spacing")));
        let [x, y] = resolution.or(depth.map(|_| [1.0; 2]))?.map(f64::recip);
        let convert = |key: &str| {
            line(description, key).map_or(1.0, |own| microns(own) / microns(unit.unwrap_or(own)))
        };
        // ImageJ leaves out a spacing of 1, which is also what an uncalibrated depth has.
        return Some((
            [
                depth.unwrap_or(if unit.is_some() { 1.0 } else { x }) * convert("zunit"),
                y * convert("yunit"),
                x,
            ],
            unit.unwrap_or("pixel").into(),
        ));
    }
    let size = |axis: char| {
        let unit = attribute(description, &format!("PhysicalSize{axis}Unit")).map_or(1.0, microns);
        number(attribute(description, &format!("PhysicalSize{axis}"))).map(|size| size * unit)
    };
    let x = size('X')?;
    Some(([size('Z').unwrap_or(x), size('Y').unwrap_or(x), x], "micron".into()))
}
