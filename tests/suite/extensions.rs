//! Curvature, opponent colours and weights.

use approx::assert_relative_eq;
use pdhg::gpu::{Data, Embedded, Plan};
use pdhg::ndarray::{Array1, Array2, ArrayD, Axis, array, s};
use pdhg::wgpu::{self, TextureFormat, TextureUsages};
use pdhg::{Channels, Deblur, Device, Inpaint, Rof, Settings, Solver, Status, TvL1};
use serde_json::Value;

use crate::app::{APP, App};
use crate::support::*;

/// Seeded weights from 0.1 to 10 or so, of which a tenth are zero.
fn weights(shape: &[usize]) -> ArrayD<f64> {
    with_noise(&ArrayD::zeros(shape), 1.0, 5)
        .mapv(|draw| if draw < -1.3 { 0.0 } else { draw.exp() })
}

fn small_bindings() -> wgpu::Limits {
    wgpu::Limits { max_storage_buffer_binding_size: 96 << 10, ..Default::default() }
}

#[test]
fn the_reference_cases_reach_their_optima_within_the_reported_gap() {
    let desk = Desk::with(data("reference"));
    let cases: Vec<Value> = serde_json::from_slice(&desk.read("models.json")).unwrap();
    let ways =
        ["cpu", "cpu --steps backtrack", "cpu --steps adaptive", "gpu", "gpu --controller device"];
    for (case, way) in cases[..5].iter().flat_map(|case| ways.map(|way| (case, way))) {
        let line = format!("{} -o out.npy --prove --device {way}", case["args"].as_str().unwrap());
        let report = desk.report(&line);
        let (gap, excess) = (
            number(&report, "gap"),
            1.0 - number(case, "objective") / number(&report, "objective"),
        );
        assert!(
            gap <= 1e-4 && (-1e-6..=gap + 1e-6).contains(&excess),
            "{line}: {excess} against {gap}"
        );
        for limit in [2, 7, 30] {
            let report = desk.run(&format!("{line} --max-iterations {limit} --json")).json();
            let bound = number(&report, "objective") * (1.0 - number(&report, "gap"));
            assert!(
                bound <= number(case, "objective") * (1.0 + 1e-6),
                "{line}: {bound} after {limit}"
            );
        }
    }
}

#[test]
fn the_gap_allows_for_a_ramp_that_leaves_the_range_of_the_data() {
    // The optimum is 1, the one bend among the data. Stopping at their greatest value would cost 5.
    let mut ramp = Array1::from_shape_fn(16, |at| 4.0 * at as f64);
    ramp[0] = 1.0;
    let holes = Array1::from_shape_fn(16, |at| at >= 12);
    let problem = Inpaint::new(&ramp, &holes).unwrap().curvature(1.0);
    for (device, limit) in
        devices().iter().flat_map(|device| [3, 30, 300, 3000].map(|limit| (device, limit)))
    {
        let solution = solve(device, &Settings::default().max_iterations(limit), &problem);
        assert!(solution.report.objective * (1.0 - solution.report.gap.unwrap()) <= 1.0001);
        assert!(limit < 3000 || worst(&solution.x, &ramp) < 0.05, "{}", solution.x);
    }
}

#[test]
fn curvature_leaves_a_plane_alone_where_total_variation_clips_it() {
    let plane = Array2::from_shape_fn((20, 37), |(y, x)| 3.0 * y as f64 - 2.0 * x as f64);
    for device in devices() {
        let problem = Rof::new(&plane).unwrap().mu(0.01);
        assert!(worst(&problem.solve(device).unwrap().x, &plane) > 5.0);
        let solution = problem.curvature(1.0).solve(device).unwrap();
        assert!(worst(&solution.x, &plane) < 1e-3 && solution.report.status == Status::Converged);
    }
}

#[test]
fn opponent_colours_keep_more_of_a_grey_step_than_of_a_coloured_one() {
    // Each side of a step along a unit colour c moves |Mc|/μ towards the other.
    let colours =
        [(array![1.0, 1.0, 1.0] / 3f64.sqrt(), 0.6), (array![1.0, 0.0, -1.0] / 2f64.sqrt(), 1.0)];
    for (device, (colour, moved)) in
        devices().iter().flat_map(|device| colours.iter().map(move |own| (device, own)))
    {
        let step = array![[0.0], [10.0]] * colour;
        let problem = Rof::new(&step).unwrap().channel_axis(1).channels(Channels::Opponent).mu(1.0);
        let x = solve(device, &Settings::default().tol(1e-6), &problem).x;
        assert!(worst(&x, &(array![[*moved], [10.0 - moved]] * colour)) < 0.01, "{x}");
    }
}

#[test]
fn threads_slabs_and_blocks_take_the_steps_of_the_whole() {
    let (small, settings) = (
        gpu_with(small_bindings()),
        Settings::default().steps(pdhg::Steps::Constant).tol(0.0).max_iterations(24),
    );
    for (shape, memory) in [(&[150, 131, 3][..], 900 << 10), (&[90, 13, 18, 1], 500 << 10)] {
        let (data, last) = (picture(shape), shape.len() - 1);
        let channels = if shape[last] == 3 { Channels::Opponent } else { Channels::Coupled };
        let problem = Rof::new(&data).unwrap().channel_axis(last).channels(channels).curvature(0.6);
        let problem = problem.weights(weights(&shape[..last])).mu(0.05);
        let sliced = settings.clone().steps(pdhg::Steps::Auto);
        let [one, many] =
            [1, 5].map(|count| solve(&Device::cpu().threads(count), &sliced, &problem));
        assert_eq!((one.x, one.report.objective), (many.x, many.report.objective));

        let whole = solve(&devices()[0], &settings, &problem);
        for (device, memory) in
            [(&devices()[0], Some(memory)), (&small, None), (&small, Some(2 * memory))]
        {
            let parts = solve(
                device,
                &memory.into_iter().fold(settings.clone(), Settings::memory),
                &problem,
            );
            assert_eq!(parts.report.streamed, memory.is_some());
            assert!(worst(&parts.x, &whole.x) < 2e-3, "{shape:?} {memory:?}");
            assert_relative_eq!(
                parts.report.gap.unwrap(),
                whole.report.gap.unwrap(),
                max_relative = 1e-3
            );
        }
    }
}

#[test]
fn a_streamed_deblurring_takes_the_steps_of_the_whole() {
    // The kernel does not reach along the layers, so there only the curvature needs a halo.
    let (data, settings) = (picture(&[200, 40]), Settings::default().max_iterations(20));
    let problem = Deblur::new(&data, array![0.25, 0.5, 0.25])
        .unwrap()
        .curvature(0.7)
        .weights(weights(&[200, 40]))
        .mu(0.1);
    let whole = solve(&devices()[0], &settings, &problem);
    for device in devices() {
        let parts = solve(device, &settings.clone().memory(400 << 10), &problem);
        assert!(parts.report.streamed && worst(&parts.x, &whole.x) < 0.01);
    }
}

#[test]
fn pure_curvature_with_an_operator_has_no_gap_and_refuses_a_proof() {
    let data = picture(&[20, 21]);
    let problem = Deblur::gaussian(&data, 1.0).unwrap().curvature(1.0).mu(0.1);
    let report = problem.solve(&devices()[0]).unwrap().report;
    assert!(report.status == Status::Converged && report.gap.is_none() && report.objective > 0.0);
    refused(
        Solver::new(&devices()[0]).settings(Settings::default().prove(true)).solve(&problem),
        "`curvature`",
    );
}

#[test]
fn the_unit_of_the_weights_and_the_values_under_zeros_change_nothing() {
    let (given, cpu) = (weights(&[64, 70]), &devices()[0]);
    let noise =
        with_noise(&ArrayD::zeros(given.shape()), 8.0, 2) / given.mapv(|w| w.max(1e-20).sqrt());
    let (clean, mut data) = (blocks(&[64, 70]), blocks(&[64, 70]) + noise);
    let first = Rof::new(&data).unwrap().weights(&given).solve(cpu).unwrap();
    assert_relative_eq!(first.report.noise.unwrap(), 8.0, max_relative = 0.15);
    assert!(rms(&first.x, &clean) < 6.0);

    data.zip_mut_with(&given, |value, &weight| {
        *value = if weight == 0.0 { f64::NAN } else { *value }
    });
    let second = Rof::new(&data).unwrap().weights(&given * 1024.0).solve(cpu).unwrap();
    assert_eq!(second.x, first.x);
    assert_relative_eq!(1024.0 * second.report.mu.unwrap(), first.report.mu.unwrap());
    assert_relative_eq!(second.report.noise.unwrap(), 32.0 * first.report.noise.unwrap());
}

#[test]
fn weights_serve_each_frame_and_channel_in_any_order_of_axes() {
    let (cpu, data, given) = (&devices()[0], picture(&[2, 12, 3, 19]), weights(&[2, 12, 3, 19]));
    let (pixels, still) = (
        given.index_axis(Axis(2), 0).to_owned(),
        given.slice(s![0, .., 0, ..]).to_owned().into_dyn(),
    );
    let cases = [
        (given.clone(), given.clone()),
        (pixels.clone(), pixels.insert_axis(Axis(2))),
        (still.clone(), still.insert_axis(Axis(1))),
    ];
    for ((given, spread), order) in
        cases.iter().flat_map(|case| [[0, 1, 2, 3], [0, 1, 3, 2]].map(|order| (case, order)))
    {
        let (mut options, spread) =
            (pdhg::ImageOptions::default(), spread.broadcast(data.shape()).unwrap());
        (options.time_series, options.channel_axis, options.channels) =
            (true, Some(order[2]), Some(Channels::Separate));
        options.noise = Some(10.0);
        let given =
            if given.ndim() == 4 { given.view().permuted_axes(&order[..]) } else { given.view() };
        let problem = Rof::new(data.view().permuted_axes(&order[..]))
            .unwrap()
            .options(options)
            .weights(given);
        let all = problem.solve(cpu).unwrap();
        let mu = all.report.mu_list.last().map_or(all.report.mu.unwrap(), |frame| frame[2]);
        let part = s![1, .., 2, ..];
        let alone = Rof::new(data.slice(part))
            .unwrap()
            .weights(spread.slice(part))
            .mu(mu)
            .solve(cpu)
            .unwrap();
        assert!(rms(all.x.permuted_axes(&order[..]).slice(part), &alone.x) < 0.15);
    }
}

#[test]
fn a_warm_start_may_come_from_other_extensions() {
    let data = picture(&[24, 20, 3]);
    let plain = || Rof::new(&data).unwrap().channel_axis(2).mu(0.05);
    let problems = [
        plain(),
        plain().curvature(0.5).channels(Channels::Separate),
        plain().curvature(0.8).channels(Channels::Opponent).weights(weights(&[24, 20])),
    ];
    let cold = problems.each_ref().map(|problem| problem.solve(&devices()[0]).unwrap());
    for (from, to) in [(0, 1), (1, 2), (2, 0), (2, 2)] {
        let warm =
            Solver::new(&devices()[0]).warm_start(&cold[from].state).solve(&problems[to]).unwrap();
        assert_relative_eq!(warm.report.objective, cold[to].report.objective, max_relative = 1e-4);
        assert!(from != to || 4 * warm.report.iterations < cold[to].report.iterations);
    }
}

#[test]
fn an_embedded_solve_gives_the_results_of_the_library() {
    let (cpu, small, given) = (Device::cpu(), App::new(small_bindings()), weights(&[45, 37]));
    let mut colour = picture(&[45, 37, 3]);
    let plan =
        Plan::rof(&[45, 37], 0.05).channel_count(3).curvature(0.5).channels(Channels::Opponent);
    let problem = |data| {
        Rof::new(data).unwrap().channel_axis(2).curvature(0.5).channels(Channels::Opponent).mu(0.05)
    };
    let expected = problem(colour.clone()).solve(&cpu).unwrap();
    let (mut embedded, output) = small.embed(plan.clone(), &colour, colour.len());
    assert!(embedded.solve().unwrap().rms_bound.is_some());
    assert!(rms(&small.floats(&output), &expected.x) < 0.15);

    colour.zip_mut_with(&given.view().insert_axis(Axis(2)), |value, &weight| {
        *value += if weight == 0.0 { 1e20 } else { 0.0 }
    });
    let expected = problem(colour.clone()).weights(&given).solve(&cpu).unwrap();
    let texture = small.texture(
        [45, 37],
        TextureFormat::R32Float,
        TextureUsages::TEXTURE_BINDING | TextureUsages::COPY_DST,
    );
    let bytes: Vec<u8> = given.iter().flat_map(|&weight| (weight as f32).to_ne_bytes()).collect();
    let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(4 * 37), ..Default::default() };
    small.queue.write_texture(texture.as_image_copy(), &bytes, layout, texture.size());
    for weights in [Data::Buffer(&small.buffer(&given)), Data::Texture(&texture)] {
        let input = Data::Buffer(&small.buffer(&colour));
        let mut embedded =
            Embedded::with_weights(&small.gpu, plan.clone(), input, weights, Data::Buffer(&output))
                .unwrap();
        for _ in 0..2 {
            let report = embedded.solve().unwrap();
            assert_relative_eq!(report.objective, expected.report.objective, max_relative = 2e-4);
            assert!(rms(&small.floats(&output), &expected.x) < 0.15);
            embedded.reset();
        }
    }
}

#[test]
fn what_cannot_be_solved_is_refused() {
    let (desk, grey) = (Desk::new(), picture(&[8, 9]));
    desk.npy("in.npy", &grey);
    let bad = [("negative", -1.0), ("infinite", f64::INFINITY)].map(|(words, value)| {
        let mut weights = grey.clone();
        weights[[3, 4]] = value;
        (words, weights)
    });
    for (words, weights) in
        bad.iter().chain(&[("all zero", &grey * 0.0), ("shape [9, 8]", picture(&[9, 8]))])
    {
        desk.npy("w.npy", weights);
        for command in ["denoise", "deblur --gaussian 1"] {
            desk.refuses(&format!("{command} in.npy -o out.npy --weights w.npy"), words);
            desk.refuses(&format!("{command} in.npy -o out.npy --weights w.npy"), "w.npy");
        }
    }
    for (line, words) in [
        ("denoise --curvature 1.5", "from 0 to 1"),
        ("denoise --curvature nan", "from 0 to 1"),
        ("denoise --curvature 0.5 --spacing 1e-8,1", "spacing"),
        ("denoise --channels opponent", "needs 3 channels"),
        ("segment --curvature 0.5", "no use for --curvature"),
        ("segment --channels opponent", "no use for --channels opponent"),
    ] {
        desk.refuses(&format!("{line} in.npy -o out.npy"), words);
    }
    refused(TvL1::new(&grey).unwrap().weights(&bad[0].1).solve(&devices()[0]), "negative");
    refused(Plan::segment(&[8, 9], &[0.0, 1.0], 1.0).curvature(0.5).memory(&APP.gpu), "curvature");
    let [image, weights] = [&grey, &bad[0].1].map(|array| APP.buffer(array));
    let [image, weights] = [Data::Buffer(&image), Data::Buffer(&weights)];
    refused(
        Embedded::with_weights(&APP.gpu, Plan::rof(&[8, 9], 0.1), image, weights, image)
            .unwrap()
            .solve(),
        "negative",
    );
}
