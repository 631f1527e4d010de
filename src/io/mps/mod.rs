//! Linear programs in MPS form or in CPLEX's LP form, plain or compressed with gzip.

mod bounds;
mod builder;
mod cplex;
mod fields;
pub(super) mod file;
mod lines;
mod names;
mod repeats;
mod sections;
mod solution;
mod tokens;
mod warm;

use std::path::Path;

use crate::error::Result;
use crate::io::failure::{Coded, require, unreadable};
use crate::platform::threads::Threads;
use file::Mps;
use lines::read_lines;
use sections::MpsReader;
use tokens::Tokens;

/// The lines that a thread takes at a time.
const TASK: usize = 1 << 11;

/// A file's form is known from its first line that says anything.
enum ModelReader {
    Mps(Box<MpsReader>),
    Cplex(Tokens),
}

impl ModelReader {
    /// For a file whose first line that says anything is `start`.
    fn new(start: &str) -> Coded<Self> {
        let solves = start.starts_with("/*")
            || start.get(..4).is_some_and(|word| ["max:", "min:"].contains(&&*word.to_lowercase()));
        require!(
            !solves,
            "it is in lp_solve's LP form, which is not read; write MPS or CPLEX's LP form"
        );
        Ok(match tokens::begins_model(start) {
            true => Self::Cplex(Tokens::default()),
            false => Self::Mps(Box::default()),
        })
    }

    /// Takes `lines` from the one numbered `first` on.
    fn read(&mut self, first: u64, lines: &[&str], threads: &Threads) -> Coded<()> {
        // Most of a large file is COLUMNS. Once that has begun, all threads look up the rows and parse the numbers.
        let mut prepared = None;
        for (index, (number, line)) in (first..).zip(lines).enumerate() {
            let taken = match self {
                Self::Mps(mps) if mps.expects_entries() => {
                    let all = prepared.get_or_insert_with(|| {
                        let parse = |lines: &[&str]| {
                            Vec::from_iter(lines.iter().map(|line| mps.parse_entries(line)))
                        };
                        threads.map(lines[index..].chunks(TASK), parse).into_iter().flatten()
                    });
                    mps.read(number, line, all.next().flatten())
                }
                Self::Mps(mps) => {
                    prepared.as_mut().map(Iterator::next);
                    mps.read(number, line, None)
                }
                Self::Cplex(tokens) => tokens.read(number, line),
            };
            taken.map_err(|cause| format!("line {number}: {cause}"))?;
        }
        Ok(())
    }
}

impl Mps {
    /// Reads a file in either form, which is found from its content. An error gives the line and the
    /// cause.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with_threads(path, 0)
    }

    /// Like [`open`](Self::open), with this many `threads`, or one per core if it is zero.
    pub fn open_with_threads(path: impl AsRef<Path>, threads: usize) -> Result<Self> {
        read(path.as_ref(), &Threads::new(threads))
            .map_err(|error| unreadable(path.as_ref(), error))
    }
}

fn read(path: &Path, threads: &Threads) -> Coded<Mps> {
    let mut reader = None;
    let lines = read_lines(path, &mut |first, lines| {
        if reader.is_none() {
            let start = lines.iter().map(|line| line.trim_start()).find(|line| !line.is_empty());
            reader = start.map(ModelReader::new).transpose()?;
        }
        reader.as_mut().map_or(Ok(()), |reader| reader.read(first, lines, threads))
    })?;
    let cut = |word: &str| {
        format!(
            "it ends at line {lines} without {word}, so it is cut short; copy or export it again"
        )
    };
    match reader.ok_or("the file is empty; copy or export it again")? {
        ModelReader::Mps(mps) if mps.ended => Ok(mps.builder.finish()?),
        ModelReader::Mps(_) => Err(cut("ENDATA").into()),
        ModelReader::Cplex(tokens) if tokens.has_ended() => cplex::parse(&tokens),
        ModelReader::Cplex(_) => Err(cut("End").into()),
    }
}
