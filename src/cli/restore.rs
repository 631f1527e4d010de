//! What denoising, inpainting and deblurring share: a picture in, and the like of it out.

use std::path::PathBuf;

use clap::Args;
use pdhg::io::Image;
use pdhg::{Report, Result, Solver};

use super::batch::{Assignment, Solved};
use super::invocation::Invocation;
use super::options::Writing;
use super::quality::{Quality, Reference, summarise};

#[derive(Args, Debug)]
pub struct Restore {
    #[command(flatten)]
    quality: Quality,
    /// Fill in the pixels that the file declares as no-data, instead of keeping them so
    #[arg(long)]
    fill_no_data: bool,
    #[command(flatten)]
    writing: Writing,
}

/// A result that is yet to be solved for.
pub struct Target {
    pub result: Image,
    output: PathBuf,
    reference: Option<Reference>,
}

impl Target {
    pub fn solved(self, report: Report) -> Result<Solved> {
        let summary = summarise(report, self.reference.as_ref(), &self.result)?;
        Ok(Solved { summary, results: vec![(self.result, self.output)] })
    }
}

impl Restore {
    /// The like of the assignment's image. A bad output or reference is refused here, before any solve.
    pub fn target(
        &self,
        run: &Invocation,
        Assignment { image, output, .. }: &Assignment,
    ) -> Result<Target> {
        let result = image.output_as(output, self.fill_no_data, self.writing.output_type)?;
        Ok(Target {
            reference: self.quality.reference(run, &result)?,
            result,
            output: output.clone(),
        })
    }

    /// Has `solve` write the like of the assignment's image.
    pub fn run(
        &self,
        run: &mut Invocation,
        job: &Assignment,
        solve: impl FnOnce(Solver<'_>, &Image) -> Result<Report>,
    ) -> Result<Solved> {
        let target = self.target(run, job)?;
        let report = solve(run.solver(&[&job.image, &target.result])?, &target.result)?;
        target.solved(report)
    }
}
