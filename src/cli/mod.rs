//! The command line. It is not part of the library's interface.

mod bart;
mod batch;
mod bench;
mod ct;
mod deblur;
mod denoise;
mod devices;
mod errors;
mod inpaint;
mod inputs;
mod invocation;
mod linf;
mod lp;
mod mri;
mod opener;
mod optics;
mod options;
mod outputs;
mod paper;
mod paths;
mod plot;
mod progress;
mod psf;
mod quality;
mod reconstruct;
mod restore;
mod sample;
mod segment;
mod summary;
mod terminal;
mod trace;
mod weights;

use std::panic::AssertUnwindSafe;
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};
use pdhg::{Error, Result};

use invocation::Invocation;
use options::Common;
use paths::Paths;
use summary::Exit;

const EXAMPLES: &str = "Examples:
  pdhg denoise photo.jpg -o clean.png
  pdhg segment cells.tif -o labels.tif
  pdhg deblur stack.tif -o sharp.tif --na 1.4 --emission 520nm
  pdhg ct scan.h5 -o volume.tif --centre auto
  pdhg lp model.mps.gz -o solution.csv

Exit status: 0 converged; 1 bad input or a failure; 2 bad usage; 3 stopped short, with the best
result written; 4 infeasible or unbounded.";

/// Certified total-variation imaging and linear programming, on the CPU or in portable GPU shaders.
#[derive(Parser)]
#[command(name = "pdhg", version, after_help = EXAMPLES, max_term_width = 100)]
struct CommandLine {
    #[command(subcommand)]
    command: Job,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Job {
    Denoise(denoise::DenoiseCommand),
    Inpaint(inpaint::InpaintCommand),
    Segment(segment::SegmentCommand),
    Deblur(deblur::DeblurCommand),
    Psf(psf::PsfCommand),
    Reconstruct(reconstruct::ReconstructCommand),
    Mri(mri::MriCommand),
    Ct(ct::CtCommand),
    Sample(sample::SampleCommand),
    Linf(linf::LinfCommand),
    Lp(lp::LpCommand),
    Paper(paper::PaperCommand),
    Bench(bench::BenchCommand),
    Devices(devices::DevicesCommand),
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(pdhg completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command with the process's arguments.
pub fn main() -> ExitCode {
    let matches = CommandLine::command().get_matches();
    // Panics in decoders and drivers are caught and reported as errors, in one line.
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
    let run = || dispatch(&matches).and_then(|exit| terminal::check_output().map(|()| exit));
    let caught = std::panic::catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
        let cause =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        terminal::error(format_args!(
            "internal fault ({}); please report it",
            cause.unwrap_or("unknown")
        ));
        Ok(Exit::Failed)
    });
    let failed = |error: Error| {
        terminal::error(if let Error::Invalid(cause) = error {
            terminal::with_flags(&cause)
        } else {
            error.to_string()
        });
        Exit::Failed
    };
    caught.unwrap_or_else(failed).into()
}

fn dispatch(matches: &ArgMatches) -> Result<Exit> {
    let CommandLine { command, common } =
        CommandLine::from_arg_matches(matches).unwrap_or_else(|error| error.exit());
    let invocation = || Invocation::new(common.clone(), Paths::new(matches)?);
    let run = || invocation().map(|run| run.opening_early(None));
    match command {
        Job::Denoise(arguments) => arguments.run(invocation()?),
        Job::Inpaint(arguments) => arguments.run(&mut run()?),
        Job::Segment(arguments) => arguments.run(&mut run()?),
        Job::Deblur(arguments) => arguments.run(&mut run()?),
        Job::Psf(arguments) => Paths::new(matches).and_then(|_| arguments.run(&common)),
        Job::Reconstruct(arguments) => arguments.run(&mut run()?),
        Job::Mri(arguments) => arguments.run(&mut run()?),
        Job::Ct(arguments) => arguments.run(&mut run()?),
        Job::Sample(arguments) => Paths::new(matches).and_then(|_| arguments.run(&common)),
        Job::Linf(arguments) => arguments.run(&mut run()?),
        Job::Lp(arguments) => arguments.run(&mut run()?),
        Job::Paper(arguments) => arguments.run(&common),
        Job::Bench(arguments) => arguments.run(&common),
        Job::Devices(arguments) => arguments.run(&common),
        Job::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "pdhg", &mut script);
            terminal::print(String::from_utf8_lossy(&script).trim_end());
            Ok(Exit::Done)
        }
    }
}
