//! Solves on a host's own device, buffers and textures.

use approx::{abs_diff_eq, assert_abs_diff_eq};
use pdhg::gpu::{Data, Embedded, Plan};
use pdhg::ndarray::Axis;
use pdhg::wgpu::{self, BufferUsages, TextureFormat, TextureUsages};
use pdhg::{Device, Error, Rof, Segment, Settings, Status, TvL1};

use crate::app::{APP, App};
use crate::support::*;

#[test]
fn buffers_give_the_results_of_the_library_also_in_slabs() {
    let tiny =
        App::new(wgpu::Limits { max_storage_buffer_binding_size: 48 << 10, ..Default::default() });
    let (cpu, colour, volume) =
        (Device::cpu(), picture(&[45, 37, 3]), picture(&[21, 9, 18]) * 100.0 + 1e5);
    let mut holed = picture(&[90, 50]);
    (holed[[3, 3]], holed[[50, 20]]) = (f64::NAN, 1e9);
    let cases = [
        (
            Plan::rof(&[45, 37], 0.05).channel_count(3),
            &colour,
            Rof::new(&colour).unwrap().channel_axis(2).mu(0.05).solve(&cpu),
            0.1,
        ),
        (
            Plan::rof(&[21, 9, 18], 5e-4).spacing(&[2.0, 1.0, 1.0]),
            &volume,
            Rof::new(&volume).unwrap().spacing(&[2.0, 1.0, 1.0]).mu(5e-4).solve(&cpu),
            10.0,
        ),
        (
            Plan::rof(&[90, 50], 0.05).bounds(80.0, 1e3),
            &holed,
            Rof::new(&holed).unwrap().mu(0.05).bounds(80.0, 1e3).solve(&cpu),
            0.1,
        ),
        (
            Plan::tvl1(&[21, 9, 18], 1.5),
            &volume,
            TvL1::new(&volume).unwrap().mu(1.5).solve(&cpu),
            30.0,
        ),
    ];
    for (plan, data, expected, tolerance) in cases {
        let expected = expected.unwrap();
        for app in [&*APP, &tiny] {
            let (mut embedded, output) = app.embed(plan.clone(), data, data.len());
            let report = embedded.solve().unwrap();
            assert!(
                report.status == Status::Converged
                    && abs_diff_eq!(
                        report.objective / expected.report.objective,
                        1.0,
                        epsilon = 2e-4
                    ),
                "{report:?}"
            );
            assert!(rms(&app.floats(&output), &expected.x) < tolerance, "{plan:?}");
            assert_eq!(report.rms_bound.is_some(), expected.report.rms_bound.is_some());
        }
    }
}

#[test]
fn segmentation_gives_the_labels_and_the_objective_of_the_library() {
    let data = picture(&[30, 34]);
    for levels in [&[70.0, 170.0][..], &[70.0, 120.0, 170.0]] {
        let expected =
            Segment::new(&data).unwrap().levels(levels).mu(1e-3).solve(&Device::cpu()).unwrap();
        let plan = Plan::segment(&[30, 34], levels, 1e-3);
        let (mut embedded, labels) = APP.embed(plan.clone(), &data, data.len());
        assert_abs_diff_eq!(
            pollster::block_on(embedded.solve_async()).unwrap().objective
                / expected.report.objective,
            1.0,
            epsilon = 2e-4
        );
        assert_eq!(
            APP.floats(&labels),
            expected
                .labels
                .iter()
                .map(|&label| f32::from(label) / (levels.len() - 1) as f32)
                .collect::<Vec<_>>()
        );
        let (mut embedded, soft) = APP.embed(plan.soft(), &data, expected.soft.len());
        embedded.solve().unwrap();
        assert!(rms(&APP.floats(&soft), &expected.soft) < 0.01);
    }
}

#[test]
fn a_plateau_of_any_size_leaves_the_rest_as_it_would_be() {
    let clean = picture(&[100, 64]);
    let plans = [
        Plan::rof(&[100, 64], 0.05),
        Plan::tvl1(&[100, 64], 1.0),
        Plan::segment(&[100, 64], &[70.0, 170.0], 2e-4).soft(),
    ];
    for (plan, tolerance) in plans.into_iter().zip([0.3, 1.0, 0.02]) {
        for (rows, value) in [(1, 65_535.0), (5, f32::MIN.into()), (40, -9999.0), (80, 1e9)] {
            // A plateau pulls equally hard on its neighbours however far it is, so a near one gives the reference.
            let [near, far] = [f64::copysign(400.0, value), value].map(|value| {
                let mut data = clean.clone();
                data.slice_axis_mut(Axis(0), (..rows).into()).fill(value);
                let (mut embedded, output) = APP.embed(plan.clone(), &data, data.len());
                assert_eq!(
                    embedded.solve().unwrap().status,
                    Status::Converged,
                    "{plan:?} with {value}"
                );
                APP.floats(&output).split_off(64 * (rows + 4))
            });
            assert!(rms(&near, &far) < tolerance, "{} for {plan:?} with {value}", rms(&near, &far));
        }
    }
}

#[test]
fn textures_of_every_format_are_denoised_in_place() {
    use TextureFormat::*;
    let formats = [
        R8Unorm,
        Rg8Unorm,
        Rgba8Unorm,
        Rgba8UnormSrgb,
        Bgra8Unorm,
        Bgra8UnormSrgb,
        R16Float,
        Rg16Float,
        Rgba16Float,
        R32Float,
        Rg32Float,
        Rgba32Float,
    ];
    let stored = [Rgba8Unorm, Rgba16Float, R32Float, Rgba32Float]
        .map(|format| (format, TextureUsages::STORAGE_BINDING));
    for (format, usage) in
        formats.map(|format| (format, TextureUsages::empty())).into_iter().chain(stored)
    {
        let (components, pixel) =
            (usize::from(format.components()), format.block_copy_size(None).unwrap() as usize);
        let (data, channels, size) =
            (picture(&[9, 13, components]) / 255.0, components.min(3), pixel / components);
        let encode = |&value: &f64| match size {
            1 => vec![(255.0 * value).round() as u8],
            2 => half::f16::from_f64(value).to_ne_bytes().to_vec(),
            _ => (value as f32).to_ne_bytes().to_vec(),
        };
        let decode = |bytes: &[u8]| match *bytes {
            [byte] => f32::from(byte) / 255.0,
            [a, b] => half::f16::from_ne_bytes([a, b]).to_f32(),
            _ => bytemuck::pod_read_unaligned(bytes),
        };
        let texture = APP.texture(
            [9, 13],
            format,
            usage
                | TextureUsages::TEXTURE_BINDING
                | TextureUsages::COPY_DST
                | TextureUsages::COPY_SRC,
        );
        let layout = |line: usize| wgpu::TexelCopyBufferLayout {
            offset: 0,
            bytes_per_row: Some(line as u32),
            rows_per_image: None,
        };
        APP.queue.write_texture(
            texture.as_image_copy(),
            &data.iter().flat_map(encode).collect::<Vec<_>>(),
            layout(13 * pixel),
            texture.size(),
        );
        let plan = Plan::rof(&[9, 13], 12.0).channel_count(channels);
        Embedded::new(&APP.gpu, plan, Data::Texture(&texture), Data::Texture(&texture))
            .unwrap()
            .solve()
            .unwrap();

        let bytes = APP.fetch(9 * 256, |encoder, buffer| {
            encoder.copy_texture_to_buffer(
                texture.as_image_copy(),
                wgpu::TexelCopyBufferInfo { buffer, layout: layout(256) },
                texture.size(),
            );
        });
        let found: Vec<f32> = bytes
            .chunks(256)
            .flat_map(|line| line[..13 * pixel].chunks(pixel))
            .flat_map(|texel| texel.chunks(size).take(channels))
            .map(decode)
            .collect();
        let expected = Rof::new(data.slice_axis(Axis(2), (..channels).into()))
            .unwrap()
            .channel_axis(2)
            .mu(12.0)
            .solve(&Device::cpu())
            .unwrap();
        assert!(
            worst(&found, &expected.x) < 0.8 / 255.0,
            "{format:?}: {}",
            worst(&found, &expected.x)
        );
    }
}

#[test]
fn two_solves_in_one_encoder_give_what_they_give_alone() {
    let data = picture(&[40, 40]);
    let pair = || {
        [Plan::rof(&[40, 40], 0.05), Plan::rof(&[40, 40], 0.5)]
            .map(|plan| APP.embed(plan, &data, data.len()))
    };
    let (mut together, mut alone) = (pair(), pair());
    let twice = |embedded: &mut Embedded, step: &mut dyn FnMut(&mut Embedded)| {
        step(embedded);
        embedded.set_mu(0.1).unwrap();
        step(embedded);
    };
    APP.frame(|encoder| {
        together.iter_mut().for_each(|(embedded, _)| {
            twice(embedded, &mut |embedded| embedded.record(encoder, 7).unwrap())
        })
    });
    alone.iter_mut().for_each(|(embedded, _)| {
        twice(embedded, &mut |embedded| APP.frame(|encoder| embedded.record(encoder, 7).unwrap()))
    });
    assert_eq!([0, 1].map(|i| APP.floats(&together[i].1)), [0, 1].map(|i| APP.floats(&alone[i].1)));
    assert_ne!(APP.floats(&alone[0].1), APP.floats(&alone[1].1));
}

#[test]
fn a_frame_loop_follows_new_weights_and_data_without_submitting_or_allocating() {
    let (app, data) = (App::new(wgpu::Limits::default()), scene());
    let (input, output, plan) =
        (app.buffer(&data), app.buffer(&data), Plan::rof(&[128, 128], 0.05));
    let needed = plan.memory(&app.gpu).unwrap();
    let mut embedded =
        Embedded::new(&app.gpu, plan.clone(), Data::Buffer(&input), Data::Buffer(&output)).unwrap();
    let before = app.gpu.counters();
    assert!((needed / 2..=needed).contains(&before.allocated_bytes));
    let finish = |embedded: &mut Embedded| loop {
        app.frame(|encoder| embedded.record(encoder, 16).unwrap());
        assert!(embedded.progress().unwrap().is_some());
        if let Some(report) = embedded.report().unwrap() {
            break report.iterations;
        }
    };
    let cold = finish(&mut embedded);
    embedded.set_mu(0.055).unwrap();
    assert!(embedded.report().unwrap().is_none());
    let warm = finish(&mut embedded);
    assert!(4 * warm < 3 * cold, "{warm} against {cold}");

    let other = &data * 0.9 + 30.0;
    app.queue.write_buffer(
        &input,
        0,
        bytemuck::cast_slice(&other.iter().map(|&value| value as f32).collect::<Vec<_>>()),
    );
    embedded.reload();
    finish(&mut embedded);
    assert!(
        rms(
            &app.floats(&output),
            &Rof::new(&other).unwrap().mu(0.055).solve(&Device::cpu()).unwrap().x
        ) < 0.1
    );
    assert_eq!(
        (app.gpu.counters().submissions, app.gpu.counters().allocations),
        (0, before.allocations)
    );
    Embedded::new(&app.gpu, plan, Data::Buffer(&input), Data::Buffer(&output)).unwrap();
    assert_eq!(app.gpu.counters().pipelines, before.pipelines);
}

#[test]
fn a_recording_of_any_length_is_one_pass_even_across_slabs() {
    let limits = wgpu::Limits { max_storage_buffer_binding_size: 16 << 10, ..Default::default() };
    let (app, data) = (App::new(limits), picture(&[64, 32]));
    let plan = Plan::rof(&[64, 32], 0.05).settings(Settings::default().max_iterations(3000));
    let (mut embedded, output) = app.embed(plan, &data, data.len());
    // This recording is never submitted.
    embedded.record(&mut app.device.create_command_encoder(&Default::default()), 3).unwrap();
    embedded.reset();
    app.frame(|encoder| embedded.record(encoder, u64::MAX).unwrap());
    assert_eq!(app.gpu.counters().passes, 2);
    assert_eq!(embedded.report().unwrap().unwrap().status, Status::Converged);
    let expected = Rof::new(&data).unwrap().mu(0.05).solve(&Device::cpu()).unwrap().x;
    assert!(rms(&app.floats(&output), &expected) < 0.1);
}

#[test]
fn unsuitable_resources_are_errors_that_say_so() {
    let (data, plan) = (picture(&[8, 8]), || Plan::rof(&[8, 8], 1.0));
    let good = APP.buffer(&data);
    let input =
        |plan: Plan, data: Data<'_>| Embedded::new(&APP.gpu, plan, data, Data::Buffer(&good));
    let sampled = |size, format| APP.texture(size, format, TextureUsages::TEXTURE_BINDING);
    refused(input(plan(), Data::Buffer(&APP.buffer(&picture(&[8, 7])))), "too small");
    refused(input(plan(), Data::Buffer(&APP.buffer_with(&data, BufferUsages::VERTEX))), "STORAGE");
    refused(input(plan(), Data::Texture(&sampled([8, 8], TextureFormat::R32Uint))), "R32Uint");
    refused(input(plan(), Data::Texture(&sampled([8, 9], TextureFormat::R8Unorm))), "size");
    refused(
        input(plan().channel_count(3), Data::Texture(&sampled([8, 8], TextureFormat::R8Unorm))),
        "3 channels",
    );
    refused(
        input(
            plan(),
            Data::Texture(&APP.texture([8, 8], TextureFormat::R8Unorm, TextureUsages::COPY_DST)),
        ),
        "TEXTURE_BINDING",
    );
    refused(
        Embedded::new(
            &APP.gpu,
            plan(),
            Data::Buffer(&good),
            Data::Texture(&sampled([8, 8], TextureFormat::R8Unorm)),
        ),
        "COPY_DST",
    );
    refused(input(Plan::rof(&[8, 8], 0.0), Data::Buffer(&good)), "positive");
    refused(
        input(plan().settings(Settings::default().memory(1000)), Data::Buffer(&good)),
        "budget",
    );
}

#[test]
fn a_lost_device_is_an_error() {
    let (app, data) = (App::new(wgpu::Limits::default()), picture(&[8, 8]));
    let (mut embedded, _) = app.embed(Plan::rof(&[8, 8], 0.1), &data, 64);
    app.device.destroy();
    assert!(matches!(embedded.solve(), Err(Error::DeviceLost)), "{:?}", embedded.solve());
    let result = Rof::new(&data).unwrap().mu(0.1).solve(&app.gpu.clone().into());
    assert!(matches!(result, Err(Error::DeviceLost)), "{result:?}");
}

#[test]
fn an_async_solve_is_polled_only_when_a_readback_wakes_it() {
    let data = picture(&[200, 200]);
    let (mut embedded, _) = APP.embed(Plan::rof(&[200, 200], 0.02), &data, data.len());
    let (report, polls) = polled(embedded.solve_async());
    let report = report.unwrap();
    // A batch of 32 iterations or more waits at most twice: for the device, and for its bytes.
    assert_eq!(report.status, Status::Converged);
    assert!((2..=3 + report.iterations / 16).contains(&polls), "{polls} for {report:?}");
}

#[test]
fn a_hot_pixel_goes_or_stays_as_in_the_library_whatever_the_weight_was() {
    let mut data = picture(&[40, 44]);
    (data[[7, 11]], data[[30, 16]]) = (1e7, -1e7);
    let (mut embedded, output) = APP.embed(Plan::tvl1(&[40, 44], 1.5), &data, data.len());
    for mu in [1.5, 5.0, 1.2] {
        embedded.set_mu(mu).unwrap();
        let (report, expected) = (
            embedded.solve().unwrap(),
            TvL1::new(&data).unwrap().mu(mu).solve(&Device::cpu()).unwrap(),
        );
        assert!(
            report.status == Status::Converged
                && report.iterations < 3 * expected.report.iterations + 200,
            "{report:?}"
        );
        assert!(rms(&APP.floats(&output), &expected.x) < 0.5, "{mu}");
    }
}

#[test]
fn the_embedded_bound_covers_the_rounding_of_a_result_far_from_zero() {
    let data = picture(&[32, 32]) * 8.0;
    let near = Rof::new(&data).unwrap().mu(0.01).solve(&Device::cpu()).unwrap().x;
    let (mut embedded, output) = APP.embed(Plan::rof(&[32, 32], 0.01), &(&data + 1e8), data.len());
    let bound = embedded.solve().unwrap().rms_bound.unwrap();
    let distance = rms(&APP.floats(&output), &near.mapv(|x| f64::from(x) + 1e8));
    assert!(2.0 < distance && distance <= bound && bound < 10.0, "{distance} {bound}");
}
