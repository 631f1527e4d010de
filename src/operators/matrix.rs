//! Sparse matrices, stored by rows.

use std::ops::Range;

use super::lines::MAX_LEN;
use crate::error::{Result, ensure};

/// A sparse matrix.
///
/// ```
/// let matrix = pdhg::Sparse::new([2, 3], [(0, 0, 1.0), (1, 2, -4.0), (1, 2, 1.0)])?;
/// assert_eq!(matrix.entries().collect::<Vec<_>>(), [(0, 0, 1.0), (1, 2, -3.0)]);
/// # Ok::<(), pdhg::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Sparse {
    pub(crate) columns: usize,
    /// Where each row begins in `indices` and `values`, and where the last ends.
    pub(crate) starts: Vec<u32>,
    /// Within a row they rise.
    pub(crate) indices: Vec<u32>,
    pub(crate) values: Vec<f64>,
}

impl Sparse {
    /// The matrix of shape `[rows, columns]` with these `(row, column, value)` entries, in any
    /// order. Entries at the same place add up.
    pub fn new(
        shape: [usize; 2],
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let limit = "a matrix has at most 2^31 − 1 rows, columns and entries";
        ensure!(shape.iter().all(|&len| len <= MAX_LEN), "{limit}");
        let mut checked = Vec::new();
        for (row, column, value) in entries {
            ensure!(
                row < shape[0] && column < shape[1],
                "the entry ({row}, {column}) lies outside a matrix of shape {shape:?}; count from 0"
            );
            ensure!(value.is_finite(), "the entry ({row}, {column}) is {value}; it must be finite");
            ensure!(checked.len() < MAX_LEN, "{limit}");
            checked.push((row as u32, column as u32, value));
        }
        // Sorting by column and then by row brings equal places together, in linear time.
        let by_column =
            checked.iter().map(|&(row, column, value)| (column as usize, row as usize, value));
        let sorted = Self::bucketed([shape[1], shape[0]], by_column).transposed();
        drop(checked);
        let rows = (0..shape[0]).map(|row| {
            let mut entries = sorted.row(row).peekable();
            std::iter::from_fn(move || {
                let (column, mut sum) = entries.next()?;
                while let Some((_, value)) = entries.next_if(|next| next.0 == column) {
                    sum += value;
                }
                Some((column, sum))
            })
        });
        Ok(Self::from_rows(shape[1], rows))
    }

    /// The numbers of rows and columns.
    pub fn shape(&self) -> [usize; 2] {
        [self.starts.len() - 1, self.columns]
    }

    /// The `(row, column, value)` of every entry that is not zero, row by row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (0..self.shape()[0])
            .flat_map(|row| self.row(row).map(move |(column, value)| (row, column, value)))
    }

    /// From rows of `(column, value)` with rising columns. Zeros are left out.
    pub(crate) fn from_rows(
        columns: usize,
        rows: impl Iterator<Item = impl IntoIterator<Item = (usize, f64)>>,
    ) -> Self {
        let mut matrix = Self { columns, starts: vec![0], indices: Vec::new(), values: Vec::new() };
        for row in rows {
            for (column, value) in row.into_iter().filter(|&(_, value)| value != 0.0) {
                matrix.indices.push(column as u32);
                matrix.values.push(value);
            }
            matrix.starts.push(matrix.indices.len() as u32);
        }
        matrix
    }

    /// The matrix whose row i picks entry `picks[i]`, or gives zero for `None`.
    pub(crate) fn picking(columns: usize, picks: impl Iterator<Item = Option<usize>>) -> Self {
        Self::from_rows(columns, picks.map(|pick| pick.map(|column| (column, 1.0))))
    }

    /// A counting sort by row, which keeps the order within each.
    fn bucketed(
        [rows, columns]: [usize; 2],
        entries: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Self {
        let mut starts = vec![0u32; rows + 1];
        entries.clone().for_each(|(row, ..)| starts[row + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let (len, mut ends) = (starts[rows] as usize, starts.clone());
        let (mut indices, mut values) = (vec![0; len], vec![0.0; len]);
        entries.for_each(|(row, column, value)| {
            (indices[ends[row] as usize], values[ends[row] as usize]) = (column as u32, value);
            ends[row] += 1;
        });
        Self { columns, starts, indices, values }
    }

    pub(crate) fn transposed(&self) -> Self {
        let [rows, columns] = self.shape();
        Self::bucketed(
            [columns, rows],
            self.entries().map(|(row, column, value)| (column, row, value)),
        )
    }

    pub(crate) fn span(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let columns = self.indices[self.span(row)].iter().map(|&column| column as usize);
        columns.zip(self.values[self.span(row)].iter().copied())
    }

    /// Ax, in f64 on the host.
    pub(crate) fn times(&self, x: &[f64]) -> Vec<f64> {
        let product = |row: usize| self.row(row).map(|(column, value)| value * x[column]).sum();
        (0..self.shape()[0]).map(product).collect()
    }

    /// Aᵀy, in f64 on the host.
    pub(crate) fn transposed_times(&self, y: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.columns];
        for (row, &y) in y.iter().enumerate().filter(|&(_, &y)| y != 0.0) {
            self.row(row).for_each(|(column, value)| product[column] += value * y);
        }
        product
    }
}
