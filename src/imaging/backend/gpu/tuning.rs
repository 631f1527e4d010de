//! Chooses a tile by timing a few on the user's own data, and remembers it.

use super::resident::GpuGrid;
use super::tiles::{fits, shapes};
use crate::device::context::Gpu;
use crate::error::{Error, Result};
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::planes::Plane;
use crate::imaging::grid::{Grid, LANES};
use crate::imaging::model::objective::Objective;
use crate::platform::clock::Instant;
use crate::platform::random::Random;
use crate::solver::command::Step;
use crate::solver::settings::Settings;
use crate::solver::tile::Tile;

/// The shapes take this many turns, and each one's best counts. A card lowers its clock while the host compiles, and
/// raises it under load, which changes a tile's time severalfold.
const ROUNDS: usize = 3;
/// Another shape replaces the default only if it takes less than this share of its time.
const BETTER: f64 = 0.97;
/// How far a shape's x may be from the plain kernel's, on data of about 100.
const AGREEMENT: f32 = 0.01;

/// The tiles that `gpu` tries, the default first, on a volume or on a picture with this many coupled
/// `channels`. [`Tile::OFF`] is the last.
///
/// ```no_run
/// for tile in pdhg::experiment::tiles(&pdhg::gpu::Gpu::open(None)?, false, 3) {
///     println!("{tile}");
/// }
/// # Ok::<(), pdhg::Error>(())
/// ```
pub fn tiles(gpu: &Gpu, volume: bool, channels: usize) -> Vec<Tile> {
    let all = shapes(volume, channels).iter().copied();
    all.filter(|&tile| fits(gpu, tile, channels.min(1 << 10))).chain([Tile::OFF]).collect()
}

impl GpuGrid {
    /// Times the tiles if that is due, and goes on with the fastest that agrees with the plain kernel.
    pub async fn tune(&mut self) -> Result<()> {
        let Some(tuner) = self.tuner.take_if(|tuner| tuner.is_due()) else { return Ok(()) };
        let gpu = self.arrays.gpu.clone();
        let started = Instant::now();
        let compiled = gpu.counters().compile_seconds;
        let own = self.tile();
        let mut candidates = Vec::new();
        for tile in tiles(&gpu, self.grid().is_volume(), self.variant.group) {
            match self.set_tile(tile) {
                // A driver may refuse a large workgroup for its registers.
                Err(Error::Gpu(_)) => continue,
                bound => bound?,
            }
            candidates.push((tile, self.deepest_pass(), f64::INFINITY));
        }
        // The passes write only the set that is not current, so the solve loses nothing.
        self.write_trial_steps()?;
        for _ in 0..ROUNDS {
            for (_, (dispatches, depth), seconds) in &mut candidates {
                *seconds = seconds.min(gpu.seconds_of(dispatches).await? / *depth as f64);
            }
        }
        let mut best = (own, f64::INFINITY);
        for (tile, _, seconds) in candidates {
            if seconds < BETTER * best.1 && self.agrees(tile).await? {
                best = (tile, seconds);
            }
        }
        self.set_tile(best.0)?;
        tuner.remember(best.0);
        // All this counts as compiling, and not as the solve's time.
        let counted = gpu.counters().compile_seconds - compiled;
        gpu.count().compile_seconds += (started.elapsed().as_secs_f64() - counted).max(0.0);
        Ok(())
    }

    /// Whether `tile` takes the same steps as the plain kernel, on a seeded grid of several tiles.
    async fn agrees(&self, tile: Tile) -> Result<bool> {
        let extent = if self.grid().is_volume() { [19, 37, 75] } else { [77, 1, 139] };
        let grid = Grid { extent, channels: self.variant.group, ..self.grid() };
        let mut cells = Cells::new(grid);
        let mut random = Random::new(1);
        for line in cells.values.chunks_mut(grid.row_len()) {
            for (column, channel) in ndarray::indices((extent[2], grid.channels)) {
                line[grid.index(column, channel, Plane::Data)] = (100.0 * random.normal()) as f32;
            }
        }
        let [own, plain] = [tile, Tile::OFF].map(|tile| Settings::default().tile(tile));
        let own = stepped(&self.arrays.gpu, &cells, &self.objective, &own).await?;
        let plain = stepped(&self.arrays.gpu, &cells, &self.objective, &plain).await?;
        let pairs = own.values.chunks(LANES).zip(plain.values.chunks(LANES));
        let mut x = pairs.step_by(grid.planes.len()).flat_map(|(own, plain)| own.iter().zip(plain));
        Ok(x.all(|(own, plain)| (own - plain).abs() <= AGREEMENT))
    }
}

/// `cells` after two passes of the deepest tile.
async fn stepped(
    gpu: &Gpu,
    cells: &Cells,
    objective: &Objective,
    settings: &Settings,
) -> Result<Cells> {
    let mut resident = GpuGrid::new(gpu, cells.grid, objective, settings)?;
    resident.upload(cells, &cells.grid.whole()).await?;
    let size = 0.9 / cells.grid.norm();
    // A first slice lets the second go in one piece.
    resident.advance(&[Step::plain(size, size)]).await?;
    resident.advance(&[Step { relaxation: 1.5, ..Step::plain(size, size) }; 17]).await?;
    let mut result = Cells::new(cells.grid);
    resident.download(&mut result).await.map(|()| result)
}
