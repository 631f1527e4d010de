//! Sparse matrices stored for lanes that load side by side.
//!
//! Lines are sorted by length and cut into slices, as in SELL-C-σ (Kreutzer, Hager, Wellein, Fehske and Bishop, SIAM J.
//! Sci. Comput. 36, 2014). A short line takes one lane of its slice. A long one takes several, whose sums are added.

use std::cmp::Reverse;

use crate::operators::matrix::Sparse;

/// The order in which a side's lines are stored: the longest first.
#[derive(Clone, Debug)]
pub(crate) struct Order {
    /// The line at each place, and the place of each line.
    pub lines: Vec<u32>,
    pub places: Vec<u32>,
}

impl Order {
    /// Of the rows of `matrix`.
    pub fn new(matrix: &Sparse) -> Self {
        let mut lines: Vec<u32> = (0..matrix.shape()[0] as u32).collect();
        lines.sort_by_key(|&line| Reverse(matrix.span(line as usize).len()));
        let mut places = vec![0; lines.len()];
        (0..).zip(&lines).for_each(|(place, &line)| places[line as usize] = place);
        Self { lines, places }
    }
}

/// The lines from place `first` on. Lane k works for line k mod `lines`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slice {
    pub first: usize,
    /// A power of two that divides `first`. The last slice may have room to spare.
    pub lines: usize,
    /// The entries of each lane.
    pub depth: usize,
}

/// The lines of one side of the scaled matrix, with the other side's places as their indices.
#[derive(Clone, Copy)]
pub(crate) struct Sorted<'a> {
    pub matrix: &'a Sparse,
    /// Each of these is for this side and then the other.
    pub orders: [&'a Order; 2],
    pub factors: [&'a [f64]; 2],
}

impl Sorted<'_> {
    pub fn len(&self) -> usize {
        self.matrix.shape()[0]
    }

    /// The entries of the line at `place`, which no later one exceeds.
    pub fn longest_from(&self, place: usize) -> Option<usize> {
        Some(self.matrix.span(*self.orders[0].lines.get(place)? as usize).len())
    }

    /// Slices of `width` lanes, in which a line takes as few lanes as keep it within `depth`.
    pub fn slices(&self, width: usize, depth: usize) -> Vec<Slice> {
        let mut first = 0;
        let next = || {
            let longest = self.longest_from(first)?;
            let lanes = longest.div_ceil(depth).next_power_of_two().min(width);
            let lines = 1 << (first | (width / lanes)).trailing_zeros();
            let slice = Slice { first, lines, depth: longest.div_ceil(width / lines) };
            first += lines;
            Some(slice)
        };
        std::iter::from_fn(next).collect()
    }

    /// Passes `put` the position, index and value of each entry of a `slice`. The positions go across its lanes
    /// and then down. Those that are left out must hold zero.
    pub fn fill(&self, slice: Slice, mut put: impl FnMut(usize, u32, f64)) {
        let [own, other] = self.factors;
        for (lane, &line) in
            self.orders[0].lines[slice.first..].iter().take(slice.lines).enumerate()
        {
            let line = line as usize;
            for (count, (index, value)) in self.matrix.row(line).enumerate() {
                let scaled = own[line] * value * other[index];
                put(count * slice.lines + lane, self.orders[1].places[index], scaled);
            }
        }
    }
}
