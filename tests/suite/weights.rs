//! What a solve with no options makes of data that misleads a rule for the weight.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use pdhg::ndarray::{Array2, ArrayD, Axis, s, stack};
use pdhg::{
    Channels, Denoise, DenoiseModel, Device, ImageOptions, NoiseModel, Rof, Segment, Solution, Tv,
};

use crate::support::*;

fn desk() -> Desk {
    Desk::with(data("weights"))
}

fn psnr(result: &ArrayD<f64>, truth: &ArrayD<f64>, peak: f64) -> f64 {
    20.0 * (peak / rms(result, truth)).log10()
}

fn range(values: &ArrayD<f64>) -> f64 {
    values.fold(f64::MIN, |a, &b| a.max(b)) - values.fold(f64::MAX, |a, &b| a.min(b))
}

fn denoise(device: &Device, data: &ArrayD<f64>, set: impl FnOnce(&mut ImageOptions)) -> Solution {
    let mut options = ImageOptions::default();
    set(&mut options);
    Denoise::new(data, DenoiseModel::Rof).unwrap().options(options).solve(device).unwrap()
}

#[test]
fn misleading_inputs_come_within_a_decibel_of_the_best_weight() {
    let desk = desk();
    for (line, truth, counts, best) in [
        ("denoise photons.npy", "photons", true, 16.9),
        ("denoise dim_cells.npy", "dim_cells", true, 27.7),
        ("denoise photons.npy --noise-model poisson", "photons", true, 17.9),
        ("denoise thin_lines.npy --model tvl1", "thin_lines", false, 34.5),
        ("deblur blocks_blurred.npy --gaussian 1.5", "blocks", false, 34.0),
        ("reconstruct k_noisy.npy --mask mask_full.npy --transform fourier", "shapes", false, 34.6),
    ] {
        for device in ["cpu", "gpu"] {
            desk.report(&format!("{line} -o out.npy --device {device}"));
            let truth = load(desk.path(&format!("{truth}_truth.npy")));
            let found = psnr(
                &load(desk.path("out.npy")),
                &truth,
                if counts { range(&truth) } else { 255.0 },
            );
            assert!(found > best - 1.0, "{line} on {device}: {found}");
        }
    }
}

#[test]
fn stripes_are_not_noise() {
    let [noisy, truth] =
        ["stripes", "stripes_truth"].map(|name| load(data(&format!("weights/{name}.npy"))));
    assert!(rms(&denoise(&Device::cpu(), &noisy, |_| ()).x, &truth) <= rms(&noisy, &truth));
}

#[test]
fn a_picture_without_noise_comes_back_and_the_summary_says_so() {
    let wave = |(y, x): (usize, usize)| (0.9 * x as f64).sin() * (0.4 * y as f64).cos();
    let blob = |(y, x): (usize, usize)| {
        (-((y as f64 - 30.0).powi(2) + (x as f64 - 50.0).powi(2)) / 300.0).exp()
    };
    let desk = Desk::new();
    for clean in [
        blocks(&[64, 80]),
        Array2::from_shape_fn((64, 80), wave).into_dyn(),
        Array2::from_shape_fn((64, 80), blob).into_dyn(),
    ] {
        desk.npy("clean.npy", &clean);
        let ran = desk.run("denoise clean.npy -o out.npy");
        assert!(ran.code == 0 && ran.stderr.contains("no measurable noise"), "{}", ran.stderr);
        assert!(worst(&load(desk.path("out.npy")), &clean) < 1e-3 * range(&clean));
    }
}

#[test]
fn a_blank_frame_decides_nothing_and_like_frames_share_a_weight() {
    let desk = desk();
    assert!(desk.report("denoise blank_first.tif -o out.npy").get("mu_list").is_none());
    let (film, truth) = (load(desk.path("out.npy")), load(desk.path("shapes_truth.npy")));
    assert!(psnr(&film.index_axis(Axis(0), 1).to_owned(), &truth, 255.0) > 36.2);

    let frames = [(10.0, 1), (10.5, 2), (40.0, 3), (9.5, 4)]
        .map(|(deviation, seed)| with_noise(&truth, deviation, seed));
    let film = stack(Axis(0), &frames.each_ref().map(|frame| frame.view())).unwrap();
    for device in devices() {
        let report = denoise(device, &film, |options| options.time_series = true).report;
        let [first, second, third, fourth] = report.mu_list.concat()[..] else {
            panic!("{report:?}")
        };
        assert!(first == second && first == fourth && third < first / 3.0, "{report:?}");
        assert_relative_eq!(report.noise_list[2][0], 40.0, max_relative = 0.1);
    }
}

#[test]
fn a_dim_channel_gets_its_own_weight() {
    let desk = desk();
    let truth = load(desk.path("shapes_truth.npy")).reversed_axes() * 0.2 + 100.0;
    for device in ["cpu", "gpu"] {
        let report = desk.report(&format!("denoise two_channels.tif -o out.npy --device {device}"));
        let dim = load(desk.path("out.npy")).index_axis(Axis(2), 1).to_owned();
        assert!(psnr(&dim, &truth, range(&truth)) > 30.7 && report["mu_list"][0][1].is_number());
    }
    let coupled = desk.run("denoise two_channels.tif -o out.npy --channels coupled");
    assert!(coupled.stderr.contains("--channels separate"), "{}", coupled.stderr);
}

#[test]
fn like_colours_stay_coupled_and_a_blank_channel_decides_nothing() {
    let truth = blocks(&[64, 64]);
    let [red, green, blank] =
        [with_noise(&truth, 10.0, 1), with_noise(&truth, 11.0, 2), &truth * 0.0];
    let solve = |planes: &[_], channels| {
        let data = stack(Axis(2), planes).unwrap();
        denoise(&Device::cpu(), &data, |options| {
            (options.channel_axis, options.channels) = (Some(2), channels)
        })
    };
    let pair = solve(&[red.view(), green.view()], None);
    assert_eq!(pair.x, solve(&[red.view(), green.view()], Some(Channels::Coupled)).x);
    let padded = solve(&[red.view(), green.view(), blank.view()], None);
    assert!(rms(padded.x.slice(s![.., .., ..2]), &pair.x) < 0.3);
}

#[test]
fn the_poisson_model_finds_the_camera_and_keeps_the_brightness() {
    let rates = ArrayD::from_shape_fn(vec![128, 128], |at| {
        [2.0, 40.0, 15.0, 6.0][at[0] / 64 * 2 + at[1] / 64]
    });
    let (truth, noisy) = (&rates * 3.7 + 100.0, counts(&rates, 5) * 3.7 + 100.0);
    for device in devices() {
        let plain = denoise(device, &noisy, |_| ());
        assert!(plain.report.warnings[0].contains("poisson"));
        let Solution { x, report, .. } =
            denoise(device, &noisy, |options| options.noise_model = NoiseModel::Poisson);
        assert_relative_eq!(report.gain.unwrap(), 3.7, max_relative = 0.15);
        assert_abs_diff_eq!(report.offset.unwrap(), 100.0, epsilon = 4.0);
        assert!(report.warnings.is_empty() && rms(&x, &truth) < rms(&plain.x, &truth));
        // Squaring the transform back would lose a quarter of a photon, or 0.9.
        assert_abs_diff_eq!(x.slice(s![..56, ..56]).mean().unwrap(), 107.4, epsilon = 0.5);

        // Under anisotropic TV, bounds only clamp the minimiser.
        let [free, bounded] = [None, Some([115.0, 200.0])].map(|bounds| {
            denoise(device, &noisy, |options| {
                (options.noise_model, options.tv) = (NoiseModel::Poisson, Tv::Anisotropic);
                options.bounds = bounds;
            })
        });
        assert!(worst(&bounded.x, &free.x.mapv(|x| x.clamp(115.0, 200.0))) < 2.0);
    }
    let even = denoise(&Device::cpu(), &picture(&[64, 64]), |options| {
        options.noise_model = NoiseModel::Poisson
    });
    assert!(even.report.gain.is_none() && even.report.warnings[0].contains("taken as Gaussian"));
    refused(
        Rof::new(&noisy).unwrap().noise_model(NoiseModel::Poisson).noise(3.0).solve(&Device::cpu()),
        "no single deviation",
    );
}

#[test]
fn uneven_lighting_is_noticed_and_can_be_flattened() {
    let desk = desk();
    assert!(desk.run("segment uneven.npy -o out.npy").stderr.contains("--flatten"));
    let truth = load(desk.path("uneven_truth.npy")).mapv(|label| f64::from(label > 0.0));
    for device in ["cpu", "gpu"] {
        let report =
            desk.report(&format!("segment uneven.npy -o out.npy --flatten --device {device}"));
        assert_eq!(
            (load(desk.path("out.npy")), report["warnings"].to_string()),
            (truth.clone(), "[]".into())
        );
    }
    let even = Segment::new(picture(&[64, 64])).unwrap();
    assert_eq!(even.solve(&Device::cpu()).unwrap().report.warnings, [""; 0]);
}

#[test]
fn a_segmentation_gives_its_labels_or_says_why_not() {
    let desk = desk();
    desk.report("segment three_values.npy -o out.npy --labels 3");
    assert_eq!(load(desk.path("out.npy")).sum(), 3.0);
    desk.npy("two.npy", &blocks(&[20, 20]));
    for (options, words) in
        [("--labels 4", "only 2 of the 4"), ("--channels separate", "no effect")]
    {
        let ran = desk.run(&format!("segment two.npy -o out.npy {options}"));
        assert!(ran.code == 0 && ran.stderr.contains(words), "{}", ran.stderr);
    }
}

#[test]
fn a_mask_may_be_an_alpha_channel() {
    let desk = desk();
    desk.report("inpaint scratched.png --mask alpha_mask.png -o out.npy");
    let [mended, scratched, truth] =
        ["out.npy", "scratched.png", "shapes_truth.npy"].map(|name| load(desk.path(name)));
    assert!(rms(&mended, &truth) < 0.2 * rms(&scratched, &truth));
}

#[test]
fn an_error_names_the_file_at_fault() {
    let desk = desk();
    desk.npy("blank.npy", &ArrayD::zeros(vec![64, 64]));
    desk.npy("frame.npy", &ArrayD::ones(vec![2, 3]));
    desk.npy("signal.npy", &ArrayD::from_elem(vec![2], f64::NAN));
    for (line, words) in [
        ("inpaint scratched.png --mask blank.npy", "blank.npy: the mask is empty"),
        ("inpaint scratched.png --mask blank_first.tif", "blank_first.tif: the mask has shape"),
        (
            "deblur scratched.png --kernel blank_first.tif",
            "blank_first.tif: it holds 3 time points",
        ),
        (
            "reconstruct blank_first.tif --mask mask_full.npy --transform hadamard",
            "blank_first.tif: it holds 3",
        ),
        (
            "reconstruct k_noisy.npy --mask blank_first.tif --transform fourier",
            "blank_first.tif: it holds 3",
        ),
        ("linf signal.npy --frame frame.npy --epsilon 0", "signal.npy: the signal holds NaN"),
    ] {
        desk.refuses(&format!("{line} -o out.npy"), words);
    }
}
