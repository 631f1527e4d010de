use wgpu::TextureFormat::*;

use super::data::{Access, Texel};
use super::shaders::{self, HostImage, Request};
use crate::imaging::gpu::shaders::Variant;
use crate::imaging::planes::Planes;
use crate::imaging::regulariser::Grouping;
use crate::imaging::terms::masked::MASKED;

#[test]
fn every_variant_translates_to_spirv_msl_and_hlsl() {
    let mut all = vec![shaders::restart(true), shaders::restart(false)];
    for (planes, group, regions) in [
        (Planes::IMAGE, 1, 0),
        (Planes::IMAGE, 3, 0),
        (Planes::VOLUME, 1, 2),
        (Planes::IMAGE, 5, 5),
    ] {
        let variant = Variant { term: &MASKED, grouping: Grouping::Axes, planes, group };
        all.push(shaders::outliers(variant));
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
