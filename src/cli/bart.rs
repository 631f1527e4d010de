//! The meaning of BART's dimensions: three of space or of samples, the coils, the sets of maps, and then echoes, times,
//! slices and the like. Every combination of those last is a *frame*, which is solved by itself.

use ndarray::{ArrayD, ArrayViewD, Axis};
use pdhg::{Error, Result};

pub const COILS: usize = 3;
pub const SETS: usize = 4;

/// The lengths of k-space beyond its coils.
pub struct Frames(Vec<usize>);

impl Frames {
    /// Those of k-space with this `shape`.
    pub fn of(shape: &[usize]) -> Self {
        Self(shape.get(SETS..).unwrap_or_default().into())
    }

    pub fn are_several(&self) -> bool {
        !self.0.is_empty()
    }

    /// `array` with its first four dimensions, after a new axis of all frames if there are several. That has length 1
    /// if they share the array.
    pub fn first<T: Clone>(&self, array: ArrayD<T>) -> Result<ArrayD<T>> {
        let given = array.shape().to_vec();
        let is_shared = given.iter().skip(SETS).all(|&len| len == 1);
        let rank = SETS + self.0.len();
        let array = (given.len()..rank).fold(array, |array, axis| array.insert_axis(Axis(axis)));
        let own = &array.shape()[..SETS];
        if is_shared {
            let shape = [&[1][..self.0.len().min(1)], own].concat();
            return Ok(array.to_shape(shape).expect("the others have length 1").into_owned());
        }
        let all = array.broadcast([own, &self.0].concat()).ok_or_else(|| {
            Error::Invalid(format!(
                "its dimensions are {given:?}, but beyond the coils those of k-space are {:?}; give the same there, or 1",
                self.0
            ))
        })?;
        let order = Vec::from_iter((SETS..rank).chain(0..SETS));
        let shape = [&[self.0.iter().product()], own].concat();
        Ok(all.permuted_axes(order).to_shape(shape).expect("the lengths agree").into_owned())
    }

    /// The same for the first `count` sets of `maps`, which go along another new axis before that.
    pub fn sets_first<T: Clone>(&self, mut maps: ArrayD<T>, count: usize) -> Result<ArrayD<T>> {
        while maps.ndim() <= SETS {
            maps.insert_axis_inplace(Axis(maps.ndim()));
        }
        let sets =
            maps.axis_chunks_iter(Axis(SETS), 1).take(count).map(|set| self.first(set.to_owned()));
        let sets = sets.collect::<Result<Vec<_>>>()?;
        let views: Vec<ArrayViewD<'_, T>> = sets.iter().map(|set| set.view()).collect();
        Ok(ndarray::stack(Axis(0), &views).expect("the sets have one shape"))
    }

    /// The `shape` of a result that has its frames first, with them back in their dimensions.
    pub fn shape(&self, mut shape: Vec<usize>) -> Vec<usize> {
        if self.are_several() {
            shape.remove(0);
            shape.resize(SETS, 1);
            shape.extend(&self.0);
        }
        shape
    }

    /// The `result` with its frames last, so that it has the order of that shape.
    pub fn last<T>(&self, result: ArrayD<T>) -> ArrayD<T> {
        let mut order = Vec::from_iter(0..result.ndim());
        order.rotate_left(usize::from(self.are_several()));
        result.permuted_axes(order)
    }
}
