//! One input and its output, or many inputs and a folder.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use clap::Args;
use pdhg::io::{Destination, Image};
use pdhg::{Error, ImageOptions, Result, Status};
use serde_json::json;

use super::errors::blame;
use super::invocation::{Invocation, interrupted};
use super::options::{Reading, Variation};
use super::outputs::make_folder;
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

impl Files {
    /// Solves each input. In a batch, a bad file does not stop the others.
    pub fn each(
        &self,
        run: &mut Invocation,
        (variation, options): (&Variation, &ImageOptions),
        solve: impl Fn(&mut Invocation, Assignment) -> Result<Summary>,
    ) -> Result<Exit> {
        let mut taken = HashSet::new();
        run.reading = self.reading.options();
        run.reading.channel_axis = variation.channel_axis;
        let mut attempt = |run: &mut Invocation, input: &Path| {
            let image = inputs::open_with(input, &run.settings, &run.reading)?;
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
            solve(run, Assignment { image, options, output: output.clone() })
                .map(|summary| (summary, output))
                .map_err(blame(input))
        };
        if let [input] = &self.inputs[..] {
            let (summary, _) = attempt(run, input)?;
            return run.finish(&summary, input);
        }
        if Destination::of(&self.output).is_ok_and(|output| !output.is_folder) {
            return Err(Error::file(
                &self.output,
                "many inputs need a folder as the output; name one",
            ));
        }
        run.open_device()?;
        let (mut exit, mut status, mut files) =
            (Exit::Done, Status::Converged.to_string(), Vec::new());
        for input in &self.inputs {
            let (worth, mut entry) = match (!interrupted()).then(|| attempt(run, input)) {
                None => (Exit::Short, json!({"status": Status::Cancelled.to_string()})),
                Some(Ok((summary, output))) => {
                    summary.announce(&run.common, input, true);
                    let mut entry = summary.json();
                    entry["output"] = json!(output.to_string_lossy());
                    (summary.exit(), entry)
                }
                Some(Err(error)) => {
                    terminal::error(&error);
                    terminal::take_file_warnings();
                    (Exit::Failed, json!({"status": "failed", "error": error.to_string()}))
                }
            };
            if worth > exit {
                (exit, status) = (worth, entry["status"].as_str().unwrap_or_default().into());
            }
            entry["input"] = json!(input.to_string_lossy());
            files.push(entry);
        }
        run.save_records()?;
        if run.common.json {
            terminal::print(json!({"status": status, "files": files}));
        }
        Ok(exit)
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
