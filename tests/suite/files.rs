//! Reading and writing. The Python tests compare the formats with other libraries.

use pdhg::io::Image;
use pdhg::ndarray::{Array2, array};
use pdhg::{Deblur, Inpaint, Rof, Settings};

use crate::support::*;

const EXACT: [&str; 10] =
    ["fits", "ome.tif", "png", "tif", "npy", "nii", "nii.gz", "pfm", "bmp", "webp"];

/// Asserts that `bytes`, cut off at any of some seeded places, give an error or the whole picture.
pub fn assert_cuts_are_noticed(desk: &Desk, bytes: &[u8]) {
    desk.write("cut", bytes);
    let whole = load(desk.path("cut"));
    let places = noise(24, bytes.len() as u64)
        .into_iter()
        .map(|draw| (draw.abs().fract() * bytes.len() as f64) as usize);
    for len in places.chain([1, 9, 30, bytes.len() - 1, bytes.len() - 5]) {
        desk.write("cut", &bytes[..len]);
        match Image::open(desk.path("cut"), &Settings::default()) {
            Ok(_) => assert!(
                load(desk.path("cut")).iter().zip(&whole).all(|(a, b)| a.total_cmp(b).is_eq()),
                "{len} of {} bytes",
                bytes.len()
            ),
            Err(error) => {
                let message = error.to_string();
                assert!(message.contains("cut: ") && message.contains("; "), "{message}");
                assert!(!message.contains("internal fault"), "a decoder panicked: {message}");
            }
        }
    }
}

#[test]
fn every_format_keeps_its_pixels_and_notices_a_cut() {
    let desk = Desk::new();
    for shape in [&[21, 34][..], &[21, 34, 3]] {
        desk.pnm("source", &picture(shape), 255);
        let image = Image::open(desk.path("source"), &Settings::default()).unwrap();
        for extension in EXACT.into_iter().chain(["pnm", "jpg", "gif"]) {
            let name = format!("copy.{extension}");
            image.save(desk.path(&name)).unwrap();
            let copy = load(desk.path(&name));
            let tolerance = if EXACT.contains(&extension) { 0.0 } else { 8.0 };
            // Some formats hold grey as three equal channels.
            let step = copy.len() / picture(shape).len();
            assert!(rms(copy.iter().step_by(step), &picture(shape)) <= tolerance, "{name}");
            assert_cuts_are_noticed(&desk, &desk.read(&name));
        }
    }
}

#[test]
fn a_saved_image_has_the_values_that_its_scaling_stands_for() {
    let (desk, settings) = (Desk::new(), Settings::default());
    desk.pnm("source", &array![[10.0, 20.0]].into_dyn(), 255);
    Image::open(desk.path("source"), &settings).unwrap().save(desk.path("ct.nii")).unwrap();
    let mut bytes = desk.read("ct.nii");
    bytes[112..120].copy_from_slice([2f32, -1024.0].map(f32::to_le_bytes).as_flattened());
    desk.write("ct.nii", bytes);
    for name in ["a.tif", "a.npy", "a.nii", "a.fits", "a.mrc"] {
        Image::open(desk.path("ct.nii"), &settings).unwrap().save(desk.path(name)).unwrap();
        assert_eq!(load(desk.path(name)), array![[-1004.0, -984.0]].into_dyn(), "{name}");
    }
}

#[test]
fn transparent_pixels_are_no_data_and_stay_as_they_are() {
    let image = Image::open(data("files/alpha_bleeds.tif"), &Settings::default()).unwrap();
    let (frame, expected) =
        (image.frame(0).unwrap(), load(data("files/alpha_bleeds.expected.npy")));
    assert_eq!(load(data("files/alpha_bleeds.tif")), expected);
    let hole = Array2::from_shape_fn((10, 12), |at| at == (4, 6));
    for device in devices() {
        for solution in [
            Rof::new(frame).unwrap().channel_axis(2).mu(0.01).solve(device),
            Deblur::gaussian(&image, 1.0).unwrap().channel_axis(2).mu(0.01).solve(device),
            Inpaint::new(&image, hole.view()).unwrap().channel_axis(2).solve(device),
        ] {
            assert!(worst(&solution.unwrap().x, &expected) < 0.5);
        }
    }
}

#[test]
fn values_are_rounded_and_clamped_and_a_loss_is_named() {
    let desk = Desk::new();
    desk.npy("wide.npy", &array![[-20.0, 0.4, 99.6, 254.0, 300.0]].into_dyn());
    let ran = desk.run("denoise wide.npy -o out.bmp --mu 1e9 -q");
    assert!(ran.stderr.starts_with("warning: out.bmp"), "{}", ran.stderr);
    assert_eq!(
        load(desk.path("out.bmp"))
            .iter()
            .map(|&value| value as u8)
            .collect::<std::collections::BTreeSet<_>>(),
        [0, 100, 254, 255].into()
    );
    desk.pnm("deep.pgm", &(picture(&[8, 8]) * 200.0), 65535);
    assert!(desk.run("denoise deep.pgm -o out.jpg -q").stderr.starts_with("warning: out.jpg"));
}

#[test]
fn an_array_that_may_be_in_colour_gets_a_warning() {
    let desk = Desk::new();
    desk.npy("colour.npy", &picture(&[9, 9, 3]));
    assert!(desk.run("denoise colour.npy -o out.npy -q").stderr.contains("--channel-axis"));
    assert_eq!(desk.run("denoise colour.npy -o out.npy -q --channel-axis -1").stderr, "");
    desk.refuses("denoise colour.npy -o out.npy --channel-axis 3", "no axis 3");
}
