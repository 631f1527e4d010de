//! What denoising, inpainting and deblurring share: a picture in, and the like of it out.

use clap::Args;
use pdhg::io::Image;
use pdhg::{Report, Result, Solver};

use super::batch::Assignment;
use super::invocation::Invocation;
use super::quality::Quality;
use super::summary::Summary;

#[derive(Args, Debug)]
pub struct Restore {
    #[command(flatten)]
    quality: Quality,
    /// Fill in the pixels that the file declares as no-data, instead of keeping them so
    #[arg(long)]
    fill_no_data: bool,
}

impl Restore {
    /// Has `solve` write the like of the assignment's image, and saves that.
    pub fn run(
        &self,
        run: &mut Invocation,
        Assignment { image, output, .. }: &Assignment,
        solve: impl FnOnce(Solver<'_>, &Image) -> Result<Report>,
    ) -> Result<Summary> {
        let result = image.output(output, self.fill_no_data)?;
        self.quality
            .produce(run, (&result, output), |run| solve(run.solver(&[image, &result])?, &result))
    }
}
