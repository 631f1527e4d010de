use super::functions::function::Function;
use super::functions::gpu::{ProxArguments, function_shaders};
use super::gpu::{Combination, Finished, machine_shaders};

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
    let of = |function: Function| function_shaders(&function.form.describe()).unwrap();
    functions()
        .into_iter()
        .flat_map(of)
        .chain(machine_shaders())
        .for_each(|shader| shader.assert_translates());
}

#[test]
fn rust_structs_have_the_layout_of_the_shaders() {
    Combination::assert_mirrors(&machine_shaders()[0]);
    Finished::assert_mirrors(&machine_shaders()[1]);
    ProxArguments::assert_mirrors(&function_shaders(&Function::zero().form.describe()).unwrap()[0]);
}
