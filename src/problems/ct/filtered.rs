//! Filtered back projection, which is the solver's start and gives it its units. For a cone it is that of Feldkamp,
//! Davis and Kress.
//!
//! A line that is measured twice is shared between its two rays, each in proportion to a window that fades out at the
//! ends of the scan and of the detector. So one rule serves half and full turns, short scans and half acquisitions.

use std::f64::consts::PI;
use std::ops::Range;

use super::angles::fade;
use super::geometry::Geometry;
use super::readings::Readings;
use super::sinogram::{filled, known_columns};
use crate::data::source::Source;
use crate::data::stored::Floats;
use crate::device::Device;
use crate::error::Result;
use crate::imaging::backend::slabs::SlabProduct;
use crate::imaging::model::block::Banded;
use crate::numerics::mean;
use crate::operators::fourier::cosine::Cosine;
use crate::operators::operator::Operator;
use crate::operators::projection::Projection;
use crate::operators::projection::beams::{Beams, Heights};
use crate::platform::threads::Threads;
use crate::solver::settings::Settings;

/// The filtered views of some readings, on a detector that reaches equally far on both sides of the axis.
pub(super) struct Filtered {
    pub beams: Beams,
    values: Floats,
    radius: f64,
}

/// A volume in the user's units.
pub(super) struct Start {
    shape: [usize; 3],
    values: Floats,
    unit: f64,
}

impl Source for Start {
    fn extents(&self) -> Vec<usize> {
        self.shape.to_vec()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        let mut stored = vec![0.0; values.len()];
        self.values.read(start, &mut stored)?;
        values.iter_mut().zip(stored).for_each(|(value, own)| *value = self.unit * f64::from(own));
        Ok(())
    }
}

/// The rays that the filtered views of these `readings` are projected back along, and how many rows come before the
/// readings' own. A cone's end rows are repeated, as far as its end slices are seen.
fn beams(geometry: &Geometry, readings: &Readings) -> (Beams, usize) {
    let whole = &geometry.beams;
    let centre = mean(geometry.centres);
    let before = (geometry.reach() - centre).round();
    let columns = (before + centre + geometry.reach()).round() as usize + 1;
    let beams = Beams { columns, centre: centre + before, ..whole.clone() };
    if whole.is_parallel() || whole.rows.len == 1 {
        let own = readings.first..readings.first + readings.are_uneven.len();
        return (beams.part(&own, &own), 0);
    }
    let nearest = 1.0 - whole.kappa * geometry.radius().min(whole.side as f64 / 2.0);
    let ends = [[whole.layers.first, whole.rows.first], [whole.layers.last(), whole.rows.last()]];
    let [below, above] = ends
        .map(|[layer, row]| ((layer / nearest - row).abs().ceil() as usize).min(whole.rows.len));
    let rows =
        Heights { first: whole.rows.first - below as f64, len: below + whole.rows.len + above };
    (Beams { rows, ..beams }, below)
}

impl Filtered {
    pub fn new(
        geometry: &Geometry,
        readings: &Readings,
        threads: &Threads,
        settings: &Settings,
    ) -> Result<Self> {
        let (beams, below) = beams(geometry, readings);
        let views = beams.views.len();
        let len = beams.columns;
        let values = Floats::new(beams.rows.len as u64 * (views * len) as u64, settings)?;
        // The ramp reaches far, so a projection goes on with its end values. Its window falls to zero.
        let padded = (3 * len).next_multiple_of(64);
        let cosine = Cosine::new(views, &[padded]).in_place::<f32>();
        let gain = |frequency: f64| frequency * (PI * frequency).cos();
        let ramp = Vec::from_iter((0..padded).map(|k| gain(k as f64 / (2 * padded) as f64) as f32));
        for row in 0..beams.rows.len {
            let own = row.saturating_sub(below).min(readings.are_uneven.len() - 1);
            let obliquities = Vec::from_iter(
                (0..len)
                    .map(|column| beams.obliquity(column, beams.rows.first + row as f64) as f32),
            );
            let mut lines = Vec::with_capacity(views * padded);
            for line in weighted(geometry, readings, own, &beams)?.chunks(len) {
                let value = |column: usize| line[column] / obliquities[column];
                lines.extend(std::iter::repeat_n(value(0), len).chain((0..len).map(value)));
                lines.resize(lines.len() + padded - 2 * len, value(len - 1));
            }
            cosine.apply(threads, &mut lines, false);
            for line in lines.chunks_mut(padded) {
                line.iter_mut().zip(&ramp).for_each(|(value, gain)| *value *= gain);
            }
            cosine.apply(threads, &mut lines, true);
            // The transpose multiplies by the obliquity.
            let filtered = lines.chunks(padded).flat_map(|line| {
                line[len..].iter().zip(&obliquities).map(|(value, own)| value / own)
            });
            values.write_lines(&(row..row + 1), &Vec::from_iter(filtered))?;
        }
        Ok(Self { beams, values, radius: geometry.radius() })
    }

    /// Projects them back on `device`, `depth` rows and layers at a time. Their `unit` is the readings'.
    pub async fn back_project(
        &self,
        device: &Device,
        depth: usize,
        unit: f64,
        settings: &Settings,
    ) -> Result<Start> {
        let Beams { side, layers, .. } = self.beams;
        let values = Floats::new(layers.len as u64 * (side * side) as u64, settings)?;
        SlabProduct::new(device, self, depth).back_project(&values, &self.values).await?;
        let mut image = Vec::new();
        for layer in 0..layers.len {
            values.read_lines(&(layer..layer + 1), side * side, &mut image)?;
            let squared = |index: usize| (index as f64 - (side / 2) as f64).powi(2);
            for (row, line) in image.chunks_mut(side).enumerate() {
                let unseen = line
                    .iter_mut()
                    .enumerate()
                    .filter(|(column, _)| squared(row) + squared(*column) > self.radius.powi(2));
                unseen.for_each(|(_, x)| *x = 0.0);
            }
            values.write_lines(&(layer..layer + 1), &image)?;
        }
        Ok(Start { shape: [layers.len, side, side], values, unit })
    }
}

/// One `row` of the readings on the detector of `beams`. Each sample is multiplied by its share of its line, and by
/// the radians that its view stands for.
fn weighted(
    geometry: &Geometry,
    readings: &Readings,
    row: usize,
    beams: &Beams,
) -> Result<Vec<f32>> {
    let turn = &geometry.turn;
    let sinogram = readings.sinogram(row, beams.views.len())?;
    let centre = geometry.centre(readings.first + row);
    let known = known_columns(&sinogram);
    let [first, last] = [known.start as f64, known.end.max(1) as f64 - 1.0];
    let overlap = (2.0 * (centre - first).min(last - centre)).max(1.0);
    let window = |place: f64| fade(((place - first).min(last - place) + 0.5) / overlap);
    // For each column: where it is read, the windows of its ray and of the opposite one, and the degrees to that.
    let columns = Vec::from_iter((0..beams.columns).map(|column| {
        let place = (column as f64 - beams.centre + centre).clamp(first, last);
        let turned = 180.0 - 2.0 * (beams.kappa * (place - centre)).atan().to_degrees();
        (place, window(place), window(2.0 * centre - place), turned)
    }));
    // Limited angles then give the right mean.
    let stretch = (180.0 / turn.span()).max(1.0);
    let mut values = vec![0.0; beams.views.len() * beams.columns];
    for (rank, &view) in turn.order.iter().enumerate() {
        let line = filled(sinogram.row(view));
        let angle = geometry.angles[view];
        let radians = stretch * turn.width(rank).to_radians();
        let present = turn.window(angle).max(f64::MIN_POSITIVE.sqrt());
        for (value, &(place, own, opposite, turned)) in
            values[view * beams.columns..].iter_mut().zip(&columns)
        {
            let before = place as usize;
            let sample = line[before]
                + (place - before as f64) * (line[(before + 1).min(line.len() - 1)] - line[before]);
            let share = own * present / (own * present + opposite * turn.window(angle + turned));
            *value = (radians * share * sample) as f32;
        }
    }
    Ok(values)
}

impl Banded for Filtered {
    fn rows(&self) -> [usize; 2] {
        [self.beams.rows.len, self.beams.views.len() * self.beams.columns]
    }

    fn layers(&self) -> [usize; 2] {
        [self.beams.layers.len, self.beams.side.pow(2)]
    }

    fn layers_seen(&self, rows: &Range<usize>) -> Range<usize> {
        self.beams.layers_seen(rows)
    }

    fn block(&self, rows: &Range<usize>, layers: &Range<usize>) -> Result<Operator> {
        Projection::new(self.beams.part(rows, layers), None)
            .map(|own| Operator::of(own.dividing(self.beams.is_fan())))
    }
}
