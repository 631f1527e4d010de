//! Linear programs in MPS form or in CPLEX's LP form, plain or compressed with gzip.

mod bounds;
mod cplex;
mod fields;
pub(super) mod file;
mod lines;
mod sections;
mod solution;
mod tokens;

use std::path::Path;

use crate::error::Result;
use crate::io::failure::{Coded, require, unreadable};
use file::Mps;
use lines::read_lines;
use sections::MpsBuilder;
use tokens::Tokens;

/// A file's form is known from its first line that says anything.
enum ModelReader {
    Mps(MpsBuilder),
    Cplex(Tokens),
}

impl Mps {
    /// Reads a file in either form, which is found from its content. An error gives the line and the
    /// cause.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        read(path.as_ref()).map_err(|error| unreadable(path.as_ref(), error))
    }
}

fn read(path: &Path) -> Coded<Mps> {
    let mut reader = None;
    let lines = read_lines(path, &mut |number, line| {
        let start = line.trim_start();
        if reader.is_none() && !start.is_empty() {
            let solves = start.starts_with("/*")
                || start
                    .get(..4)
                    .is_some_and(|word| ["max:", "min:"].contains(&&*word.to_lowercase()));
            require!(
                !solves,
                "it is in lp_solve's LP form, which is not read; write MPS or CPLEX's LP form"
            );
            reader = Some(match tokens::begins_model(start) {
                true => ModelReader::Cplex(Tokens::default()),
                false => ModelReader::Mps(MpsBuilder::default()),
            });
        }
        let taken = match &mut reader {
            Some(ModelReader::Mps(builder)) => builder.read(line),
            Some(ModelReader::Cplex(tokens)) => tokens.read(number, line),
            None => Ok(()),
        };
        Ok(taken.map_err(|cause| format!("line {number}: {cause}"))?)
    })?;
    let cut = |word: &str| {
        format!(
            "it ends at line {lines} without {word}, so it is cut short; copy or export it again"
        )
    };
    match reader.ok_or("the file is empty; copy or export it again")? {
        ModelReader::Mps(builder) if builder.ended => Ok(builder.finish()?),
        ModelReader::Mps(_) => Err(cut("ENDATA").into()),
        ModelReader::Cplex(tokens) if tokens.has_ended() => cplex::parse(&tokens),
        ModelReader::Cplex(_) => Err(cut("End").into()),
    }
}
