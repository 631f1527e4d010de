//! Where a result goes, and the forms in which it can leave a GPU.

use bytemuck::cast_slice_mut;

use crate::data::source::SampleFormat;
use crate::data::statistics::Scale;
use crate::error::Result;
use crate::imaging::grid::cells::Cells;
use crate::imaging::grid::runs::{Buffers, Visitor, visit_all, visit_unknown};
use crate::imaging::grid::{Grid, Run};
use crate::imaging::start::warm::Point;
use crate::platform::aligned::Aligned;
use crate::platform::threads::Threads;

/// The bits of a converted float whose x is exactly its datum.
pub(crate) const UNCHANGED: u32 = u32::MAX;
/// The fewest words that a thread writes at a time.
const TASK: usize = 1 << 16;

/// How x becomes the samples of an output.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conversion {
    pub format: SampleFormat,
    /// As [`Layout::strides`](crate::imaging::grid::layout::Layout::strides), for a whole row.
    pub strides: [usize; 2],
    pub scale: Scale,
    pub bounds: [f64; 2],
}

impl Conversion {
    /// Each line of converted samples begins on a word.
    pub fn words_per_line(&self, grid: &Grid) -> usize {
        (grid.extent[2] * grid.channels * self.format.bytes()).div_ceil(4)
    }
}

/// Takes the words that hold a whole row of converted samples.
pub(crate) type LineWriter<'a> = dyn Fn(&Run, &mut [u32], &mut Buffers) -> Result<()> + Sync + 'a;

/// What takes a result.
#[derive(Clone, Copy)]
pub(crate) struct Output<'a> {
    /// Takes cells that hold x.
    pub cells: &'a Visitor<'a>,
    /// Takes their place where a GPU can finish the samples.
    pub converted: Option<(Conversion, &'a LineWriter<'a>)>,
    /// Whether all the cells are wanted afterwards, and not only x.
    pub keeps_state: bool,
}

/// What comes back from a GPU.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Fetch {
    /// All the cells.
    State,
    /// Their x, without the other planes.
    Unknown,
    Converted(Conversion),
}

impl Fetch {
    /// The words that it takes for each layer of `grid`.
    pub fn layer_len(&self, grid: &Grid) -> usize {
        match self {
            Self::State => grid.layer_len(),
            Self::Unknown => grid.layer_len() / grid.planes.len(),
            Self::Converted(conversion) => grid.extent[1] * conversion.words_per_line(grid),
        }
    }

    /// Whether frames that want these two can be fetched together.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Converted(a), Self::Converted(b)) => {
                a.format == b.format && a.strides == b.strides
            }
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

impl Output<'_> {
    /// The least that must come back.
    pub fn fetch(&self) -> Fetch {
        match self.converted {
            _ if self.keeps_state => Fetch::State,
            Some((conversion, _)) => Fetch::Converted(conversion),
            None => Fetch::Unknown,
        }
    }

    /// Takes the `values` that [`fetch`](Self::fetch) asked for, and returns the point if those are all of it.
    pub fn take(
        &self,
        threads: &Threads,
        grid: Grid,
        mut values: Aligned,
    ) -> Result<Option<Point>> {
        if self.keeps_state {
            let mut cells = Cells { grid, values };
            return visit_all(threads, &mut cells, self.cells)
                .map(|()| Some(Point { cells, multipliers: None }));
        }
        let Some((conversion, write)) = self.converted else {
            return visit_unknown(threads, &grid, &values, self.cells).map(|()| None);
        };
        let [_, rows, columns] = grid.extent;
        let len = conversion.words_per_line(&grid);
        let lines = threads.task_len(values.len() / len, TASK.div_ceil(len));
        let tasks = cast_slice_mut(&mut values).chunks_mut(lines * len).enumerate();
        threads.try_for_each_with(tasks, |buffers: &mut Buffers, (task, words)| {
            (task * lines..).zip(words.chunks_mut(len)).try_for_each(|(line, words)| {
                write(
                    &Run { layer: line / rows, row: line % rows, columns: 0..columns },
                    words,
                    buffers,
                )
            })
        })?;
        Ok(None)
    }
}
