//! The chunks of a grid that an iteration can change. A line is a row of any layer.

use super::Grid;

#[derive(Debug)]
pub(crate) struct Active {
    /// For each line its active chunks, and then those that they only read.
    chunks: Vec<u32>,
    /// Where each of those lists begins, and the end of the last.
    starts: Vec<usize>,
    /// The share of the chunks that are active.
    pub share: f64,
}

/// The lines at most one step from `line` along both slow axes.
pub(super) fn lines_around(grid: &Grid, line: usize) -> impl Iterator<Item = usize> + use<> {
    let [layers, rows, _] = grid.extent;
    let near = |index: usize, len: usize| index.saturating_sub(1)..len.min(index + 2);
    near(line / rows, layers)
        .flat_map(move |layer| near(line % rows, rows).map(move |row| layer * rows + row))
}

impl Active {
    /// `lines` has the active chunks of each line, in order.
    pub fn new(grid: &Grid, lines: &[Vec<u32>]) -> Self {
        let mut chunks = Vec::new();
        let mut starts = vec![0];
        let mut near = Vec::new();
        let last = grid.chunks() as u32 - 1;
        for (line, own) in lines.iter().enumerate() {
            near.clear();
            if grid.extensions.is_curved() {
                let others = lines_around(grid, line).flat_map(|other| &lines[other]);
                near.extend(others.flat_map(|chunk| chunk.saturating_sub(1)..=last.min(chunk + 1)));
            } else {
                // The gradient only looks forward.
                near.extend(own.iter().map(|chunk| last.min(chunk + 1)));
                let behind =
                    [grid.extent[1], 1].into_iter().flat_map(|stride| line.checked_sub(stride));
                near.extend(behind.flat_map(|other| &lines[other]));
            }
            near.sort_unstable();
            near.dedup();
            chunks.extend(own);
            starts.push(chunks.len());
            chunks.extend(near.iter().filter(|chunk| own.binary_search(chunk).is_err()));
            starts.push(chunks.len());
        }
        let count: usize = lines.iter().map(Vec::len).sum();
        Self { chunks, starts, share: count as f64 / (lines.len() * grid.chunks()) as f64 }
    }

    /// The active chunks of a line, and those that they only read.
    #[inline(always)]
    pub fn of(&self, line: usize) -> [&[u32]; 2] {
        [2 * line, 2 * line + 1].map(|list| &self.chunks[self.starts[list]..self.starts[list + 1]])
    }
}
