//! `pdhg linf`

use std::path::{Path, PathBuf};

use clap::Args;
use ndarray::{Array1, Ix2};
use pdhg::{Argument, Error, Linf, Result, Source};

use super::errors::blame;
use super::inputs;
use super::invocation::Invocation;
use super::options::Reading;
use super::outputs::{check_npy, save_numbers};
use super::summary::Exit;

const EXAMPLES: &str = "Examples:
  pdhg linf tones.npy -o x.npy --epsilon 0.1 --dft-rows rows.npy --size 512
  pdhg linf signal.npy -o x.npy --epsilon 0.5 --frame frame.npy";

/// Represent a signal with the least peak: minimise max|x| with |Dx - z| <= epsilon
#[derive(Args, Debug)]
#[command(after_help = EXAMPLES)]
pub struct LinfCommand {
    /// The real or complex vector z
    signal: PathBuf,
    /// The coefficients x
    #[arg(short, long, value_name = "OUT.npy")]
    output: PathBuf,
    /// How far Dx may be from z, in the 2-norm
    #[arg(long, allow_hyphen_values = true, value_name = "E")]
    epsilon: f64,
    /// D as a matrix, with a row for each entry of z
    #[arg(long, required_unless_present = "dft_rows", conflicts_with_all = ["dft_rows", "size"], value_name = "FILE")]
    frame: Option<PathBuf>,
    /// D as these rows of the orthonormal DFT
    #[arg(long, requires = "size", value_name = "FILE")]
    dft_rows: Option<PathBuf>,
    /// The length of that DFT
    #[arg(long, value_name = "N")]
    size: Option<usize>,
    #[command(flatten)]
    reading: Reading,
}

impl LinfCommand {
    fn problem(&self, run: &Invocation) -> Result<Linf> {
        let image = inputs::open_with(&self.signal, &run.settings, &self.reading.options())?;
        let signal = inputs::complex(&image, &self.signal, &run.settings)?;
        if signal.shape().iter().filter(|&&len| len > 1).count() > 1 {
            return Err(Error::file(
                &self.signal,
                format!("the signal has shape {:?}; give a vector", signal.shape()),
            ));
        }
        let signal = Array1::from_iter(signal);
        let Some(path) = &self.frame else {
            let path = self.dft_rows.clone().unwrap_or_default();
            let rows = inputs::indices(&path, &run.settings)?;
            return Linf::dft(signal.view(), &rows, self.size.unwrap_or(0), self.epsilon)
                .map_err(self.blame(&path));
        };
        let matrix = inputs::open(path, &run.settings)?;
        let frame = inputs::complex(&matrix, path, &run.settings)?.into_dimensionality::<Ix2>();
        let frame = frame.map_err(|_| {
            Error::file(path, format!("the frame has shape {:?}; give a matrix", matrix.extents()))
        })?;
        if image.is_complex() || matrix.is_complex() {
            Linf::dense(signal.view(), frame.view(), self.epsilon)
        } else {
            Linf::dense(
                signal.view().split_complex().re,
                frame.view().split_complex().re,
                self.epsilon,
            )
        }
        .map_err(self.blame(path))
    }

    /// Names the file at fault, which is the signal or the `frame`, or else the option.
    fn blame<'a>(&'a self, frame: &'a Path) -> impl Fn(Error) -> Error + 'a {
        move |error| match error.argument() {
            Some(Argument::Epsilon) => error,
            Some(Argument::Signal) => blame(&self.signal)(error),
            _ => blame(frame)(error),
        }
    }

    pub fn run(&self, run: &mut Invocation) -> Result<Exit> {
        check_npy(&self.output)?;
        let problem = self.problem(run)?;
        let solution = run.solver(&[])?.solve(&problem).map_err(blame(&self.signal))?;
        save_numbers(&self.output, solution.x.view().into_dyn(), problem.is_complex())?;
        run.finish(solution.into(), &self.signal)
    }
}
