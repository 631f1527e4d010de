use super::linear::Code;
use super::*;
use crate::model::operator::function::Function;

fn functions() -> [Function; 6] {
    let own = "fn prox(i: u32, t: f32) -> f32 { return input(i) - t * data(i); } fn value(i: u32) -> f32 { return 0.0; }";
    [
        Function::zero(),
        Function::quadratic(1.0, 0.0),
        Function::norm(1.0, 2, 0.0),
        Function::max_norm(1.0, 2, 0.0),
        Function::ball(1.0, 0.0),
        Function::wgsl(own, &[]),
    ]
}

#[test]
fn every_variant_translates_to_spirv_msl_and_hlsl() {
    let source = "fn forward(i: u32) -> f32 { return input(i); } fn adjoint(i: u32) -> f32 { return data(i); }";
    let mut codes = vec![Code::Sparse, Code::Stencil, Code::Modulate];
    codes.extend(
        [false, true]
            .into_iter()
            .flat_map(|adjoint| [Code::Gradient { adjoint }, Code::Custom { source, adjoint }]),
    );
    codes.extend([2, 3, 4, 5, 7, 8, 11, 13].map(|radix| Code::Fourier { radix }));
    codes.extend([2, 4, 8, 16].map(|radix| Code::Hadamard { radix }));
    let proxes = functions().into_iter().flat_map(|function| function::shaders(&function.form));
    codes
        .into_iter()
        .map(Code::shader)
        .chain(proxes)
        .chain(shaders())
        .for_each(|shader| shader.assert_translates());
}

#[test]
fn rust_structs_have_the_layout_of_the_shaders() {
    Combination::assert_mirrors(&shaders()[0]);
    Finished::assert_mirrors(&shaders()[1]);
    linear::Stage::assert_mirrors(&Code::Sparse.shader());
    function::Call::assert_mirrors(&function::shaders(&Function::zero().form)[0]);
}
