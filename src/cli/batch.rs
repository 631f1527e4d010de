//! One input and its output, or many inputs and a folder.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;
use pdhg::io::{Destination, Image};
use pdhg::{Error, ImageOptions, Result, Status};
use serde_json::{Value, json};

use super::errors::blame;
use super::invocation::{Invocation, interrupted};
use super::options::{Common, Reading, Variation};
use super::outputs::{make_folder, save};
use super::summary::{Exit, Summary};
use super::{inputs, terminal};

#[derive(Args, Debug)]
pub struct Files {
    /// Pictures, volumes or arrays. A folder of numbered slices or of DICOM files is one volume
    #[arg(required = true, value_name = "IN")]
    pub inputs: Vec<PathBuf>,
    /// The result, in the format that its extension names; or a folder, for many inputs or for slices
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

/// An opened input, and where its result goes.
pub struct Assignment {
    pub image: Image,
    pub options: ImageOptions,
    pub output: PathBuf,
}

/// A solve whose results are not saved yet.
pub struct Solved {
    pub summary: Summary,
    /// Each with its path, the main one first.
    pub results: Vec<(Image, PathBuf)>,
}

impl Solved {
    fn save(&self) -> Result<()> {
        self.results.iter().try_for_each(|(image, path)| save(image, path))
    }
}

/// What became of one input of a batch.
struct Attempt<'a> {
    input: &'a Path,
    /// `None` if the batch was interrupted before it.
    solved: Option<Result<Solved>>,
    warnings: Vec<String>,
}

impl Attempt<'_> {
    /// Saves and announces it, and gives its entry in the report.
    fn conclude(self, common: &Common) -> (Exit, Value) {
        terminal::keep_file_warnings(self.warnings);
        let saved = |solved: Solved| solved.save().map(|()| solved).map_err(blame(self.input));
        let (exit, mut entry) = match self.solved.map(|solved| solved.and_then(saved)) {
            None => (Exit::Short, json!({"status": Status::Cancelled.to_string()})),
            Some(Ok(Solved { summary, results })) => {
                summary.announce(common, self.input, true);
                let mut entry = summary.json();
                entry["output"] = json!(results[0].1.to_string_lossy());
                (summary.exit(), entry)
            }
            Some(Err(error)) => {
                terminal::error(&error);
                terminal::take_file_warnings();
                (Exit::Failed, json!({"status": "failed", "error": error.to_string()}))
            }
        };
        entry["input"] = json!(self.input.to_string_lossy());
        (exit, entry)
    }
}

impl Files {
    /// Solves each input. In a batch, a bad file does not stop the others.
    pub fn each<'a>(
        &'a self,
        run: &mut Invocation,
        (variation, options): (&Variation, &ImageOptions),
        solve: impl Fn(&mut Invocation, Assignment) -> Result<Solved>,
    ) -> Result<Exit> {
        let mut taken = HashSet::new();
        run.reading = self.reading.options();
        (run.reading.channel_axis, run.reading.threads) =
            (variation.channel_axis, run.common.threads);
        let (settings, reading) = (run.settings.clone(), run.reading.clone());
        let open = |input: &Path| Image::open_with(input, &settings, &reading);
        let mut solve = |run: &mut Invocation, input: &Path, opened: Option<Result<Image>>| {
            let image = inputs::announced(opened.unwrap_or_else(|| open(input))?, input);
            if let count @ 1.. = image.count_undefined()? {
                let warning = format!(
                    "{count} of its samples are missing, NaN or infinite, and are filled in"
                );
                terminal::warn_about_file(input, &warning);
            }
            let options = image.describe(options.clone());
            let output = self.target(input, &image)?;
            if !taken.insert(output.clone()) {
                return Err(Error::file(
                    input,
                    format!("an earlier input also goes to {}; rename one", output.display()),
                ));
            }
            solve(run, Assignment { image, options, output }).map_err(blame(input))
        };
        if let [input] = &self.inputs[..] {
            let solved = solve(run, input, None)?;
            solved.save().map_err(blame(input))?;
            return run.finish(solved.summary, input);
        }
        if Destination::of(&self.output).is_ok_and(|output| !output.is_folder) {
            return Err(Error::file(
                &self.output,
                "many inputs need a folder as the output; name one",
            ));
        }
        run.open_device()?;
        let common = run.common.clone();
        let mut attempt = |input: &'a Path, opened: Option<Result<Image>>| {
            let solved = (!interrupted()).then(|| solve(run, input, opened));
            Attempt { input, solved, warnings: terminal::take_file_warnings() }
        };
        // Overlapping holds more images, so a memory budget rules it out.
        let entries = if common.memory.is_none() && common.threads != Some(1) {
            self.overlapped(&common, &open, attempt)
        } else {
            self.inputs.iter().map(|input| attempt(input, None).conclude(&common)).collect()
        };
        let (exit, worst) =
            entries.iter().rev().max_by_key(|(exit, _)| *exit).cloned().expect("there are inputs");
        let (status, files): (_, Vec<Value>) =
            (&worst["status"], entries.into_iter().map(|(_, entry)| entry).collect());
        run.save_records()?;
        if run.common.json {
            terminal::print(json!({"status": status, "files": files}));
        }
        Ok(exit)
    }

    /// While one input is attempted, a second thread concludes the one before it and opens the one after.
    fn overlapped<'a>(
        &'a self,
        common: &Common,
        open: &(impl Fn(&Path) -> Result<Image> + Sync),
        mut attempt: impl FnMut(&'a Path, Option<Result<Image>>) -> Attempt<'a>,
    ) -> Vec<(Exit, Value)> {
        let (mut entries, mut last, mut opened) = (Vec::new(), None::<Attempt<'_>>, None);
        for (index, input) in self.inputs.iter().enumerate() {
            let next = self
                .inputs
                .get(index + 1)
                .filter(|next| !interrupted() && (next.is_file() || next.is_dir()));
            let chores = || (last.map(|last| last.conclude(common)), next.map(|next| open(next)));
            let (own, (entry, ahead)) = std::thread::scope(|scope| {
                let chores = scope.spawn(chores);
                let own = attempt(input, opened);
                (own, chores.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            });
            (last, opened) = (Some(own), ahead);
            entries.extend(entry);
        }
        entries.extend(last.map(|last| last.conclude(common)));
        entries
    }

    /// In a folder a result keeps its input's name, except that a single volume becomes slices.
    fn target(&self, input: &Path, image: &Image) -> Result<PathBuf> {
        if self.inputs.len() == 1 {
            let named_folder = Destination::of(&self.output).is_ok_and(|output| output.is_folder)
                && (self.output.is_dir()
                    || self.output.to_string_lossy().ends_with(std::path::is_separator));
            let keeps_name =
                Destination::of(input).is_ok_and(|own| input.is_dir() && !own.is_folder);
            let volume = image.frames() == 1 && inputs::geometry(image)[0] > 1 && !image.is_array();
            if !named_folder
                || (!keeps_name
                    && (volume || (input.is_dir() && image.check(&self.output).is_ok())))
            {
                return Ok(self.output.clone());
            }
        }
        make_folder(&self.output)?;
        let mut target = self.output.join(input.file_name().unwrap_or("result".as_ref()));
        if !input.is_dir() && !Destination::of(input).is_ok_and(|output| !output.is_folder) {
            target.add_extension("tif");
        }
        Ok(target)
    }
}
