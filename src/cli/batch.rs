//! One input and its output, or many inputs and a folder.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use pdhg::io::{Destination, Image};
use pdhg::{Error, ImageOptions, Result, Source, Status};
use serde_json::{Value, json};

use super::errors::blame;
use super::invocation::{Invocation, interrupted};
use super::opener::Guess;
use super::options::{Common, Reading, Variation};
use super::outputs::{make_folder, save};
use super::summary::{Exit, Section, Summary};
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

/// The most files that are solved together, and the samples at which no more are opened.
const GROUP: usize = 32;
const GROUP_SAMPLES: usize = 1 << 23;

/// An input of a batch, and what has come of it so far.
struct Attempt<'a, T> {
    input: &'a Path,
    /// `None` if that has not been tried yet, or if the batch was interrupted before it.
    outcome: Option<Result<T>>,
    warnings: Vec<String>,
    /// The seconds that reading it took.
    reading: f64,
}

impl<'a> Attempt<'a, Image> {
    /// Opens the first of `inputs`, and the next ones while the group has fewer than `most` and few samples. If
    /// that is `ahead` of their turn, it leaves a pipe shut.
    fn open_group(
        inputs: &'a [PathBuf],
        most: usize,
        ahead: bool,
        open: &impl Fn(&Path) -> Result<Image>,
    ) -> Vec<Self> {
        let mut group = Vec::new();
        let mut samples = 0;
        for input in inputs.iter().take(most) {
            let started = Instant::now();
            let may_open = !interrupted() && (!ahead || input.is_file() || input.is_dir());
            let outcome = may_open.then(|| open(input));
            samples += outcome
                .iter()
                .flatten()
                .map(|image| image.extents().iter().product::<usize>())
                .sum::<usize>();
            group.push(Self {
                input,
                outcome,
                warnings: Vec::new(),
                reading: started.elapsed().as_secs_f64(),
            });
            if samples >= GROUP_SAMPLES {
                break;
            }
        }
        group
    }
}

impl Attempt<'_, Solved> {
    /// Saves and announces it.
    fn conclude(self, common: &Common) -> Concluded {
        let mut section = None;
        terminal::keep_file_warnings(self.warnings);
        let started = Instant::now();
        let saved = |solved: Solved| solved.save().map(|()| solved).map_err(blame(self.input));
        let (exit, mut entry) = match self.outcome.map(|solved| solved.and_then(saved)) {
            None => (Exit::Short, json!({"status": Status::Cancelled.to_string()})),
            Some(Ok(Solved { mut summary, results })) => {
                summary.phases_mut().reading += self.reading;
                summary.phases_mut().writing += started.elapsed().as_secs_f64();
                summary.file_warnings = terminal::take_file_warnings();
                summary.announce(common, self.input, true);
                let mut entry = summary.json();
                entry["output"] = json!(results[0].1.to_string_lossy());
                let exit = summary.exit();
                section = common.report.as_ref().map(|_| summary.into_section(self.input));
                (exit, entry)
            }
            Some(Err(error)) => {
                terminal::error(&error);
                terminal::take_file_warnings();
                (Exit::Failed, json!({"status": "failed", "error": error.to_string()}))
            }
        };
        entry["input"] = json!(self.input.to_string_lossy());
        Concluded { exit, entry, section }
    }
}

/// What the report and any page say of one input.
struct Concluded {
    exit: Exit,
    entry: Value,
    section: Option<Section>,
}

/// How a subcommand solves its inputs.
pub struct Stages<P, S> {
    /// Does what it can for one input by itself.
    pub prepare: P,
    /// Solves several that are prepared, and gives a result for each that it began.
    pub solve: S,
    /// Whether several at a time are any quicker on a GPU.
    pub shares_dispatches: bool,
}

impl Files {
    /// Solves each input. In a batch, a bad file does not stop the others.
    pub fn each(
        &self,
        run: &mut Invocation,
        options: (&Variation, &ImageOptions),
        solve: impl Fn(&mut Invocation, Assignment) -> Result<Solved>,
    ) -> Result<Exit> {
        let pass_on =
            |_: &mut Invocation, solved: Vec<Solved>| solved.into_iter().map(Ok).collect();
        self.in_stages(
            run,
            options,
            Stages { prepare: solve, solve: pass_on, shares_dispatches: false },
        )
    }

    /// The same in two stages, of which the second may take several small inputs at once.
    pub fn in_stages<'a, T>(
        &'a self,
        run: &mut Invocation,
        (variation, options): (&Variation, &ImageOptions),
        stages: Stages<
            impl Fn(&mut Invocation, Assignment) -> Result<T>,
            impl Fn(&mut Invocation, Vec<T>) -> Vec<Result<Solved>>,
        >,
    ) -> Result<Exit> {
        let mut taken = HashSet::new();
        run.reading = self.reading.options();
        (run.reading.channel_axis, run.reading.threads) =
            (variation.channel_axis, run.common.threads);
        let (settings, reading) = (run.settings.clone(), run.reading.clone());
        let open = |input: &Path| Image::open_with(input, &settings, &reading);
        let mut prepare = |run: &mut Invocation, input: &Path, opened: Option<Result<Image>>| {
            let image = inputs::announced(opened.unwrap_or_else(|| open(input))?, input);
            if let count @ 1.. = image.count_undefined()? {
                let warning = format!(
                    "{count} of its samples are missing, NaN or infinite, and are filled in"
                );
                terminal::warn_about_file(input, &warning);
            }
            let options = image.describe(options.clone());
            let output = self.target(input, &image)?;
            run.paths.check_result(&output)?;
            if !taken.insert(output.clone()) {
                return Err(Error::file(
                    input,
                    format!("an earlier input also goes to {}; rename one", output.display()),
                ));
            }
            (stages.prepare)(run, Assignment { image, options, output }).map_err(blame(input))
        };
        if let [input] = &self.inputs[..] {
            let prepared = prepare(run, input, None)?;
            let solved = (stages.solve)(run, vec![prepared]).remove(0).map_err(blame(input))?;
            solved.save().map_err(blame(input))?;
            return run.finish(solved.summary, input);
        }
        if Destination::of(&self.output).is_ok_and(|output| !output.is_folder) {
            return Err(Error::file(
                &self.output,
                "many inputs need a folder as the output; name one",
            ));
        }
        let common = run.common.clone();
        let device = run.open_device()?;
        // Groups and overlapping hold more images, so a memory budget rules them out.
        let is_roomy = common.memory.is_none();
        let samples = || self.inputs.iter().take(GROUP).map(|input| Guess::of(input).samples).sum();
        let is_traced = common.trace.is_some() || common.plot.is_some() || common.report.is_some();
        let groups = stages.shares_dispatches
            && is_roomy
            && !is_traced
            && device.gpu_for(samples()).is_some();
        let mut opening = run.opening;
        let attempt = |group: Vec<Attempt<'a, Image>>| {
            let mut attempts = Vec::new();
            let mut prepared = Vec::new();
            for Attempt { input, outcome, reading, .. } in group {
                let outcome = match (!interrupted()).then(|| prepare(run, input, outcome)) {
                    Some(Ok(own)) => {
                        prepared.push((attempts.len(), own));
                        None
                    }
                    failure => failure.and_then(Result::err).map(Err),
                };
                attempts.push(Attempt {
                    input,
                    outcome,
                    warnings: terminal::take_file_warnings(),
                    reading,
                });
            }
            let (places, prepared): (Vec<usize>, Vec<T>) = prepared.into_iter().unzip();
            for (place, mut solved) in places.into_iter().zip((stages.solve)(run, prepared)) {
                if let Ok(solved) = &mut solved {
                    solved.summary.phases_mut().opening += std::mem::take(&mut opening);
                }
                attempts[place].outcome = Some(solved.map_err(blame(attempts[place].input)));
            }
            attempts
        };
        let overlaps = is_roomy && common.threads != Some(1);
        let mut all =
            self.in_groups(&common, if groups { GROUP } else { 1 }, overlaps, &open, attempt);
        run.save_records()?;
        let worst = all.iter().rev().max_by_key(|own| own.exit).expect("there are inputs");
        let exit = worst.exit;
        if run.common.json {
            let files: Vec<&Value> = all.iter().map(|own| &own.entry).collect();
            terminal::print(json!({"status": worst.entry["status"], "files": files}));
        }
        run.save_page(&Vec::from_iter(all.iter_mut().filter_map(|own| own.section.take())))?;
        Ok(exit)
    }

    /// Attempts the inputs in groups of at most `most`. If it `overlaps`, a second thread meanwhile concludes the
    /// group before and opens the one after.
    fn in_groups<'a>(
        &'a self,
        common: &Common,
        most: usize,
        overlaps: bool,
        open: &(impl Fn(&Path) -> Result<Image> + Sync),
        mut attempt: impl FnMut(Vec<Attempt<'a, Image>>) -> Vec<Attempt<'a, Solved>>,
    ) -> Vec<Concluded> {
        let conclude = |group: Vec<Attempt<'_, Solved>>| -> Vec<_> {
            group.into_iter().map(|attempt| attempt.conclude(common)).collect()
        };
        let mut entries = Vec::new();
        let mut rest = &self.inputs[..];
        let mut solved = Vec::new();
        let mut opened = Attempt::open_group(rest, most, false, open);
        while !opened.is_empty() {
            rest = &rest[opened.len()..];
            if !overlaps {
                entries.extend(conclude(attempt(opened)));
                opened = Attempt::open_group(rest, most, false, open);
                continue;
            }
            let chores = || (conclude(solved), Attempt::open_group(rest, most, true, open));
            let (own, (concluded, next)) = std::thread::scope(|scope| {
                let chores = scope.spawn(chores);
                let own = attempt(opened);
                (own, chores.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            });
            entries.extend(concluded);
            solved = own;
            opened = next;
        }
        entries.extend(conclude(solved));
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
