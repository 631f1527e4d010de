//! Arrays that are read and written in pieces, so that they need never be whole in memory.

use ndarray::{ArrayBase, ArrayD, Data, Dimension};

use crate::error::{Error, Result, ensure};
use crate::platform::simd::with_simd;

/// A real number type that an input array may hold.
pub trait Sample: Copy + Send + Sync {
    /// The value as an `f64`.
    fn to_f64(self) -> f64;

    /// The format and the bytes of `samples`, if this type is one of the usual few.
    #[doc(hidden)]
    fn as_native(_samples: &[Self]) -> Option<(SampleFormat, &[u8])> {
        None
    }
}

macro_rules! samples {
    ($($type:ty $(: $format:ident)?),*) => {$(
        impl Sample for $type {
            #[inline]
            fn to_f64(self) -> f64 {
                self as f64
            }

            $(fn as_native(samples: &[Self]) -> Option<(SampleFormat, &[u8])> {
                Some((SampleFormat::$format, bytemuck::cast_slice(samples)))
            })?
        }
    )*};
}
samples!(u8: U8, u16: U16, u32, u64, usize, i8, i16: I16, i32, i64, f32: F32, f64);

impl Sample for bool {
    #[inline]
    fn to_f64(self) -> f64 {
        f64::from(self)
    }
}

/// An array that problems read in pieces. Every `ndarray` array or view of real numbers is one.
///
/// ```
/// /// A ramp that is never stored.
/// struct Ramp;
///
/// impl pdhg::Source for Ramp {
///     fn extents(&self) -> Vec<usize> {
///         vec![20, 30]
///     }
///
///     fn read(&self, start: u64, values: &mut [f64]) -> pdhg::Result<()> {
///         (start..).zip(values).for_each(|(index, value)| *value = (index % 30) as f64);
///         Ok(())
///     }
/// }
/// ```
pub trait Source: Send + Sync {
    /// The length of each axis, the slowest first.
    fn extents(&self) -> Vec<usize>;

    /// Fills `values` with the samples from position `start` on, counted in row-major order.
    /// A missing sample is NaN. Several threads may call this at once.
    fn read(&self, start: u64, values: &mut [f64]) -> Result<()>;

    /// If some samples have values that are no data, as transparent pixels do: this array with NaN
    /// in their place. A solve ignores such samples, and a restoration leaves them as they are.
    fn visible(&self) -> Option<Box<dyn Source + '_>> {
        None
    }

    /// The type that `read` only widens, if the samples can be had in that. A pass over them is then several
    /// times quicker.
    #[doc(hidden)]
    fn native_format(&self) -> Option<SampleFormat> {
        None
    }

    /// Like `read`, in that type and in the machine's byte order.
    #[doc(hidden)]
    fn read_native(&self, _start: u64, _bytes: &mut [u8]) -> Result<()> {
        Err(Error::Invalid("this source gives only f64".into()))
    }
}

/// An array that a result is written to in pieces.
pub trait Sink: Sync {
    /// Stores `values` from position `start` on, counted in row-major order. Several threads may
    /// call this at once, and each position is written once. The input is not read at a position
    /// after that position is written, so a sink may overwrite its source.
    fn write(&self, start: u64, values: &[f64]) -> Result<()>;

    /// The type that `write` only rounds and clamps values to, if a GPU can do that instead.
    #[doc(hidden)]
    fn stored_as(&self) -> Option<SampleFormat> {
        None
    }

    /// Like `write`, for samples that are of that type already, in the machine's byte order.
    #[doc(hidden)]
    fn write_stored(&self, _start: u64, _bytes: &[u8]) -> Result<()> {
        Err(Error::Invalid("this sink takes only f64".into()))
    }
}

/// The usual types of sample, which need not pass through f64. It cannot be named outside the crate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SampleFormat {
    U8,
    U16,
    I16,
    F32,
}

impl SampleFormat {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::U8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::F32 => 4,
        }
    }

    /// The sample at `index` among `bytes`.
    pub(crate) fn sample(self, bytes: &[u8], index: usize) -> f64 {
        let own = &bytes[index * self.bytes()..][..self.bytes()];
        match self {
            Self::U8 => own[0].into(),
            Self::U16 => bytemuck::pod_read_unaligned::<u16>(own).into(),
            Self::I16 => bytemuck::pod_read_unaligned::<i16>(own).into(),
            Self::F32 => bytemuck::pod_read_unaligned::<f32>(own).into(),
        }
    }

    /// The least and the greatest value.
    pub(crate) fn range(self) -> [f64; 2] {
        match self {
            Self::U8 => [0.0, u8::MAX.into()],
            Self::U16 => [0.0, u16::MAX.into()],
            Self::I16 => [i16::MIN.into(), i16::MAX.into()],
            Self::F32 => [f32::MIN.into(), f32::MAX.into()],
        }
    }
}

impl<T: Source + ?Sized> Source for &T {
    fn extents(&self) -> Vec<usize> {
        (**self).extents()
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        (**self).read(start, values)
    }

    fn visible(&self) -> Option<Box<dyn Source + '_>> {
        (**self).visible()
    }

    fn native_format(&self) -> Option<SampleFormat> {
        (**self).native_format()
    }

    fn read_native(&self, start: u64, bytes: &mut [u8]) -> Result<()> {
        (**self).read_native(start, bytes)
    }
}

impl<S, D> Source for ArrayBase<S, D>
where
    S: Data<Elem: Sample> + Send + Sync,
    D: Dimension,
{
    fn extents(&self) -> Vec<usize> {
        self.shape().to_vec()
    }

    fn native_format(&self) -> Option<SampleFormat> {
        Some(Sample::as_native(self.as_slice()?)?.0)
    }

    fn read_native(&self, start: u64, bytes: &mut [u8]) -> Result<()> {
        let own = self.as_slice().and_then(Sample::as_native).and_then(|(format, all)| {
            all.get(usize::try_from(start).ok()?.checked_mul(format.bytes())?..)?.get(..bytes.len())
        });
        let beyond =
            || Error::Invalid(format!("cannot read from sample {start} of {}", self.len()));
        own.map(|own| bytes.copy_from_slice(own)).ok_or_else(beyond)
    }

    fn read(&self, start: u64, mut values: &mut [f64]) -> Result<()> {
        let end = start.saturating_add(values.len() as u64);
        ensure!(end <= self.len() as u64, "cannot read to sample {end} of {}", self.len());
        let mut start = start as usize;
        if let Some(all) = self.as_slice() {
            let pairs = values.iter_mut().zip(&all[start..]);
            with_simd!(_ => pairs.for_each(|(value, sample)| *value = sample.to_f64()));
            return Ok(());
        }
        // Strided: one lane of the last axis at a time.
        while !values.is_empty() {
            let (mut lane, mut stride) = (self.view().into_dyn(), self.len());
            while lane.ndim() > 1 {
                let len = lane.shape()[0];
                stride /= len;
                lane = lane.index_axis_move(ndarray::Axis(0), start / stride % len);
            }
            let lane = lane.slice_move(ndarray::s![start % stride..]);
            let run = values.split_off_mut(..lane.len().min(values.len())).unwrap_or_default();
            run.iter_mut().zip(lane).for_each(|(value, sample)| *value = sample.to_f64());
            start += run.len();
        }
        Ok(())
    }
}

/// All of `source`, which the caller knows to fit in memory.
pub(crate) fn read_whole(source: &dyn Source) -> Result<ArrayD<f64>> {
    let shape = source.extents();
    let mut values = vec![0.0; sample_count(&shape)? as usize];
    source.read(0, &mut values)?;
    Ok(ArrayD::from_shape_vec(shape, values).expect("the length was made from the shape"))
}

/// The number of samples in an array of this shape, which must not be empty.
pub(crate) fn sample_count(shape: &[usize]) -> Result<u64> {
    let count = shape.iter().try_fold(1u64, |count, &n| count.checked_mul(n as u64));
    ensure!(count != Some(0), "the array of shape {shape:?} is empty; give at least one sample");
    ensure!(
        count.is_some_and(|n| n <= 1 << 48),
        "an array of shape {shape:?} exceeds the limit of 2^48 samples"
    );
    Ok(count.unwrap_or_default())
}
