//! The command's behaviour around a solve.

use approx::abs_diff_eq;

use crate::support::*;

fn desk() -> Desk {
    let desk = Desk::new();
    desk.pnm("noisy.pgm", &picture(&[40, 50]), 255);
    desk
}

#[test]
fn the_report_has_its_fixed_fields_and_people_get_one_line() {
    let desk = desk();
    desk.pnm("clean.pgm", &blocks(&[40, 50]), 255);
    let ran = desk.run("denoise noisy.pgm -o out.png --json --device cpu --reference clean.pgm");
    let report = ran.json();
    for field in [
        "iterations",
        "objective",
        "gap",
        "primal_residual",
        "dual_residual",
        "mu",
        "solve_seconds",
        "rms_bound",
        "ssim",
    ] {
        assert!(number(&report, field) > 0.0);
    }
    assert_eq!(
        (ran.code, &report["status"], &report["device"]),
        (0, &"converged".into(), &"cpu".into())
    );
    let psnr = 20.0 * (255.0 / rms(&load(desk.path("out.png")), &blocks(&[40, 50]))).log10();
    assert!(
        abs_diff_eq!(number(&report, "psnr"), psnr, epsilon = 1e-9) && psnr > 34.0,
        "{psnr} {report}"
    );
    assert!(
        ran.stderr.lines().count() == 1 && ran.stderr.contains("RMS error at most"),
        "{}",
        ran.stderr
    );
    let quiet = desk.run("denoise noisy.pgm -o out.png --quiet");
    assert_eq!(quiet.stdout + &quiet.stderr, "");
}

#[test]
fn bad_input_gets_one_line_and_damages_nothing() {
    let desk = desk();
    desk.write("empty.png", "");
    desk.write("cut.pgm", &desk.read("noisy.pgm")[..500]);
    desk.write("text.png", "this is not a picture");
    desk.write("old.png", "precious");
    for (line, words) in [
        ("denoise absent.png -o old.png", "absent.png: no such file"),
        ("denoise empty.png -o old.png", "empty.png: the file is empty"),
        ("denoise cut.pgm -o old.png", "cut.pgm: the file is"),
        ("denoise text.png -o old.png", "format is not known"),
        ("denoise noisy.pgm -o old.png --mu -1", "positive"),
        ("denoise noisy.pgm -o old.png --mu 0", "positive"),
        ("denoise noisy.pgm -o old.png --mu nan", "positive"),
        ("denoise noisy.pgm -o old.png --tol -1", "tol"),
        ("denoise noisy.pgm -o old.png --bounds 5,1", "lower one first"),
        ("denoise noisy.pgm -o old.png --spacing 1,2,3", "one per axis"),
        ("denoise noisy.pgm -o old.png --adapter no-such-gpu", "no GPU adapter"),
        ("denoise noisy.pgm -o absent/out.png --tol 0", "absent/out.png"),
        ("denoise noisy.pgm -o out.xyz --tol 0", "cannot write .xyz"),
        ("denoise noisy.pgm -o old.png --plot curve.pdf", "SVG or PNG"),
        ("segment noisy.pgm -o old.png --labels 1", "2 to 256"),
        ("sample noisy.pgm -o b.npy", "power of two"),
        ("paper --only lp", "--lp"),
    ] {
        desk.refuses(line, words);
    }
    assert_eq!(desk.read("old.png"), b"precious");
    assert_eq!(desk.run("denoise noisy.pgm").code, 2);
    assert_eq!(desk.run("denoise noisy.pgm -o out.png --memory lots").code, 2);
}

#[test]
fn without_an_adapter_gpu_fails_and_auto_takes_the_cpu() {
    let desk = desk();
    let run = |device: &str| {
        desk.command(&format!("denoise noisy.pgm -o out.png --device {device}"))
            .env("WGPU_BACKEND", "noop")
            .output()
            .unwrap()
    };
    let failed = run("gpu");
    assert!(
        failed.status.code() == Some(1)
            && String::from_utf8_lossy(&failed.stderr).contains("no GPU adapter")
    );
    assert!(String::from_utf8_lossy(&run("auto").stderr).starts_with("converged on cpu"));
}

#[test]
fn stopping_short_writes_the_result_with_a_warning() {
    let desk = desk();
    for (limit, status) in [
        ("--max-iterations 3", "iteration_limit"),
        ("--time-limit 0", "time_limit"),
        ("--tol 1e-15", "stalled"),
    ] {
        let ran = desk.run(&format!("denoise noisy.pgm -o {status}.png --json --quiet {limit}"));
        assert_eq!((ran.code, &ran.json()["status"]), (3, &status.into()));
        assert!(ran.stderr.starts_with("warning") && desk.path(&format!("{status}.png")).exists());
    }
}

#[test]
fn the_trace_has_every_iteration_and_plots_are_drawn() {
    let desk = desk();
    let plain = desk.report("denoise noisy.pgm -o out.png --mu 0.05");
    for plot in ["curve.svg", "curve.png"] {
        let traced = desk.report(&format!(
            "denoise noisy.pgm -o out.png --mu 0.05 --trace trace.csv --plot {plot}"
        ));
        assert_eq!(traced["iterations"], plain["iterations"]);
    }
    let trace = String::from_utf8(desk.read("trace.csv")).unwrap();
    assert!(
        trace.starts_with("iteration,seconds,tau,sigma,")
            && trace.lines().count() as f64 == 1.0 + number(&plain, "iterations")
    );
    assert!(String::from_utf8(desk.read("curve.svg")).unwrap().contains("primal residual"));
    assert_eq!(load(desk.path("curve.png")).shape(), [400, 1120, 3]);
}

#[test]
fn one_bad_file_does_not_stop_a_batch() {
    let desk = desk();
    desk.write("bad.png", "");
    desk.pnm("colour.ppm", &picture(&[20, 20, 3]), 255);
    let ran = desk.run("denoise noisy.pgm bad.png colour.ppm ./noisy.pgm -o done --json");
    let statuses: Vec<_> =
        ran.json()["files"].as_array().unwrap().iter().map(|file| file["status"].clone()).collect();
    assert_eq!(
        (ran.code, statuses),
        (1, ["converged", "failed", "converged", "failed"].map(Into::into).to_vec())
    );
    assert_eq!(load(desk.path("done/colour.ppm")).shape(), [20, 20, 3]);
}

#[test]
fn labels_are_visible_in_a_picture_and_counted_in_an_array() {
    let desk = desk();
    desk.report("segment noisy.pgm -o labels.png --soft soft.npy");
    desk.report("segment noisy.pgm -o labels.npy --levels 70,-500,170");
    let second = blocks(&[40, 50]).mapv(|level| f64::from(level > 100.0));
    assert_eq!(
        (load(desk.path("labels.png")), load(desk.path("labels.npy"))),
        (&second * 255.0, &second * 2.0)
    );
    assert!(worst(&load(desk.path("soft.npy")), &second) < 0.01);
}

#[cfg(unix)]
#[test]
fn ctrl_c_writes_the_result_so_far_even_over_the_input() {
    use std::io::Write;
    use std::process::{Command, Stdio};
    let desk = desk();
    // Once the command has opened a pipe for reading, its handler is in place.
    assert!(Command::new("mkfifo").arg(desk.path("pipe")).status().unwrap().success());
    let mut command = desk.command("denoise noisy.pgm -o noisy.pgm --reference pipe --mu 0.01 --tol 0 --max-iterations 1000000000 --time-limit 60 --json -q");
    let (child, before) = (
        command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap(),
        desk.read("noisy.pgm"),
    );
    std::fs::File::options()
        .write(true)
        .open(desk.path("pipe"))
        .unwrap()
        .write_all(&before)
        .unwrap();
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    assert!(
        output.status.code() == Some(3)
            && String::from_utf8_lossy(&output.stdout).contains("\"cancelled\"")
    );
    assert_eq!(load(desk.path("noisy.pgm")).shape(), [40, 50]);
}

#[cfg(unix)]
#[test]
fn a_write_that_fails_midway_leaves_the_old_file() {
    let desk = Desk::new();
    desk.npy("big.npy", &picture(&[200, 200]));
    let (before, line) = (
        desk.read("big.npy"),
        "trap '' XFSZ; ulimit -f 20; exec \"$0\" denoise big.npy -o big.npy --mu 1 --device cpu",
    );
    let output = std::process::Command::new("sh")
        .args(["-c", line, env!("CARGO_BIN_EXE_pdhg")])
        .current_dir(desk.path(""))
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(1)
            && String::from_utf8_lossy(&output.stderr).contains("big.npy: cannot write it")
    );
    assert!(desk.read("big.npy") == before && desk.names() == ["big.npy"]);
}

#[test]
fn bench_covers_every_problem_device_and_controller() {
    let report = Desk::new().report("bench --sizes 16 --quiet --time-limit 60");
    let rows = report["rows"].as_array().unwrap();
    assert!(report["adapter"]["software"].is_boolean() && rows.len() == 21 * 4 + 7 * 2);
    assert!(rows.iter().all(|row| number(row, "seconds_per_iteration") > 0.0));
    let compared = rows.iter().filter(|row| row["device"] == "gpu" && row["steps"] == "auto");
    compared.for_each(|row| assert!(number(row, "difference") < 0.02, "{row}"));
    let kernels = report["kernels"].as_array().unwrap();
    let tiled = kernels.iter().filter(|row| row["kernel"] == "tile");
    let problems: Vec<_> = tiled.clone().map(|row| row["problem"].as_str().unwrap()).collect();
    assert_eq!(problems, ["rof", "colour", "volume", "film", "tvl1", "inpaint", "segment"]);
    tiled.for_each(|row| assert!(number(row, "share_of_copy") > 0.0, "{row}"));
}

#[test]
fn devices_completions_and_help_are_printed() {
    let desk = Desk::new();
    assert!(desk.run("devices").stdout.contains("gpu 0"));
    assert!(desk.run("completions bash").stdout.contains("--max-iterations"));
    assert!(desk.run("denoise --help").stdout.contains("pdhg denoise photo.jpg -o clean.png"));
}
