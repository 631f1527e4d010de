use super::pass::PassArguments;
use super::{
    coils, convolution, custom, fourier, gradient, hadamard, modulate, multiple, projection, sparse,
};
use crate::device::shader::Shader;

#[test]
fn every_variant_translates_to_spirv_msl_and_hlsl() {
    let source = "fn forward(i: u32) -> f32 { return input(i); } fn adjoint(i: u32) -> f32 { return data(i); }";
    let mut shaders = vec![sparse::shader(), multiple::shader(), modulate::shader()];
    shaders.extend([false, true].map(gradient::shader));
    shaders.extend([false, true].map(|adjoint| custom::shader(source, adjoint)));
    shaders.extend([false, true].map(convolution::direct::shader));
    shaders.extend([false, true].map(coils::shader));
    shaders.extend([false, true].map(projection::shader));
    shaders.extend([false, true].map(fourier::real::shader));
    shaders.extend(fourier::stages::RADICES.map(|radix| fourier::stages::shader(&[4, radix])));
    shaders.extend([[2, 1], [256, 16]].map(hadamard::shader));
    shaders.iter().for_each(Shader::assert_translates);
}

#[test]
fn rust_structs_have_the_layout_of_the_shaders() {
    PassArguments::assert_mirrors(&sparse::shader());
}
