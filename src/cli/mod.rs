//! The command line. It is not part of the library's interface.

mod batch;
mod bench;
mod deblur;
mod denoise;
mod devices;
mod inpaint;
mod inputs;
mod linf;
mod lp;
mod options;
mod outcome;
mod paper;
mod plot;
mod progress;
mod quality;
mod reconstruct;
mod restore;
mod run;
mod sample;
mod segment;
mod terminal;
mod trace;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::Result;
use options::Common;
use outcome::Exit;
use run::Run;

const EXAMPLES: &str = "Examples:
  pdhg denoise photo.jpg -o clean.png
  pdhg segment cells.tif -o labels.tif
  pdhg deblur stack.tif -o sharp.tif --kernel psf.tif --bounds 0,
  pdhg lp model.mps.gz -o solution.csv

Exit status: 0 converged; 1 bad input or a failure; 2 bad usage; 3 stopped short, with the best
result written; 4 infeasible or unbounded.";

/// Certified total-variation imaging and linear programming, on any GPU or the CPU.
#[derive(Parser)]
#[command(name = "pdhg", version, after_help = EXAMPLES, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    Denoise(denoise::Arguments),
    Inpaint(inpaint::Arguments),
    Segment(segment::Arguments),
    Deblur(deblur::Arguments),
    Reconstruct(reconstruct::Arguments),
    Sample(sample::Arguments),
    Linf(linf::Arguments),
    Lp(lp::Arguments),
    Paper(paper::Arguments),
    Bench(bench::Arguments),
    /// List the CPU and the GPU adapters
    Devices,
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  source <(pdhg completions bash)")]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// Runs the command with the process's arguments.
pub fn main() -> ExitCode {
    let Arguments { command, common } = Arguments::parse();
    // Panics in decoders and drivers are caught and reported as errors, in one line.
    if std::env::var_os("RUST_BACKTRACE").is_none() {
        std::panic::set_hook(Box::new(|_| {}));
    }
    let caught = std::panic::catch_unwind(|| dispatch(command, common)).unwrap_or_else(|panic| {
        let cause =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        terminal::error(format_args!(
            "internal fault ({}); please report it",
            cause.unwrap_or("unknown")
        ));
        Ok(Exit::Failed)
    });
    caught.inspect_err(|error| terminal::error(error)).unwrap_or(Exit::Failed).into()
}

fn dispatch(command: Command, common: Common) -> Result<Exit> {
    let run = || Run::new(common.clone());
    match command {
        Command::Denoise(arguments) => arguments.run(&mut run()?),
        Command::Inpaint(arguments) => arguments.run(&mut run()?),
        Command::Segment(arguments) => arguments.run(&mut run()?),
        Command::Deblur(arguments) => arguments.run(&mut run()?),
        Command::Reconstruct(arguments) => arguments.run(&mut run()?),
        Command::Sample(arguments) => arguments.run(&common),
        Command::Linf(arguments) => arguments.run(&mut run()?),
        Command::Lp(arguments) => arguments.run(&mut run()?),
        Command::Paper(arguments) => arguments.run(&common),
        Command::Bench(arguments) => arguments.run(&common),
        Command::Devices => Ok(devices::run(&common)),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "pdhg", &mut script);
            terminal::print(String::from_utf8_lossy(&script).trim_end());
            Ok(Exit::Done)
        }
    }
}
