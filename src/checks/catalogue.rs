//! Every variant of every shader. `scripts/shaders` writes them out for other compilers.

use std::collections::HashSet;
use std::path::Path;

use naga::back::{hlsl, msl, spv};
use naga::valid::{Capabilities, ValidationFlags, Validator};
use wgpu::TextureFormat::*;

use crate::composite::functions::function::Function;
use crate::composite::functions::gpu::{ProxArguments, function_shaders};
use crate::composite::gpu::{Combination, Finished, machine_shaders};
use crate::device::mirror::StepUniform;
use crate::device::shader::Shader;
use crate::device::{gather, reduce, timeline};
use crate::embed::data::{Access, Texel};
use crate::embed::shaders as embed;
use crate::imaging::backend::gpu::control::{Control, control_shaders};
use crate::imaging::backend::gpu::shaders::{EnergyUniform, Variant, unpack};
use crate::imaging::backend::gpu::slabs::SlabUniform;
use crate::imaging::backend::gpu::tiles::{Tiling, shapes};
use crate::imaging::backend::gpu::transfer::Piece;
use crate::imaging::backend::gpu::{block, coarse, fetch, proof};
use crate::imaging::grid::planes::Planes;
use crate::imaging::model::extensions::Extensions;
use crate::imaging::model::regulariser::Grouping;
use crate::imaging::model::terms::ALL_TERMS;
use crate::imaging::model::terms::absolute::ABSOLUTE;
use crate::imaging::model::terms::adjoint::ADJOINT_TERM;
use crate::imaging::model::terms::masked::MASKED;
use crate::imaging::model::terms::quadratic::QUADRATIC;
use crate::operators::convolution::segments::Turn;
use crate::operators::pass::PassArguments;
use crate::operators::projection::gpu::Geometry;
use crate::operators::{
    convolution, custom, diagonal, encoding, fourier, gradient, hadamard, means, modulate,
    multiple, projection, shear, sparse,
};
use crate::problems::lp::engine::gpu as lp;

const BOTH: [bool; 2] = [false, true];

/// Groups of up to three channels each have code of their own. Larger ones differ in a constant.
fn imaging() -> Vec<(String, Shader)> {
    let mut all = Vec::new();
    for &term in ALL_TERMS {
        for (axes, planes) in [(2, Planes::IMAGE), (3, Planes::VOLUME)] {
            for grouping in [Grouping::Axes, Grouping::None, Grouping::AxesAndChannels] {
                let groups: &[usize] = match grouping == Grouping::AxesAndChannels {
                    true if term.coupled => &[],
                    true => &[2, 3, 32],
                    false if term.coupled => &[3, 32],
                    false => &[1],
                };
                for &group in groups {
                    let variant = Variant { term, grouping, planes, group, opponent: false };
                    let name = format!("{axes}d-{group}");
                    let own = format!("{}-{grouping:?}-{name}", term.name).to_lowercase();
                    all.extend([
                        (format!("{own}-plain"), variant.step(false)),
                        (format!("{own}-measured"), variant.step(true)),
                    ]);
                    let tiles = if variant.has_tiles() { shapes(axes == 3, group) } else { &[] };
                    // A shape changes only constants, so the others come with one term.
                    let count = if std::ptr::eq(term, &MASKED) { tiles.len() } else { 1 };
                    let tiles = tiles.iter().take(count);
                    all.extend(tiles.map(|&tile| (format!("{own}-{tile}"), variant.tile(tile))));
                    let others = [variant.residual(), variant.copy(), unpack(planes)];
                    all.extend(others.map(|shader| (name.clone(), shader)));
                }
            }
        }
    }
    all
}

/// The two stages. Neither depends on the number of channels but for a constant, and the first does not
/// depend on the norm.
fn staged() -> Vec<(String, Shader)> {
    let norms = [
        (Grouping::Axes, 1, false),
        (Grouping::None, 1, false),
        (Grouping::AxesAndChannels, 3, false),
        (Grouping::AxesAndChannels, 32, false),
        (Grouping::AxesAndChannels, 3, true),
        (Grouping::None, 3, true),
    ];
    let mut all = Vec::new();
    for term in [&QUADRATIC, &MASKED, &ABSOLUTE, &ADJOINT_TERM] {
        for (flags, (grouping, group, opponent)) in
            (0..8).flat_map(|flags| norms.map(|norm| (flags, norm)))
        {
            let [volume, curved, weighted] = [1, 2, 4].map(|bit| flags & bit > 0);
            let planes =
                Planes::new(volume, Extensions { curvature: curved.into(), opponent, weighted });
            let variant = Variant { term, grouping, planes, group, opponent };
            if !variant.two_dispatches() || (weighted && !term.takes_weights) {
                continue;
            }
            let name =
                format!("{}-{flags}-{grouping:?}-{group}-{opponent}", term.name).to_lowercase();
            for (measured, kind) in [(false, "plain"), (true, "measured")] {
                let stages = [variant.step(measured), variant.ascend(measured)];
                all.extend(stages.map(|shader| (format!("staged-{name}-{kind}"), shader)));
            }
        }
    }
    all
}

fn embedding() -> Vec<Shader> {
    let mut all = Vec::from(BOTH.map(embed::restart));
    let stored = [Rgba8Unorm, Rgba16Float, R32Float, Rg32Float, Rgba32Float].map(Access::Stored);
    let copied = [
        R8Unorm,
        Rg8Unorm,
        Rgba8Unorm,
        Bgra8Unorm,
        R16Float,
        Rg16Float,
        Rgba16Float,
        R32Float,
        Rg32Float,
        Rgba32Float,
    ]
    .map(|format| Access::Copied(Texel::of(format).unwrap()));
    let (image, volume) = (Planes::IMAGE, Planes::VOLUME);
    for (planes, group, regions) in
        [(image, 1, 0), (image, 3, 0), (volume, 32, 0), (volume, 1, 2), (image, 32, 32)]
    {
        let variant =
            Variant { term: &MASKED, grouping: Grouping::Axes, planes, group, opponent: false };
        all.push(embed::outliers(variant));
        let inputs = BOTH.map(|srgb| Access::Sampled { srgb }).into_iter().chain([Access::Buffer]);
        all.extend(inputs.flat_map(|access| embed::input(variant, (access, None), regions)));
        let textures = stored.into_iter().chain(copied).filter(|_| planes == image);
        let outputs = textures.chain([Access::Buffer]);
        all.extend(outputs.map(|access| embed::output(variant, access, regions > 0)));
    }
    let planes = Planes::new(false, Extensions { curvature: 0.5, opponent: true, weighted: true });
    let variant =
        Variant { term: &MASKED, grouping: Grouping::Axes, planes, group: 3, opponent: true };
    for weights in [Access::Buffer, Access::Sampled { srgb: false }] {
        all.extend(embed::input(variant, (Access::Buffer, Some(weights)), 0));
    }
    all
}

fn operators() -> Vec<Shader> {
    let own = "fn forward(i: u32) -> f32 { return input(i); } fn adjoint(i: u32) -> f32 { return data(i); }";
    let mut all = vec![
        sparse::shader(),
        multiple::shader(),
        modulate::shader(),
        diagonal::shader(),
        shear::shader(),
        projection::gpu::both_ways(),
    ];
    for geometry in [Geometry::Slice, Geometry::Stack, Geometry::Cone, Geometry::Filtered] {
        all.extend(BOTH.map(|adjoint| geometry.shader(adjoint)));
    }
    let paired = [
        gradient::shader,
        convolution::direct::shader,
        encoding::gpu::coils_shader,
        encoding::gpu::gridding_shader,
        means::shader,
        fourier::real::shader,
    ];
    all.extend(paired.into_iter().flat_map(|shader| BOTH.map(shader)));
    all.extend(BOTH.map(|adjoint| custom::shader(own, adjoint)));
    // A shader for each radix, and those with the most stages, the most radices and the largest.
    all.extend(fourier::stages::RADICES.map(|radix| fourier::stages::shader(&[radix])));
    let longest: [&[usize]; 4] =
        [&[8, 8, 8, 4], &[3, 3, 3, 3, 3, 3, 2], &[8, 7, 5, 3, 2], &[13, 13, 11]];
    all.extend(longest.map(fourier::stages::shader));
    for turn in [Turn::There, Turn::Back, Turn::ThereAndBack] {
        all.extend(BOTH.map(|is_real| convolution::segments::shader(&[8, 5, 4, 3], turn, is_real)));
    }
    all.extend([[2, 1], [2, 2048], [256, 16]].map(hadamard::shader));
    all
}

fn functions() -> Vec<Shader> {
    let own = "fn prox(i: u32, t: f32) -> f32 { return input(i) - t * data(i); } fn value(i: u32) -> f32 { return 0.0; }";
    let functions = [
        Function::zero(),
        Function::quadratic(1.0, 0.0),
        Function::norm(1.0, 2, 0.0),
        Function::max_norm(1.0, 2, 0.0),
        Function::ball(1.0, 0.0),
        Function::wgsl(own, &[]),
    ];
    functions
        .iter()
        .flat_map(|function| function_shaders(&function.form.describe()).unwrap())
        .collect()
}

/// The distinct shaders, each with a name for its files.
fn catalogue() -> Vec<(String, Shader)> {
    let mut others = [embedding(), operators(), functions()].concat();
    others.extend([timeline::shader(), gather::shader()]);
    others.extend(control_shaders().into_iter().chain(machine_shaders()));
    let all_planes = [Planes::IMAGE, Planes::VOLUME, Planes::CURVED_IMAGE, Planes::CURVED_VOLUME];
    others.extend(all_planes.into_iter().flat_map(coarse::shaders));
    others.extend(all_planes.map(fetch::convert));
    others.extend(all_planes.map(block::exporter).into_iter().chain(proof::shaders()));
    others.extend(lp::vector_shaders());
    for flag in BOTH {
        others.push(reduce::shader(flag));
        for images in BOTH {
            for width in lp::WIDTHS {
                others.extend(BOTH.map(|pieces| lp::product_shader(width, flag, images, pieces)));
            }
        }
        others.extend(BOTH.map(|weighted| block::shader(flag, weighted)));
    }
    let numbered =
        others.into_iter().enumerate().map(|(index, shader)| (index.to_string(), shader));
    let mut seen = HashSet::new();
    let distinct = imaging()
        .into_iter()
        .chain(staged())
        .chain(numbered)
        .filter(|(_, shader)| seen.insert(shader.source.clone()));
    distinct
        .map(|(name, shader)| (format!("{}-{name}", shader.label.replace(' ', "-")), shader))
        .collect()
}

/// The shader as WGSL, SPIR-V, MSL and HLSL, by the extensions of their files.
fn translations(Shader { source, label, .. }: &Shader) -> [(&'static str, Vec<u8>); 4] {
    let module = naga::front::wgsl::parse_str(source)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));
    let info = Validator::new(ValidationFlags::all(), Capabilities::SHADER_FLOAT16_IN_FLOAT32)
        .validate(&module)
        .unwrap_or_else(|error| panic!("{}", error.emit_to_string(source)));

    // These are the options that wgpu uses for our pipelines, as far as they change the code.
    let mut options = spv::Options {
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        ..Default::default()
    };
    options.bounds_check_policies.index = naga::proc::BoundsCheckPolicy::Restrict;
    let words = spv::write_vec(&module, &info, &options, None).unwrap();
    let options = msl::Options { lang_version: (2, 1), ..Default::default() };
    let (metal, names) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
    assert!(names.entry_point_names.iter().all(Result::is_ok), "{label}");
    let options = hlsl::Options {
        zero_initialize_workgroup_memory: false,
        special_constants_binding: Some(hlsl::BindTarget { space: 1, ..Default::default() }),
        ..Default::default()
    };
    let (pipeline, mut direct) = (Default::default(), String::new());
    let names =
        hlsl::Writer::new(&mut direct, &options, &pipeline).write(&module, &info, None).unwrap();
    assert!(names.entry_point_names.iter().all(Result::is_ok), "{label}");
    // naga writes one helper for the zero of a type and another for that of its alias, under one name.
    let mut helpers = HashSet::new();
    for line in direct.lines().filter(|line| line.ends_with("() {") && line.contains(" ZeroValue"))
    {
        assert!(helpers.insert(line), "{label} defines `{line}` twice");
    }
    [
        ("wgsl", source.clone().into()),
        ("spv", bytemuck::cast_slice(&words).into()),
        ("metal", metal.into()),
        ("hlsl", direct.into()),
    ]
}

/// It also writes them to the folder that `PDHG_SHADERS` names, if any.
#[test]
fn every_variant_translates_to_spirv_msl_and_hlsl() {
    let folder = std::env::var_os("PDHG_SHADERS");
    for (name, shader) in catalogue() {
        for (extension, bytes) in translations(&shader) {
            assert!(!bytes.is_empty(), "{name}.{extension}");
            if let Some(folder) = &folder {
                std::fs::write(Path::new(folder).join(format!("{name}.{extension}")), bytes)
                    .unwrap();
            }
        }
    }
}

#[test]
fn every_file_of_wgsl_is_in_some_variant() {
    let (all, mut paths) =
        (catalogue(), vec![Path::new(env!("CARGO_MANIFEST_DIR")).join("shaders")]);
    while let Some(path) = paths.pop() {
        if path.is_dir() {
            paths.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        // Its longest lines of code identify it, but a template's names may be replaced in some.
        let is_kept = |line: &&str| !["//", "RADIX", "EACH_"].iter().any(|own| line.contains(own));
        let mut lines = Vec::from_iter(text.lines().filter(is_kept));
        lines.sort_by_key(|line| std::cmp::Reverse(line.len()));
        let mut longest = lines.iter().filter(|line| line.len() > 1).take(3);
        let is_used = |line: &&str| all.iter().any(|(_, shader)| shader.source.contains(line));
        assert!(longest.any(is_used), "{path:?}");
    }
}

#[test]
fn rust_structs_have_the_layout_of_the_shaders() {
    let all = catalogue();
    let mirrors = [
        ("step", SlabUniform::assert_mirrors as fn(&Shader)),
        ("step", EnergyUniform::assert_mirrors),
        ("step", StepUniform::assert_mirrors),
        ("tile", Tiling::assert_mirrors),
        ("restrict", coarse::Transfer::assert_mirrors),
        ("convert", fetch::Packing::assert_mirrors),
        ("unpack", Piece::assert_mirrors),
        ("update", block::FitUniform::assert_mirrors),
        ("repair", proof::Repair::assert_mirrors),
        ("plan", Control::assert_mirrors),
        ("sign", timeline::Ledger::assert_mirrors),
        ("gather", gather::Runs::assert_mirrors),
        ("sparse", PassArguments::assert_mirrors),
        ("projection", projection::gpu::View::assert_mirrors),
        ("combine", Combination::assert_mirrors),
        ("residuals", Finished::assert_mirrors),
        ("prox", ProxArguments::assert_mirrors),
        ("lp product", lp::Layout::assert_mirrors),
        ("lp product", lp::Move::assert_mirrors),
        ("lp product", lp::GpuSlice::assert_mirrors),
        ("restart", embed::HostImage::assert_mirrors),
        ("restart", embed::Request::assert_mirrors),
    ];
    for (label, assert_mirrors) in mirrors {
        assert_mirrors(&all.iter().find(|(_, shader)| shader.label == label).expect(label).1);
    }
}
