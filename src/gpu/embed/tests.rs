use wgpu::TextureFormat::*;

use super::data::{Access, Texel};
use super::shaders::{self, HostImage, Request};
use crate::gpu::grid::shaders::Variant;
use crate::model::grid::{Fidelity, Grouping};

#[test]
fn every_variant_translates_to_spirv_msl_and_hlsl() {
    let mut all = vec![shaders::restart(true), shaders::restart(false)];
    for (volume, group, regions) in [(false, 1, 0), (false, 3, 0), (true, 1, 2), (false, 5, 5)] {
        let variant =
            Variant { fidelity: Fidelity::Masked, grouping: Grouping::Axes, volume, group };
        for access in
            [Access::Buffer, Access::Sampled { srgb: false }, Access::Sampled { srgb: true }]
        {
            all.extend(shaders::input(variant, access, regions));
        }
        let stored =
            [Rgba8Unorm, Rgba16Float, R32Float, Rg32Float, Rgba32Float].map(Access::Stored);
        let copied = [R8Unorm, Rg8Unorm, Bgra8Unorm, R16Float, Rgba16Float, R32Float]
            .map(|format| Access::Copied(Texel::of(format).unwrap()));
        all.extend(
            stored
                .into_iter()
                .chain(copied)
                .chain([Access::Buffer])
                .map(|access| shaders::output(variant, access, regions > 0)),
        );
    }
    all.iter().for_each(|shader| shader.assert_translates());
}

#[test]
fn rust_structs_have_the_layout_of_the_shaders() {
    HostImage::assert_mirrors(&shaders::restart(true));
    Request::assert_mirrors(&shaders::restart(true));
}
