//! `pdhg sample`

use std::path::PathBuf;

use clap::Args;
use ndarray::{Array1, ArrayD, ArrayViewD, Dimension};
use num_complex::Complex64;
use pdhg::experiment::Random;
use pdhg::io::save_array;
use pdhg::{Device, Error, Reconstruct, Result, Transform};
use serde_json::json;

use super::errors::{blame, refuse_unless};
use super::options::{Common, Reading, named};
use super::outputs::{check_npy, save_numbers};
use super::summary::Exit;
use super::{inputs, terminal};

const EXAMPLES: &str = "Example:
  pdhg sample picture.png -o b.npy --transform hadamard --rate 0.2
  pdhg reconstruct b.npy -o back.png --transform hadamard --mask b_mask.npy --order b_order.npy";

/// Simulate the input of `reconstruct` from a picture
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct SampleCommand {
    image: PathBuf,
    /// The coefficients, which are zero where not measured
    #[arg(short, long, value_name = "OUT.npy")]
    output: PathBuf,
    /// Where the mask goes [default: OUT_mask.npy]
    #[arg(long, value_name = "FILE.npy")]
    mask: Option<PathBuf>,
    /// Where the Hadamard transform's pixel order goes [default: OUT_order.npy]
    #[arg(long, value_name = "FILE.npy")]
    order: Option<PathBuf>,
    /// Hadamard samples shuffled pixels evenly; Fourier favours low frequencies
    #[arg(long, default_value = "hadamard", value_parser = named::<Transform>())]
    transform: Transform,
    /// The share of the coefficients that is measured
    #[arg(long, default_value = "0.2", allow_hyphen_values = true)]
    rate: f64,
    /// The deviation of the Gaussian noise on each real number measured
    #[arg(long, default_value = "0", allow_hyphen_values = true, value_name = "SIGMA")]
    noise: f64,
    #[arg(long, default_value = "0")]
    seed: u64,
    #[command(flatten)]
    reading: Reading,
}

/// What a simulated instrument records.
pub struct Measurements {
    coefficients: ArrayD<Complex64>,
    mask: ArrayD<bool>,
    /// Only the Hadamard transform has one.
    pub order: Option<Vec<usize>>,
}

/// The positions of `keys`, smallest key first.
fn ranked(keys: &[f64]) -> Vec<usize> {
    let mut positions: Vec<usize> = (0..keys.len()).collect();
    positions.sort_by(|&a, &b| keys[a].total_cmp(&keys[b]));
    positions
}

/// A seeded permutation of `0..len`.
pub fn shuffled(len: usize, random: &mut Random) -> Vec<usize> {
    ranked(&(0..len).map(|_| random.uniform()).collect::<Vec<_>>())
}

impl Measurements {
    /// The constant coefficient is always measured, as nothing else tells the picture's mean.
    pub fn new(
        picture: ArrayViewD<'_, f64>,
        transform: Transform,
        rate: f64,
        noise: f64,
        seed: u64,
    ) -> Result<Self> {
        refuse_unless!(
            rate > 0.0 && rate <= 1.0,
            "the rate must lie above 0 and at most at 1, not {rate}"
        );
        refuse_unless!(
            noise >= 0.0 && noise.is_finite(),
            "the noise must be zero or a positive number, not {noise}"
        );
        refuse_unless!(
            picture.iter().all(|value| value.is_finite()),
            "it has missing samples; fill them with `pdhg denoise` first"
        );
        let (shape, fourier, mut random) =
            (picture.shape(), transform == Transform::Fourier, Random::new(seed));
        let order = (!fourier).then(|| shuffled(picture.len(), &mut random));
        let all = transform
            .operator(shape, order.as_deref())?
            .apply(&Device::cpu(), &picture.iter().copied().collect::<Vec<_>>())?;

        // Exponential keys over a density draw from it without replacement.
        let mut keys: Vec<f64> = picture
            .indexed_iter()
            .map(|(index, _)| {
                let frequencies = index
                    .slice()
                    .iter()
                    .zip(shape)
                    .map(|(&k, &len)| k.min(len - k) as f64 / len as f64);
                let rarity = if fourier {
                    1e-4 + frequencies.map(|frequency| frequency * frequency).sum::<f64>()
                } else {
                    1.0
                };
                -(1.0 - random.uniform()).ln() * rarity
            })
            .collect();
        keys[0] = -1.0;
        let mut mask = vec![false; picture.len()];
        ranked(&keys)
            .iter()
            .take(((rate * keys.len() as f64).round() as usize).max(1))
            .for_each(|&index| mask[index] = true);
        let measured = all
            .iter()
            .zip(mask.iter().cycle())
            .map(|(b, &measured)| if measured { b + noise * random.normal() } else { 0.0 });
        let parts: Vec<f64> = measured.collect();
        let (real, imaginary) = parts.split_at(mask.len());
        let coefficient = |(index, &re): (usize, &f64)| {
            Complex64::new(re, imaginary.get(index).copied().unwrap_or(0.0))
        };
        let coefficients = real.iter().enumerate().map(coefficient).collect();
        let unshaped = |error: ndarray::ShapeError| Error::Invalid(error.to_string());
        let coefficients = ArrayD::from_shape_vec(shape, coefficients).map_err(unshaped)?;
        Ok(Self {
            coefficients,
            mask: ArrayD::from_shape_vec(shape, mask).map_err(unshaped)?,
            order,
        })
    }

    pub fn problem(&self) -> Result<Reconstruct> {
        match &self.order {
            Some(order) => {
                Reconstruct::hadamard(self.coefficients.view(), &self.mask)?.order(order)
            }
            None => Reconstruct::fourier(self.coefficients.view(), &self.mask),
        }
    }
}

impl SampleCommand {
    pub fn run(&self, common: &Common) -> Result<Exit> {
        let beside = |given: &Option<PathBuf>, suffix: &str| {
            let stem = self.output.file_stem().unwrap_or_default().to_string_lossy();
            given
                .clone()
                .unwrap_or_else(|| self.output.with_file_name(format!("{stem}_{suffix}.npy")))
        };
        let (mask_path, order_path) = (beside(&self.mask, "mask"), beside(&self.order, "order"));
        [&self.output, &mask_path, &order_path].into_iter().try_for_each(|path| check_npy(path))?;
        let settings = common.settings()?;
        let image = inputs::open_with(&self.image, &settings, &self.reading.options())?;
        if image.channel_axis().is_some() {
            terminal::warn(format_args!(
                "{}: sampling the mean of its channels",
                self.image.display()
            ));
        }
        let picture = inputs::grey(&image, &self.image, &settings)?;
        let Measurements { coefficients, mask, order } =
            Measurements::new(picture.view(), self.transform, self.rate, self.noise, self.seed)
                .map_err(blame(&self.image))?;

        save_numbers(&self.output, coefficients.view(), order.is_none())?;
        save_array(&mask_path, mask.view())?;
        if let Some(order) = &order {
            save_array(
                &order_path,
                Array1::from_iter(order.iter().map(|&index| index as i64)).view(),
            )?;
        }
        let (measured, order_path) = (
            mask.iter().filter(|&&measured| measured).count(),
            order.map(|_| order_path.to_string_lossy()),
        );
        if !common.quiet {
            let transform = order_path
                .as_ref()
                .map_or("fourier".into(), |order| format!("hadamard --order {order}"));
            let (total, mask) = (mask.len(), mask_path.display());
            terminal::note(format_args!(
                "measured {measured} of {total} coefficients; reconstruct with --mask {mask} --transform {transform}"
            ));
        }
        if common.json {
            let (coefficients, mask) = (self.output.to_string_lossy(), mask_path.to_string_lossy());
            terminal::print(
                json!({"measured": measured, "coefficients": coefficients, "mask": mask, "order": order_path}),
            );
        }
        Ok(Exit::Done)
    }
}
