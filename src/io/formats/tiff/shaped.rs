//! The description that tifffile writes: JSON with the array's shape, and a letter for each axis.

use serde_json::{Value, json};

use super::stack::{PagesFound, Stack};
use crate::io::axes::{FileAxes, Role};
use crate::io::metadata::Metadata;

fn role(letter: char) -> Option<Role> {
    match letter.to_ascii_uppercase() {
        'Z' => Some(Role::Depth),
        'Y' => Some(Role::Height),
        'X' => Some(Role::Width),
        // Samples, wavelengths and lifetimes.
        'C' | 'S' | 'E' | 'H' => Some(Role::Channel),
        // Angles, phases, tiles, mosaics, exposures and events.
        'T' | 'A' | 'P' | 'R' | 'M' | 'L' | 'V' => Some(Role::Time),
        _ => None,
    }
}

/// `None` unless `description` is of this kind and fits the pages.
pub(super) fn stack(description: &str, found: PagesFound<'_>) -> Option<Stack> {
    let mut notes: Value = serde_json::from_str(description).ok()?;
    let lengths = notes["shape"].as_array()?.iter().map(|len| len.as_u64().map(|len| len as usize));
    let lengths: Vec<usize> =
        lengths.collect::<Option<_>>().filter(|lengths: &Vec<_>| lengths.len() <= 32)?;
    let letters =
        notes["axes"].as_str().filter(|axes| axes.len() == lengths.len()).unwrap_or_default();
    let roles = letters.chars().map(role).chain(std::iter::repeat(None));
    let mut outer: Vec<(Option<Role>, usize)> =
        roles.zip(lengths.iter().copied()).filter(|axis| axis.1 != 1).collect();

    // The last axes lie within a page.
    let mut own = found.page.axes();
    own.retain(|axis| axis.1 > 1);
    let inner = outer.split_off(outer.len().checked_sub(own.len())?);
    inner.iter().zip(&own).all(|(named, own)| named.1 == own.1).then_some(())?;
    let inner: Option<Vec<(Role, usize)>> =
        inner.iter().map(|&(role, len)| Some((role?, len))).collect();
    let described = outer
        .iter()
        .try_fold(1usize, |count, axis| count.checked_mul(axis.1))
        .filter(|&count| count > 0)?;
    let truncated =
        notes.as_object_mut()?.shift_remove("truncated").is_some() && found.may_continue();
    let mut description = Some(if truncated { notes.to_string() } else { description.into() });
    (described <= found.count || truncated).then_some(())?;
    if described < found.count && found.count.is_multiple_of(described) {
        // Arrays that were appended to each other.
        outer.insert(0, (None, found.count / described));
        description = None;
    }

    // Of the axes without a name the fastest is depth, and the others are kept apart.
    let named = outer
        .iter()
        .filter_map(|axis| axis.0)
        .chain(inner.as_ref().unwrap_or(&own).iter().map(|axis| axis.0));
    let deep = named.collect::<Vec<_>>().contains(&Role::Depth);
    let depth = outer.iter().rposition(|axis| axis.0.is_none()).filter(|_| !deep);
    let name = |(index, &(role, len)): (usize, &(Option<Role>, usize))| {
        (role.unwrap_or(if Some(index) == depth { Role::Depth } else { Role::Time }), len)
    };
    let spacing = notes["spacing"].as_f64().zip(found.resolution()).filter(|(z, _)| z.is_normal());
    let unit = notes["unit"].as_str().unwrap_or("pixel");
    let spacing = spacing.map(|(z, [x, y])| ([z.abs(), 1.0 / y, 1.0 / x], unit.into()));
    Some(Stack {
        inner,
        listed: lengths,
        spacing,
        description,
        ..Stack::new(outer.iter().enumerate().map(name).collect())
    })
}

/// For pages that run through `outer`, of `[height, width, bands]` each.
pub(super) fn describe(
    outer: &FileAxes,
    [height, width, bands]: [usize; 3],
    metadata: &Metadata,
) -> String {
    let [frames, depth, _, _, channels] = outer.merged();
    let all = "TZCYXS".chars().zip([frames, depth, channels, height, width, bands]);
    let (letters, lengths): (String, Vec<usize>) =
        all.filter(|&(name, len)| len > 1 || "YX".contains(name)).unzip();
    let mut notes = json!({"shape": lengths, "axes": letters});
    if let Some([z, ..]) = metadata.spacing {
        (notes["spacing"], notes["unit"]) = (json!(z), json!(metadata.unit));
    }
    notes.to_string()
}
