//! The patches side by side as one grid, on which trials run. Its seams are just more edges.

use super::patches::Patches;
use super::trial;
use crate::data::axes::Axes;
use crate::error::Result;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::layout::Layout;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::{Grid, LANES};
use crate::imaging::model::regulariser::{Grouping, Regulariser};

pub(crate) struct Mosaic {
    grid: Grid,
    grouping: Grouping,
    /// The position among the cells of the x of each sample of the patches, in row-major order.
    places: Vec<u32>,
}

impl Mosaic {
    /// The patches follow each other along their rows, because the kernel is quickest on long ones.
    pub fn new(patches: &Patches, regulariser: &Regulariser, weighted: bool) -> Result<Self> {
        let (count, depth, height, width, channels) = patches.values.dim();
        let axes =
            Axes::new(&[depth, height, count * width, channels], Some(3), Some(&patches.spacing))?;
        let mut layout = Layout::in_order(&axes).extended(regulariser);
        layout.extensions.weighted = weighted;
        let grid = layout.grid();
        let row: Vec<usize> = ndarray::indices((count * width, channels))
            .into_iter()
            .map(|(column, channel)| grid.index(column, channel, Plane::X))
            .collect();
        let mut places = Vec::with_capacity(patches.values.len());
        for own in row.chunks(width * channels) {
            for line in 0..depth * height {
                places.extend(own.iter().map(|place| (line * grid.row_len() + place) as u32));
            }
        }
        Ok(Self { grid, grouping: regulariser.grouping(), places })
    }

    /// Denoises `values`, which are shaped like the patches, as are any `weights`.
    pub fn denoise(
        &self,
        values: &[f32],
        weights: Option<&[f32]>,
        mu: f64,
        iterations: usize,
    ) -> Vec<f32> {
        let mut cells = Cells::new(self.grid);
        let planes = self.grid.planes;
        let all = &mut *cells.values;
        let mut fill = |plane: Plane, values: &[f32]| {
            let own = &mut all[LANES * planes.index(plane)..];
            self.places.iter().zip(values).for_each(|(&place, &value)| own[place as usize] = value);
        };
        fill(Plane::X, values);
        fill(Plane::Data, values);
        weights.into_iter().for_each(|weights| fill(Plane::Weight, weights));
        trial::denoise(&mut cells, self.grouping, mu, iterations);
        let all = &*cells.values;
        self.places.iter().map(|&place| all[place as usize]).collect()
    }
}
