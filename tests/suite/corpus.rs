//! Tests on other people's data, in the folder that `PDHG_CORPUS` names.

use std::collections::HashMap;
use std::path::PathBuf;

use approx::abs_diff_eq;
use pdhg::io::Mps;
use pdhg::ndarray::{ArrayD, Axis};
use pdhg::{Device, NoiseModel, Rof, Segment, Settings, Status, Steps, TvL1};

use crate::files::assert_cuts_are_noticed;
use crate::support::*;

fn corpus(name: &str) -> PathBuf {
    PathBuf::from(std::env::var_os("PDHG_CORPUS").expect("PDHG_CORPUS names the corpus")).join(name)
}

fn table(name: &str) -> Vec<HashMap<String, String>> {
    let mut reader = csv::Reader::from_path(corpus(name)).unwrap();
    let header = reader.headers().unwrap().clone();
    reader
        .records()
        .map(|row| {
            header.iter().map(String::from).zip(row.unwrap().iter().map(String::from)).collect()
        })
        .collect()
}

fn grey_photos() -> Vec<ArrayD<f64>> {
    let paths = std::fs::read_dir(corpus("photos")).unwrap().map(|entry| entry.unwrap().path());
    let photos: Vec<_> = paths
        .filter(|path| ["set12", "bsd68"].iter().any(|set| path.to_string_lossy().contains(set)))
        .map(load)
        .collect();
    assert_eq!(photos.len(), 10);
    photos
}

fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

#[test]
#[ignore = "needs the corpus"]
fn the_cameraman_takes_the_known_iterations_and_reaches_its_minimisers() {
    let noisy = load(corpus("cameraman/noisy_sigma10.npy"));
    for (mu, counts, most) in [
        (0.25, [16.0, 17.0, 76.0], 25),
        (0.05, [51.0, 53.0, 273.0], 85),
        (0.01, [118.0, 127.0, 898.0], 210),
    ] {
        let problem = Rof::new(&noisy).unwrap().mu(mu);
        for device in devices() {
            for (steps, count) in
                [Steps::Backtrack, Steps::Adaptive, Steps::Constant].into_iter().zip(counts)
            {
                let iterations = solve(device, &Settings::paper(steps), &problem).report.iterations;
                assert!(
                    abs_diff_eq!(iterations as f64 / count, 1.0, epsilon = 0.25),
                    "{mu} {steps:?}: {iterations}"
                );
            }
            let solution = problem.solve(device).unwrap();
            assert!(
                solution.report.iterations <= most
                    && rms(&solution.x, &load(corpus(&format!("cameraman/rof_mu{mu}.npy")))) < 0.1
            );
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn auto_needs_fewer_iterations_than_backtracking() {
    let (mut rof, mut tvl1) = (Vec::new(), Vec::new());
    for noisy in grey_photos().iter().map(|clean| with_noise(clean, 25.0, 9)) {
        let [auto, paper] =
            [Steps::Auto, Steps::Backtrack].map(|steps| Settings::default().steps(steps));
        let count = |settings| {
            solve(&Device::cpu(), settings, &Rof::new(&noisy).unwrap().mu(0.05)).report.iterations
                as f64
        };
        rof.push(count(&paper) / count(&auto));
        let count = |settings| {
            solve(&Device::cpu(), settings, &TvL1::new(&noisy).unwrap().mu(1.5)).report.iterations
                as f64
        };
        tvl1.push(count(&paper) / count(&auto));
    }
    println!("ROF {:.2}, TV-L1 {:.2}", geometric_mean(&rof), geometric_mean(&tvl1));
    assert!(geometric_mean(&rof) >= 2.0 && geometric_mean(&tvl1) >= 4.0);
}

/// The mean of `figure` over the middle 256² of each grey photograph, and its least.
fn over_crops(what: &str, figure: impl Fn(&ArrayD<f64>) -> f64) -> (f64, f64) {
    let crop = |photo: &ArrayD<f64>| {
        photo.slice_each_axis(|axis| (axis.len / 2 - 128..axis.len / 2 + 128).into()).to_owned()
    };
    let figures: Vec<f64> = grey_photos().iter().map(|photo| figure(&crop(photo))).collect();
    let (mean, least) =
        (figures.iter().sum::<f64>() / 10.0, figures.into_iter().fold(f64::MAX, f64::min));
    println!("{what}: mean {mean:.2} dB, least {least:.2} dB");
    (mean, least)
}

fn error(problem: Rof<'_>, clean: &ArrayD<f64>) -> f64 {
    20.0 * rms(&problem.solve(&Device::cpu()).unwrap().x, clean).log10()
}

fn loss_to_the_best(noisy: &ArrayD<f64>, clean: &ArrayD<f64>) -> f64 {
    let mu = Rof::new(noisy).unwrap().solve(&Device::cpu()).unwrap().report.mu.unwrap();
    let at = |power: i32| error(Rof::new(noisy).unwrap().mu(mu * 1.1f64.powi(power)), clean);
    at(0) - (-8..=8).map(at).fold(f64::INFINITY, f64::min)
}

#[test]
#[ignore = "needs the corpus"]
fn light_noise_is_lessened_and_texture_is_kept() {
    for deviation in [2.0, 5.0] {
        let (mean, least) = over_crops(&format!("gain at noise {deviation}"), |clean| {
            let noisy = with_noise(clean, deviation, 9);
            20.0 * rms(&noisy, clean).log10() - error(Rof::new(&noisy).unwrap(), clean)
        });
        assert!(mean >= 0.4 && least >= -1.5);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_chosen_weight_loses_little_to_the_best() {
    for deviation in [10.0, 25.0, 50.0] {
        let loss = |clean: &ArrayD<f64>| loss_to_the_best(&with_noise(clean, deviation, 9), clean);
        assert!(over_crops(&format!("loss at noise {deviation}"), loss).0 <= 0.2);
    }
    // White noise, blurred by a Gaussian of 0.8 pixels.
    let white = noise(262 * 262, 9);
    let tap = |offset: usize| (-(offset as f64 - 3.0).powi(2) / (2.0 * 0.64)).exp();
    let field = ArrayD::from_shape_fn(vec![256, 256], |at| {
        (0..49)
            .map(|k| tap(k / 7) * tap(k % 7) * white[(at[0] + k / 7) * 262 + at[1] + k % 7])
            .sum::<f64>()
    });
    let field = &field * (15.0 / field.std(0.0));
    assert!(
        over_crops("loss at correlated noise", |clean| loss_to_the_best(&(clean + &field), clean))
            .0
            <= 0.7
    );
}

#[test]
#[ignore = "needs the corpus"]
fn the_poisson_model_beats_the_default_on_photon_counts() {
    for peak in [5.0, 30.0] {
        let (mean, _) = over_crops(&format!("gain at a peak of {peak}"), |photo| {
            let rates = photo * (peak / 255.0);
            let (clean, noisy) = (&rates * 2.3 + 100.0, counts(&rates, 9) * 2.3 + 100.0);
            let problem = || Rof::new(&noisy).unwrap();
            error(problem(), &clean) - error(problem().noise_model(NoiseModel::Poisson), &clean)
        });
        assert!(mean >= 0.3);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn real_sensor_noise_is_mostly_removed() {
    for name in ["photos/realnoise_dog.png", "photos/realnoise_stars.png"] {
        let roughness = |picture: &ArrayD<f64>| {
            let mut steps: Vec<f64> =
                picture.diff(1, Axis(1)).iter().map(|step| step.abs()).collect();
            steps.sort_by(f64::total_cmp);
            steps[steps.len() / 2]
        };
        let noisy = load(corpus(name));
        let clean = Rof::new(&noisy)
            .unwrap()
            .channel_axis(2)
            .solve(&Device::cpu())
            .unwrap()
            .x
            .mapv(f64::from);
        assert!(
            roughness(&clean) < 0.4 * roughness(&noisy),
            "{name}: {} of {}",
            roughness(&clean),
            roughness(&noisy)
        );
    }
}

#[test]
#[ignore = "needs the corpus"]
fn nuclei_overlap_their_published_labels() {
    let (nuclei, labels) = (
        load(corpus("photos/micro16_nuclei.tif")),
        load(corpus("photos/micro16_nuclei_labels.tif")),
    );
    for (deviation, least) in [(0.0, 0.80), (30.0, 0.75)] {
        let found = Segment::new(with_noise(&nuclei, deviation, 9))
            .unwrap()
            .solve(&Device::cpu())
            .unwrap()
            .labels
            .mapv(f64::from);
        let truth = labels.mapv(|label| f64::from(label > 0.0));
        let dice = 2.0 * (&found * &truth).sum() / (found.sum() + truth.sum());
        println!("noise {deviation}: Dice {dice:.3}");
        assert!(dice >= least);
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_sample_file_holds_what_is_expected_and_notices_a_cut() {
    let desk = Desk::with(corpus("formats"));
    for row in table("formats/expected.csv") {
        let (name, field) = (&row["file"], |key: &str| row[key].parse::<f64>().unwrap());
        desk.report(&format!("denoise {name} -o out.npy --mu 1e9"));
        let all = load(desk.path("out.npy"));
        let known: Vec<f64> = all.iter().copied().filter(|value| value.is_finite()).collect();
        let (slack, mean) =
            if row["note"].contains("decoders may differ") { (12.0, 1.0) } else { (1e-3, 1e-3) };
        assert_eq!(
            all.len() as f64,
            field("width") * field("height") * field("pages") * field("channels"),
            "{name}"
        );
        assert_eq!(
            all.shape()[usize::from(name.contains("stack"))..][..2],
            [field("height") as usize, field("width") as usize],
            "{name}"
        );
        let ends = [
            known.iter().copied().fold(f64::MAX, f64::min),
            known.iter().copied().fold(f64::MIN, f64::max),
        ];
        assert!(worst(&ends, &[field("min"), field("max")]) <= slack, "{name}: {ends:?}");
        assert!(
            abs_diff_eq!(
                known.iter().sum::<f64>() / known.len() as f64,
                field("mean"),
                epsilon = mean
            ),
            "{name}"
        );
        assert_cuts_are_noticed(&desk, &desk.read(name));
    }
}

#[test]
#[ignore = "needs the corpus"]
fn linear_programs_get_their_status_and_optimum() {
    let pdlp: HashMap<String, f64> = table("lp/pdlp.csv")
        .iter()
        .map(|row| (row["file"].clone(), row["iterations"].parse().unwrap()))
        .collect();
    let mut ratios = Vec::new();
    for row in table("lp/optima.csv") {
        let (name, program) =
            (&row["file"], Mps::open(corpus("lp").join(&row["file"])).unwrap().program);
        let report =
            solve(&Device::cpu(), &Settings::default().max_iterations(500_000), &program).report;
        assert_eq!(
            report.status.to_string(),
            row["status"].replace("optimal", "converged"),
            "{name}"
        );
        if let Ok(optimum) = row["objective"].parse::<f64>() {
            assert!(
                abs_diff_eq!(report.objective, optimum, epsilon = 1e-3 * (1.0 + optimum.abs())),
                "{name}: {}",
                report.objective
            );
        }
        ratios.extend(pdlp.get(name).map(|theirs| report.iterations as f64 / theirs));
    }
    println!("{} converge, in {:.2} of PDLP's iterations", ratios.len(), geometric_mean(&ratios));
    assert!(ratios.len() == 30 && geometric_mean(&ratios) <= 0.25);
}

/// The few that take long are left to the CPU, as a software adapter needs minutes for them.
#[test]
#[ignore = "needs the corpus"]
fn linear_programs_reach_eight_digits_on_the_gpu_as_on_the_cpu() {
    let mut ratios = Vec::new();
    for row in table("lp/optima.csv").iter().filter(|row| !row["file"].starts_with("dialects")) {
        let program = Mps::open(corpus("lp").join(&row["file"])).unwrap().program;
        let checked = |device: &Device| {
            let report = solve(device, &Settings::default().tol(1e-8), &program).report;
            assert_eq!(
                report.status.to_string(),
                row["status"].replace("optimal", "converged"),
                "{row:?}"
            );
            if let Ok(optimum) = row["objective"].parse::<f64>() {
                assert!(
                    abs_diff_eq!(report.objective, optimum, epsilon = 1e-7 * (1.0 + optimum.abs())),
                    "{row:?} {report:?}"
                );
            }
            report.iterations as f64
        };
        let on_cpu = checked(&devices()[0]);
        ratios.extend((on_cpu < 10_000.0).then(|| checked(&devices()[1]) / on_cpu));
    }
    assert!(ratios.len() >= 28 && geometric_mean(&ratios) <= 1.1, "{ratios:?}");
}

#[test]
#[ignore = "needs the corpus"]
fn small_netlib_problems_converge_under_every_rule_and_on_the_gpu() {
    let program =
        |name: &str| Mps::open(corpus(&format!("lp/netlib/{name}.mps.gz"))).unwrap().program;
    for (steps, tol, slack) in [
        (Steps::Backtrack, 1e-4, 0.07),
        (Steps::Adaptive, 1e-4, 0.07),
        (Steps::Constant, 1e-4, 0.07),
        (Steps::Auto, 1e-9, 1e-8 * 70.0),
    ] {
        let report =
            solve(&Device::cpu(), &Settings::default().steps(steps).tol(tol), &program("sc50b"))
                .report;
        assert!(
            report.status == Status::Converged
                && abs_diff_eq!(report.objective, -70.0, epsilon = slack),
            "{report:?}"
        );
    }
    for name in ["sc50b", "afiro", "adlittle"] {
        assert_eq!(
            program(name).solve(&devices()[1]).unwrap().report.status,
            Status::Converged,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_tooth_has_its_centre_and_the_brain_its_dark_background() {
    let desk = Desk::with(corpus("scans"));
    let tooth = desk.run("ct tooth.h5 --centre auto -o tooth.tif --max-iterations 1 --json").json();
    assert!((number(&tooth, "centre") - 296.0).abs() < 0.5);
    desk.report("mri brain_kspace.npy --coil-axis 0 -o brain.tif --tol 1e-3");
    let brain = load(desk.path("brain.tif"));
    let level = |at: usize| brain.slice_each_axis(|_| (at..at + 20).into()).mean().unwrap();
    assert!(level(0) < 0.03 * level(100));
}

#[test]
#[ignore = "needs the corpus"]
fn the_hollow_bars_need_only_their_psf() {
    let desk = Desk::with(corpus("microscopy"));
    desk.run("deblur bars_data.tif --psf bars_kernel.tif -o out.npy --max-iterations 400");
    let [found, truth] = ["out.npy", "bars_actual.tif"]
        .map(|name| load(desk.path(name)))
        .map(|x| &x - x.mean().unwrap());
    assert!((&found * &truth).sum() > 0.85 * (found.pow2().sum() * truth.pow2().sum()).sqrt());
}

#[test]
#[ignore = "needs the corpus"]
fn curvature_and_opponent_colours_improve_photographs() {
    let cpu = Device::cpu();
    let gain = |clean: &ArrayD<f64>, plain: Rof<'_>, better: Rof<'_>| {
        let [plain, better] =
            [plain, better].map(|problem| rms(&problem.solve(&cpu).unwrap().x, clean));
        20.0 * (plain / better).log10()
    };
    let curved = |clean: &ArrayD<f64>| {
        let problem = || Rof::new(with_noise(clean, 20.0, 1)).unwrap();
        gain(clean, problem(), problem().curvature(0.5))
    };
    let gains: Vec<f64> = grey_photos().iter().map(curved).collect();
    assert!(gains.iter().sum::<f64>() >= 0.3 * gains.len() as f64, "{gains:?}");

    let parrots = load(corpus("photos/colour_kodim23.png"));
    let problem = || Rof::new(with_noise(&parrots, 20.0, 1)).unwrap().channel_axis(2);
    assert!(gain(&parrots, problem(), problem().channels(pdhg::Channels::Opponent)) >= 0.5);

    let cameraman = with_noise(&load(corpus("photos/set12_01_cameraman.png")), 15.0, 1);
    assert!(
        Rof::new(cameraman).unwrap().curvature(0.5).solve(&cpu).unwrap().report.iterations <= 100
    );
}

#[test]
#[ignore = "needs the corpus"]
fn strong_smoothing_of_the_cameraman_takes_few_iterations() {
    let noisy = load(corpus("cameraman/noisy_sigma10.npy"));
    for (device, (mu, most)) in devices()
        .iter()
        .flat_map(|device| [(0.003, 400), (1e-4, 500), (1e-6, 500)].map(|case| (device, case)))
    {
        let report = Rof::new(&noisy).unwrap().mu(mu).solve(device).unwrap().report;
        assert!(report.status == Status::Converged && report.iterations <= most, "{report:?}");
    }
}
