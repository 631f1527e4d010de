//! Reads a part for its lighting, and writes it without.

use ndarray::Array4;

use super::lighting::{Lighting, legendre};
use crate::data::stored::Stored;
use crate::error::Result;
use crate::imaging::grid::Run;
use crate::imaging::grid::layout::Layout;
use crate::operators::vectors::dot;
use crate::pipeline::part::Part;
use crate::solver::settings::Settings;

/// The most columns that are read at a time.
const RUN: usize = 1 << 14;
/// The lighting is found with at most this many labels, which are enough to part it from objects.
const LABELS: usize = 8;

/// How closely the lighting is fitted, for one, two and three axes.
#[derive(Clone, Copy)]
struct Detail {
    /// The cells along each axis.
    cells: [usize; 3],
    degree: [usize; 3],
    /// The most lines that are read along each slow axis of a cell.
    lines: usize,
}

/// Enough for a spot of light or a soft shadow.
const FINE: Detail = Detail { cells: [256, 64, 20], degree: [6, 8, 6], lines: usize::MAX };
/// Enough to notice one, in a small part of a solve's time.
const ROUGH: Detail = Detail { cells: [128, 32, 10], degree: [4, 4, 3], lines: 4 };

/// Whether the lighting is so uneven that it would decide the labels.
pub(super) fn is_unevenly_lit(part: &Part<'_>, labels: usize) -> Result<bool> {
    Ok(find_lighting(part, labels, ROUGH)?.is_some_and(|lighting| lighting.matters))
}

/// The part under even lighting, or `None` if it has that already.
pub(super) fn flattened(
    part: &Part<'_>,
    labels: usize,
    settings: &Settings,
) -> Result<Option<Stored>> {
    let Some(lighting) = find_lighting(part, labels, FINE)? else { return Ok(None) };
    let layout = Layout::in_order(&part.axes);
    let even = Stored::new(&part.source.extents(), settings)?;
    let [layers, rows, columns] = layout.grid().extent;
    let mut samples = Vec::new();
    let degree = lighting.terms.iter().flatten().copied().max().unwrap_or(0);
    for start in (0..columns).step_by(RUN) {
        let span = start..columns.min(start + RUN);
        let across: Vec<Vec<f64>> =
            span.clone().map(|column| legendre(column, columns, degree)).collect();
        for (layer, row) in ndarray::indices((layers, rows)) {
            let run = Run { layer, row, columns: span.clone() };
            let down = [legendre(layer, layers, degree), legendre(row, rows, degree)];
            layout.read(part.source, &run, &mut samples)?;
            let [step, channel_step] = layout.strides(&run);
            for (channel, coefficients) in lighting.coefficients.columns().into_iter().enumerate() {
                // The field along this row, as a polynomial in the column.
                let mut line = vec![0.0; degree + 1];
                for (&[a, b, c], coefficient) in lighting.terms.iter().zip(coefficients) {
                    line[c] += coefficient * down[0][a] * down[1][b];
                }
                for (sample, across) in
                    samples[channel * channel_step..].iter_mut().step_by(step).zip(&across)
                {
                    *sample = lighting.remove(*sample, dot(&line, across), channel);
                }
            }
            layout.write(&even, &run, &samples)?;
        }
    }
    Ok(Some(even))
}

/// Fits the lighting to the mean of each cell of a coarse grid.
fn find_lighting(part: &Part<'_>, labels: usize, detail: Detail) -> Result<Option<Lighting>> {
    let layout = Layout::in_order(&part.axes);
    let kind = part.axes.spatial.len().max(1) - 1;
    let extent = layout.grid().extent;
    let channels = layout.channel.len;
    let [low, high] = part.statistics.inliers;
    let cells = extent.map(|len| len.min(detail.cells[kind]));
    let lines =
        |axis: usize| (0..extent[axis]).step_by((extent[axis] / cells[axis] / detail.lines).max(1));
    let cell = |axis: usize, index: usize| index * cells[axis] / extent[axis];
    let mut totals = Array4::from_elem((cells[0], cells[1], cells[2], channels), [0.0; 2]);
    let mut samples = Vec::new();
    for (layer, row) in lines(0).flat_map(|layer| lines(1).map(move |row| (layer, row))) {
        for start in (0..extent[2]).step_by(RUN) {
            let run = Run { layer, row, columns: start..extent[2].min(start + RUN) };
            layout.read(part.source, &run, &mut samples)?;
            let [step, channel_step] = layout.strides(&run);
            for (offset, channel) in ndarray::indices((run.columns.len(), channels)) {
                let value = samples[offset * step + channel * channel_step];
                if (low..=high).contains(&value) {
                    let [sum, count] = &mut totals
                        [[cell(0, layer), cell(1, row), cell(2, start + offset), channel]];
                    (*sum, *count) = (*sum + value, *count + 1.0);
                }
            }
        }
    }
    let grid = totals.mapv(|[sum, count]| sum / count);
    let [least, most] = part.statistics.spread;
    Ok(Lighting::find(&grid, detail.degree[kind], labels.min(LABELS), most - least))
}
