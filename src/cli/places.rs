//! Where a run's files are, and the checks that keep a result from being lost or from replacing another file.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use super::arguments::Request;
use super::identity::Identity;
use crate::base::text;
use crate::options::{Options, named};
use crate::report::file;

const SOLUTION: &str = "the solution file";

pub struct Places {
    pub model: PathBuf,
    solution: PathBuf,
    wants_solution: bool,
    /// Every file that the run may read, after its name in messages.
    inputs: Vec<(&'static str, PathBuf)>,
}

/// `stub.nl` or `stub.NL`, unless the stub has such an ending or is the only file.
pub fn model(stub: &Path) -> PathBuf {
    if stub.extension().is_some_and(|found| found.eq_ignore_ascii_case("nl")) {
        return stub.into();
    }
    let extended = text::input_beside(stub, "nl");
    if !extended.exists() && stub.exists() { stub.into() } else { extended }
}

impl Places {
    /// `options` is absent if they could not be read.
    pub fn of(request: &Request, identity: Identity, options: Option<&Options>, wants_solution: bool) -> Self {
        let model = model(&request.stub);
        let options_file = options.and_then(|options| named(&options.option_file_name));
        let library = options.and_then(|options| named(&options.function_library));
        let mut inputs = vec![
            ("the model", model.clone()),
            ("the names in", text::input_beside(&model, "row")),
            ("the names in", text::input_beside(&model, "col")),
            ("the options file", options_file.unwrap_or(identity.options_file()).into()),
        ];
        inputs.extend(library.map(|library| ("the function library", library.into())));
        let solution = request.solution_path.clone().unwrap_or_else(|| text::beside(&request.stub, "sol"));
        Self { model, solution, wants_solution, inputs }
    }

    /// The .sol file, if one is to be written.
    pub fn solution(&self) -> Option<&Path> {
        self.wants_solution.then_some(&self.solution)
    }

    /// Comes before any other error is reported, so that no stale answer survives one.
    pub fn discard_solution(&self) -> Result<()> {
        let Some(solution) = self.solution() else { return Ok(()) };
        spare(SOLUTION, solution, self.inputs())?;
        file::discard(solution)
    }

    /// Checks that every result has a place of its own that can be written, then removes earlier reports.
    pub fn prepare(&self, options: &Options) -> Result<()> {
        let mut taken: Vec<_> = self.inputs().chain([(SOLUTION, &*self.solution)]).collect();
        let Options { output_file, json_file, html_file, .. } = options;
        for (name, option) in [("output_file", output_file), ("json_file", json_file), ("html_file", html_file)] {
            let Some(path) = named(option) else { continue };
            spare(name, path, taken.iter().copied())?;
            taken.push((name, path));
        }
        // A mistyped folder is better reported as a missing model.
        let solution = self.solution().filter(|_| self.model.exists());
        let reports = [json_file, html_file].into_iter().filter_map(named);
        solution.into_iter().chain(reports.clone()).try_for_each(file::check_place)?;
        reports.into_iter().try_for_each(file::discard)
    }

    fn inputs(&self) -> impl Iterator<Item = (&'static str, &Path)> {
        self.inputs.iter().map(|(name, path)| (*name, path.as_path()))
    }
}

fn spare<'a>(name: &str, output: &Path, mut others: impl Iterator<Item = (&'static str, &'a Path)>) -> Result<()> {
    match others.find(|(_, other)| file::is_same(output, other)) {
        Some((kind, other)) => bail!("{name} {} would overwrite {kind} {}", text::show(output), text::show(other)),
        None => Ok(()),
    }
}
