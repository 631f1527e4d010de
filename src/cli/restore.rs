//! What denoising, inpainting and deblurring share: a picture in, and the like of it out.

use clap::Args;
use pdhg::io::Image;
use pdhg::{Report, Result, Solver};

use super::batch::{Assignment, Solved};
use super::invocation::Invocation;
use super::quality::Quality;

#[derive(Args, Debug)]
pub struct Restore {
    #[command(flatten)]
    quality: Quality,
    /// Fill in the pixels that the file declares as no-data, instead of keeping them so
    #[arg(long)]
    fill_no_data: bool,
}

impl Restore {
    /// Has `solve` write the like of the assignment's image.
    pub fn run(
        &self,
        run: &mut Invocation,
        Assignment { image, output, .. }: &Assignment,
        solve: impl FnOnce(Solver<'_>, &Image) -> Result<Report>,
    ) -> Result<Solved> {
        let result = image.output(output, self.fill_no_data)?;
        let summary = self
            .quality
            .assess(run, &result, |run| solve(run.solver(&[image, &result])?, &result))?;
        Ok(Solved { summary, results: vec![(result, output.clone())] })
    }
}
