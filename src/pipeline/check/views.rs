//! The pictures that a report shows to people.

use ndarray::{Array3, Array4, Axis, Zip, s};

use super::excerpt::Comparison;
use crate::imaging::grid::layout::Layout;
use crate::imaging::model::block::Domain;
use crate::solver::illustration::{Shading, View};

/// The axis along which slices follow each other, among three with these `names`.
pub(crate) fn across(names: [&str; 3]) -> usize {
    names.iter().position(|name| ["slice", ""].contains(name)).unwrap_or(0)
}

/// The middle slice of `values` as rows, columns and either one channel or three. Complex ones give their modulus.
fn picture(values: &Array4<f32>, names: [&str; 3], is_complex: bool) -> Array3<f32> {
    let axis = Axis(1 + across(names));
    let slice = values.index_axis(axis, values.len_of(axis) / 2).permuted_axes([1, 2, 0]);
    let channels = slice.dim().2;
    if is_complex {
        let [real, imaginary] = [0, channels / 2].map(|part| slice.slice(s![.., .., part..=part]));
        return Zip::from(real)
            .and(imaginary)
            .map_collect(|real, imaginary| real.hypot(*imaginary));
    }
    slice.slice(s![.., .., ..if channels == 3 { 3 } else { 1 }]).to_owned()
}

/// The input, the result and the residual of a `comparison`, whose image has this `layout`.
pub(crate) fn views(comparison: &Comparison, layout: &Layout) -> Vec<View> {
    let Comparison { arrangement, data, residual, x } = comparison;
    let is_complex = arrangement.domain == Domain::Spectrum { is_complex: true };
    let shading = match arrangement.domain {
        Domain::Image | Domain::Blur { keeps_level: true } => Shading::LikeResult,
        Domain::Blur { .. } | Domain::Sinogram => Shading::Linear,
        Domain::Spectrum { .. } => Shading::Logarithmic,
    };
    let measured = |values: &Array4<f32>| picture(values, arrangement.names, is_complex);
    let result = picture(x, layout.names(), is_complex && layout.channel.len > 1);
    vec![
        View { name: "Input", pixels: measured(data), shading },
        View { name: "Result", pixels: result, shading: Shading::Linear },
        View { name: "Residual", pixels: measured(residual), shading: Shading::Signed },
    ]
}
