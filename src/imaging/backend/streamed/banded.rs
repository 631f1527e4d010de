//! Streams a model whose measurements each depend on many layers, as those of a cone beam do.
//!
//! No halo could hold those layers, so an iteration makes three passes. Kᵀq is worked out for the whole volume, every
//! block takes the regulariser's step on the CPU, and then each group of rows gets its Kx and its new q.

use super::tiling::Block;
use crate::data::stored::Floats;
use crate::device::Device;
use crate::error::Result;
use crate::imaging::backend::cpu::sweeper::GridSweeper;
use crate::imaging::backend::cpu::update::{DualTerm, Fit, Measured, Update};
use crate::imaging::backend::slabs::SlabProduct;
use crate::imaging::backend::sums::GridSums;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::dense::export;
use crate::imaging::grid::planes::Plane;
use crate::imaging::model::Model;
use crate::imaging::model::block::{Bands, Huber};
use crate::operators::vectors::{merge, sum_chunks};
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;
use crate::solver::command::Step;
use crate::solver::settings::Settings;

pub(crate) struct BandedWorker<'a> {
    threads: &'a Threads,
    term: DualTerm,
    huber: Option<Huber>,
    product: SlabProduct<'a>,
    sweeper: GridSweeper,
    /// Kᵀq and x.
    pull: Floats,
    image: Floats,
    /// f, w, q and Kx.
    measurements: [Floats; 4],
}

impl<'a> BandedWorker<'a> {
    /// Its products take `depth` rows and layers at a time.
    pub fn new(
        device: &'a Device,
        model: &Model<'_>,
        bands: &'a dyn Bands,
        depth: usize,
        sweeper: GridSweeper,
        settings: &Settings,
    ) -> Result<Self> {
        let [rows, each] = bands.rows();
        let image = || Floats::new(model.grid.samples(), settings);
        let vector = || Floats::new(rows as u64 * each as u64, settings);
        let worker = Self {
            threads: &device.threads,
            term: DualTerm::of(model),
            huber: model.block.as_ref().and_then(|block| block.huber()),
            product: SlabProduct::new(device, bands, depth),
            sweeper,
            pull: image()?,
            image: image()?,
            measurements: [vector()?, vector()?, vector()?, vector()?],
        };
        for rows in worker.product.groups() {
            let [mut f, mut w] = [(); 2].map(|()| vec![0.0; rows.len() * each]);
            bands.read_rows(worker.threads, &rows, &mut f, &mut w)?;
            worker.measurements[0].write_lines(&rows, &f)?;
            worker.measurements[1].write_lines(&rows, &w)?;
        }
        Ok(worker)
    }

    /// Tries a product of full depth.
    pub async fn reserve(&mut self) -> Result<()> {
        let Some(rows) = self.product.groups().next() else { return Ok(()) };
        self.product.project(&rows, &self.image).await.map(drop)
    }

    /// The first pass.
    pub async fn pull(&mut self) -> Result<()> {
        self.product.back_project(&self.pull, &self.measurements[2]).await
    }

    /// Takes any `step` on the `cells` of a `block`, and notes their x. Returns the sums over its core.
    pub fn advance(
        &mut self,
        cells: &mut Cells,
        block: &Block,
        step: Option<&Step>,
    ) -> Result<GridSums> {
        let voxels = self.product.banded().layers()[1];
        let counted = block.counted();
        let mut image = Vec::new();
        self.pull.read_lines(&block.held[0], voxels, &mut image)?;
        let mut sums = GridSums::default();
        match step {
            Some(step) => sums = self.sweeper.step(cells, &mut image, Some(&counted), step),
            None => export(self.threads, cells, Plane::X, &mut image),
        }
        self.image.write_lines(
            &block.core[0],
            &image[counted[0].start * voxels..counted[0].end * voxels],
        )?;
        Ok(sums)
    }

    /// The last pass, which updates q if there was a `step`. Returns the sums over the measurements.
    pub async fn observe(&mut self, step: Option<&Step>) -> Result<GridSums> {
        let each = self.product.banded().rows()[1];
        let update = step.map(|step| Update::new(self.term, step));
        let mut total = [0.0; 8];
        for rows in self.product.groups() {
            let seen = &self.product.project(&rows, &self.image).await?;
            if let Some(update) = update {
                let mut arrays = [(); 4].map(|()| Aligned::new(seen.len()));
                for (stored, array) in self.measurements.iter().zip(&mut arrays) {
                    stored.read(rows.start as u64 * each as u64, array)?;
                }
                let [values, weights, mut q, before] = arrays;
                let fit = Fit {
                    measured: &Measured { values, weights, huber: self.huber },
                    before: &before,
                    seen,
                };
                total =
                    merge(total, sum_chunks(self.threads, q.len(), |at| update.tally(fit, &q, at)));
                update.apply(self.threads, fit, &mut q);
                self.measurements[2].write_lines(&rows, &q)?;
            }
            self.measurements[3].write_lines(&rows, seen)?;
        }
        Ok(update.map(|update| update.sums(total)).unwrap_or_default())
    }
}
