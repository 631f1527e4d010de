//! NumPy arrays as sources, without a copy.

use numpy::PyReadonlyArrayDyn;
use pdhg::Source;
use pyo3::prelude::*;

macro_rules! real_array {
    ($($name:ident $type:ty),*) => {
        /// An array of any real type and layout.
        #[derive(FromPyObject)]
        pub enum RealArray<'py> {
            $($name(PyReadonlyArrayDyn<'py, $type>),)*
        }

        impl RealArray<'_> {
            pub fn source(&self) -> Box<dyn Source + '_> {
                match self {
                    $(Self::$name(array) => Box::new(array.as_array()),)*
                }
            }
        }
    };
}
real_array!(F32 f32, F64 f64, U8 u8, U16 u16, U32 u32, U64 u64, I8 i8, I16 i16, I32 i32, I64 i64);

/// An image, and any weights of its samples.
#[derive(FromPyObject)]
pub struct Weighted<'py>(RealArray<'py>, Option<RealArray<'py>>);

impl Weighted<'_> {
    pub fn sources(&self) -> (Box<dyn Source + '_>, Option<Box<dyn Source + '_>>) {
        (self.0.source(), self.1.as_ref().map(RealArray::source))
    }
}
