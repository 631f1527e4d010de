//! A result in memory.

use std::any::TypeId;

use bytemuck::{Pod, cast_slice_mut};
use ndarray::ArrayD;

use super::source::{SampleFormat, Sink, sample_count};
use crate::error::{Error, Result};
use crate::platform::aligned::advise_huge_pages;
use crate::platform::size::ByteSize;
use crate::platform::stripes::{STRIPE_BYTES, Stripes};

/// An array for a result, unless it takes more bytes than `budget`.
pub(crate) fn zeros<T: Pod + Default>(shape: &[usize], budget: u64) -> Result<ArrayD<T>> {
    let count = sample_count(shape)?;
    let size = ByteSize(count * size_of::<T>() as u64);
    if size.0 > budget {
        return Err(Error::TooLarge(format!(
            "a result of {size} does not fit in memory; write it to a sink with `solve_into`"
        )));
    }
    let mut values = vec![T::default(); count as usize];
    advise_huge_pages(&mut values);
    Ok(ArrayD::from_shape_vec(shape, values).expect("the length was made from the shape"))
}

/// A sink that fills a slice.
pub(crate) struct Collector<'a, T, Convert> {
    stripes: Stripes<&'a mut [T]>,
    convert: Convert,
}

impl<'a, T, Convert: Fn(f64) -> T> Collector<'a, T, Convert> {
    /// For an `array` from [`zeros`].
    pub fn new(array: &'a mut ArrayD<T>, convert: Convert) -> Self {
        let values = array.as_slice_mut().expect("it is in row-major order");
        Self { stripes: values.chunks_mut(STRIPE_BYTES / size_of::<T>()).collect(), convert }
    }
}

impl<T: Pod + Send + Sync, Convert: Fn(f64) -> T + Sync> Sink for Collector<'_, T, Convert> {
    fn stored_as(&self) -> Option<SampleFormat> {
        (TypeId::of::<T>() == TypeId::of::<f32>()).then_some(SampleFormat::F32)
    }

    fn write_stored(&self, start: u64, bytes: &[u8]) -> Result<()> {
        let size = size_of::<T>();
        self.stripes.write(start as usize, bytes.len() / size, |to, own| {
            cast_slice_mut(to).copy_from_slice(&bytes[size * own.start..size * own.end]);
        });
        Ok(())
    }

    fn write(&self, start: u64, values: &[f64]) -> Result<()> {
        self.stripes.write(start as usize, values.len(), |to, own| {
            to.iter_mut().zip(&values[own]).for_each(|(to, &value)| *to = (self.convert)(value));
        });
        Ok(())
    }
}
