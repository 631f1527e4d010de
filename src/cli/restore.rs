//! What denoising, inpainting and deblurring share: a picture in, and the like of it out.

use std::path::PathBuf;

use clap::Args;

use super::batch::Job;
use super::outcome::{Outcome, solve_frames};
use super::quality::Reference;
use super::run::{Run, save};
use crate::io::Frame;
use crate::io::format::Format;
use crate::problems::weight::Weight;
use crate::{Report, Result, Solver};

#[derive(Args, Debug)]
pub struct Restore {
    /// Report PSNR and SSIM against this clean picture
    #[arg(long, value_name = "CLEAN")]
    reference: Option<PathBuf>,
    /// Fill in the pixels that the file declares as no-data, instead of keeping them so
    #[arg(long)]
    fill_no_data: bool,
}

/// One point in time.
pub struct Piece<'a> {
    pub index: usize,
    pub input: Frame<'a>,
    pub output: Frame<'a>,
    pub weight: Weight,
}

impl Restore {
    /// Solves each frame by itself, all with the weight of the first, and saves the result.
    pub fn run(
        &self,
        run: &mut Run,
        Job { image, output, .. }: &Job,
        mut weight: Weight,
        solve: impl Fn(Solver<'_>, Piece<'_>) -> Result<Report>,
    ) -> Result<Outcome> {
        let format = Format::of(output)?;
        let result = image.result(format, self.fill_no_data)?;
        format.check(&result, output)?;
        let reference =
            self.reference.as_deref().map(|path| Reference::open(path, image)).transpose()?;
        let solve_frame = |index: usize| {
            let piece =
                Piece { index, input: image.frame(index)?, output: result.frame(index)?, weight };
            let report = solve(run.solver(&[image, &result])?, piece)?;
            weight = Weight { mu: report.mu, ..Weight::default() };
            Ok(report)
        };
        let report = solve_frames(image.frames(), solve_frame)?;
        save(&result, output)?;
        Ok(Outcome {
            report,
            figures: reference.map_or(Ok(Vec::new()), |clean| clean.compare(&result))?,
        })
    }
}
