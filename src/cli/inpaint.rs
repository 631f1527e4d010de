//! `pdhg inpaint`

use std::path::PathBuf;

use clap::Args;

use super::batch::Files;
use super::inputs;
use super::options::Variation;
use super::outcome::Exit;
use super::restore::{Piece, Restore};
use super::run::Run;
use crate::io::Frame;
use crate::problems::weight::Weight;
use crate::{Inpaint, Result, Source};

/// Fill the holes that a mask marks
#[derive(Args, Debug)]
#[command(after_help = "Example:\n  pdhg inpaint photo.png -o mended.png --mask scratches.png")]
pub struct Arguments {
    #[command(flatten)]
    files: Files,
    /// A picture of the same size, in which anything but zero marks a hole
    #[arg(long, value_name = "FILE")]
    mask: PathBuf,
    #[command(flatten)]
    restore: Restore,
    #[command(flatten)]
    variation: Variation,
}

/// A mask in which a mark in any of its `colours` marks the pixel.
struct Marks<'a> {
    frame: Frame<'a>,
    colours: Option<usize>,
}

impl Source for Marks<'_> {
    fn extents(&self) -> Vec<usize> {
        let mut extents = self.frame.extents();
        extents.pop_if(|_| self.colours.is_some());
        extents
    }

    fn read(&self, start: u64, values: &mut [f64]) -> Result<()> {
        let Some(colours) = self.colours else { return self.frame.read(start, values) };
        let mut all = vec![0.0; values.len() * colours];
        self.frame.read(start * colours as u64, &mut all)?;
        values
            .iter_mut()
            .zip(all.chunks(colours))
            .for_each(|(value, pixel)| *value = pixel.iter().map(|mark| mark.abs()).sum());
        Ok(())
    }
}

impl Arguments {
    pub fn run(&self, run: &mut Run) -> Result<Exit> {
        let mut mask = inputs::open(&self.mask, &run.storage, None)?;
        mask.metadata.no_data = None;
        let colours = mask.shape.channels.filter(|_| !mask.metadata.spectral);
        self.files.each(run, &self.variation, |run, job| {
            self.restore.run(
                run,
                &job,
                Weight::default(),
                |solver, Piece { index, input, output, .. }| {
                    // A still mask serves every point in time.
                    let frame = mask
                        .frame(if mask.frames() == 1 { 0 } else { index })
                        .map_err(inputs::blame(&self.mask))?;
                    let problem = Inpaint {
                        regulariser: job.regulariser.clone(),
                        ..Inpaint::new(input, Marks { frame, colours })?
                    };
                    problem.solve_into(solver, &output)
                },
            )
        })
    }
}
