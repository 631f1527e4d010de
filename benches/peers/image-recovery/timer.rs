//! `timer MU ITERATIONS` denoises the square of f64 on standard input. It writes the seconds taken
//! and then the result, also as f64.

use std::io::{Read, Write};

use image_recovery::{ImageArray, ndarray::Array3};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (arguments, mut bytes) = (std::env::args().collect::<Vec<_>>(), Vec::new());
    let (mu, iterations): (f64, u32) = (arguments[1].parse()?, arguments[2].parse()?);
    std::io::stdin().read_to_end(&mut bytes)?;
    let values: Vec<f64> = bytes.as_chunks().0.iter().map(|&b| f64::from_ne_bytes(b)).collect();
    let side = values.len().isqrt();
    let image = ImageArray::from(&Array3::from_shape_vec((side, side, 1), values)?);

    // The settings that the crate recommends.
    let (started, tau) = (std::time::Instant::now(), 0.5f64.sqrt());
    let result = image.denoise(mu, tau, 1.0 / (8.0 * tau), 0.35 * mu, iterations, 0.0)?;
    let seconds = started.elapsed().as_secs_f64();
    let output: Vec<u8> =
        [&seconds].into_iter().chain(&*result).flat_map(|v| v.to_ne_bytes()).collect();
    Ok(std::io::stdout().write_all(&output)?)
}
