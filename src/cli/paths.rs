//! Keeps one file of a command line from replacing another.

use std::path::{Path, PathBuf};

use clap::ArgMatches;
use pdhg::{Error, Result};

/// The argument for the result, and those for the pictures and the earlier solution that it may replace.
const RESULT: &str = "output";
const PICTURES: &str = "inputs";
const WARM: &str = "warm";
/// The other arguments that name a file to write. `pdhg sample` also writes its mask and its order.
const SIDE_OUTPUTS: [&str; 4] = ["plot", "trace", "report", "soft"];
const SAMPLE_OUTPUTS: [&str; 2] = ["mask", "order"];

#[derive(Debug)]
struct Named {
    argument: String,
    is_written: bool,
    given: PathBuf,
    real: PathBuf,
}

/// Every file and folder that a command line names.
#[derive(Debug)]
pub struct Paths(Vec<Named>);

/// `path` without links or dots, as far as it exists.
fn real(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.into());
    let resolved = |start: &Path| {
        let rest = path.strip_prefix(start).ok()?;
        Some(start.canonicalize().ok()?.components().chain(rest.components()).collect())
    };
    path.ancestors().find_map(resolved).unwrap_or(path)
}

impl Named {
    /// Whether writing to `other` would destroy it, or a file in it. A device or a pipe takes any number of writes.
    fn is_replaced_by(&self, other: &Path) -> bool {
        let holds_it = !self.is_written && other.is_file() && other.starts_with(&self.real);
        let is_stream = other.exists() && !other.is_file() && !other.is_dir();
        (holds_it || other == self.real) && !is_stream
    }

    fn clash(&self, output: &Path) -> Error {
        let what = match &*self.argument {
            RESULT => "the result".into(),
            name if self.is_written => format!("the file of --{name}"),
            _ => format!("the input {}", self.given.display()),
        };
        Error::file(output, format!("writing it would overwrite {what}; choose another name"))
    }
}

impl Paths {
    /// Fails if an output would replace an input or another output. Only a picture or a solution may be renewed in place.
    pub fn new(matches: &ArgMatches) -> Result<Self> {
        let mut all = Vec::new();
        if let Some((command, arguments)) = matches.subcommand() {
            for name in arguments.ids().map(clap::Id::as_str).filter(|&name| name != "scratch") {
                let is_written = name == RESULT
                    || SIDE_OUTPUTS.contains(&name)
                    || (command == "sample" && SAMPLE_OUTPUTS.contains(&name));
                let paths = arguments.try_get_many::<PathBuf>(name).ok().flatten();
                all.extend(paths.into_iter().flatten().map(|path| Named {
                    argument: name.into(),
                    is_written,
                    given: path.clone(),
                    real: real(path),
                }));
            }
        }
        let paths = Self(all);
        for output in paths.0.iter().filter(|own| own.is_written && own.argument != RESULT) {
            paths.check(&output.given, &[&output.argument])?;
        }
        for result in paths.0.iter().filter(|own| own.argument == RESULT) {
            paths.check_result(&result.given)?;
        }
        Ok(paths)
    }

    /// The same for a `result`, which may have got its name from its input.
    pub fn check_result(&self, result: &Path) -> Result<()> {
        self.check(result, &[RESULT, PICTURES, WARM])
    }

    /// Fails if `output` would replace the file of any argument but those `excepted`.
    fn check(&self, output: &Path, excepted: &[&str]) -> Result<()> {
        let target = real(output);
        let mut others = self.0.iter().filter(|other| !excepted.contains(&&*other.argument));
        others
            .find(|other| other.is_replaced_by(&target))
            .map_or(Ok(()), |other| Err(other.clash(output)))
    }
}
