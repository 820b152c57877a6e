//! One solve or check from the command line: options, model, solution, report.

use std::env;
use std::ffi::OsStr;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, bail};

use super::arguments::Request;
use super::ending::{Guard, Run};
use super::identity::Identity;
use super::places::{self, Places};
use super::watch::Watch;
use crate::base::text;
use crate::diagnosis::{Check, Diagnosis};
use crate::model::Model;
use crate::nl;
use crate::options::{Integrality, Options, Settings, Sources, named};
use crate::report::sol::{self, Tail};
use crate::report::{self, Record, Report, Timings};
use crate::search::{self, Event};
use crate::solution::{Iteration, Solution};

// The bits of `wantsol`.
const WRITE_SOLUTION: usize = 1;
const PRINT_PRIMALS: usize = 2;
const PRINT_DUALS: usize = 4;
const OMIT_MESSAGE: usize = 8;

pub fn check(request: &Request, identity: Identity) -> Result<()> {
    let options = settings(request, identity)?.options;
    let model = nl::read(&places::model(&request.stub))?;
    search::check_objective(&model, &options)?;
    report::print(&report::check(&model, &options, &Check::of(&model, &options)?));
    Ok(())
}

pub fn run(request: &Request, identity: Identity) -> Result<()> {
    let settings = settings(request, identity);
    let wants_solution = wants_solution(request, identity, settings.as_ref().ok());
    let places =
        Places::of(request, identity, settings.as_ref().ok().map(|settings| &settings.options), wants_solution);
    places.discard_solution()?;
    let settings = settings?;
    places.prepare(&settings.options)?;

    let prints_message = !request.ampl && settings.options.wantsol & OMIT_MESSAGE == 0;
    let run = &Guard::new(Run::new(places, settings, request.ampl, prints_message));
    let (path, settings, options) = (&run.places.model, &run.settings, &run.settings.options);
    let mut report = Report::open(settings, identity == Identity::Ipopt)?;
    report.start(request.echo);
    let watch = Watch::start(Arc::clone(run))?;

    let (mut timings, started) = (Timings::default(), Instant::now());
    let model = nl::read_observed(path, |outline| {
        #[cfg(all(target_os = "linux", target_env = "gnu"))]
        super::pages::clear_ahead(&outline, path, options.threads);
        _ = run.outline.set(outline);
    })?;
    let model = run.model.get_or_init(|| model);
    timings.reading = started.elapsed();
    search::check_objective(model, options)?;
    report.model(model, true);

    let (solution, history, diagnosis) = &timings.time_solving(|| -> Result<_> {
        let (solution, history) = solve(model, run, &watch, &mut report)?;
        let diagnosis = Diagnosis::of(model, options, &solution)?;
        Ok((solution, history, diagnosis))
    })?;

    let (started, tail) = (Instant::now(), Tail::wanted(&model.echo, request.ampl));
    let write = |path| sol::write_diagnosed(path, tail, model, options, solution, diagnosis);
    let written = run.places.solution().map_or(Ok(()), write);
    if written.is_ok() {
        run.note_answered();
    }
    timings.writing = started.elapsed();

    let record = Record { path, model, settings, solution, diagnosis, history, timings };
    report.sensitivities(model, solution);
    report.proof(model, solution);
    report.finish(solution, diagnosis, timings);
    if !request.ampl {
        print_answer(&record, prints_message);
    }
    run.conclude(written, || report::json(&record), || report::html(&record))
}

fn settings(request: &Request, identity: Identity) -> Result<Settings> {
    if let Some(mistake) = &request.mistake {
        bail!("{mistake}");
    }
    let variable = identity.options_variable();
    let contents = unicode(&env::var_os(variable).unwrap_or_default()).with_context(|| format!("in {variable}"))?;
    let arguments: Vec<_> = request.assignments.iter().map(|argument| unicode(argument)).collect::<Result<_>>()?;
    let sources =
        Sources { variable: (variable, &contents), arguments: &arguments, default_file: identity.options_file() };
    let mut settings = Settings::gather(&sources)?;
    settings.disregard(&["Callbacks"], "a model of callbacks, as a .nl file has exact derivatives");
    if identity == Identity::Lqp {
        settings.note_unread(Identity::Ipopt.options_file());
    }
    if identity == Identity::Bonmin {
        settings.options.answers_as_bonmin = true;
        if settings.choices.iter().all(|choice| choice.name != "integers") {
            settings.options.integers = Integrality::Enforce;
        }
    }
    if request.function_library.is_some() {
        settings.options.function_library.clone_from(&request.function_library);
    }
    Ok(settings)
}

fn unicode(words: &OsStr) -> Result<String> {
    words.to_str().map(String::from).with_context(|| format!("{} is not UTF-8", text::quote(&words.to_string_lossy())))
}

/// If the options could not be read, any mention of `wantsol` counts, so that no stale answer survives the error.
fn wants_solution(request: &Request, identity: Identity, settings: Option<&Settings>) -> bool {
    let mentioned = || {
        let variable = env::var_os(identity.options_variable());
        let mut given = request.assignments.iter().chain(&variable);
        given.any(|words| words.to_string_lossy().to_ascii_lowercase().contains("wantsol"))
    };
    request.write_solution || settings.map_or_else(mentioned, |settings| settings.options.wantsol & WRITE_SOLUTION != 0)
}

/// From the first iterate on, the solver heeds signals and time limits itself, and returns the best point found.
fn solve(model: &Model, run: &Run, watch: &Watch, report: &mut Report) -> Result<(Solution, Vec<Iteration>)> {
    let options: &Options = &watch.with_time_left(&run.settings.options);
    let (mut history, keeps_history) = (Vec::new(), named(&options.json_file).or(named(&options.html_file)).is_some());
    let solution = search::solve_observed(model, options, &mut |event| {
        run.note_iterating();
        match event {
            Event::Iteration(progress) => {
                report.iteration(progress.row());
                history.extend(keeps_history.then_some(*progress.row()));
            }
            Event::Tree(tree) => report.tree(tree),
            Event::Incumbent(solution) => run.note_incumbent(solution),
            Event::Tick => {}
        }
        if watch.is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    run.note_iterating();
    Ok((solution, history))
}

fn print_answer(&Record { model, settings, solution, diagnosis, .. }: &Record, with_message: bool) {
    let options = &settings.options;
    if with_message {
        report::print(&(sol::message(model, options, solution, diagnosis) + "\n"));
    }
    if options.wantsol & PRINT_PRIMALS != 0 {
        report::print(&report::primals(model, solution));
    }
    if options.wantsol & PRINT_DUALS != 0 {
        report::print(&report::duals(model, solution));
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::cli::arguments::{self, Command};

    /// Runs on a file that is no model, beside an old answer. Returns the error and whether the answer survived.
    fn fail(words: &[&str]) -> (String, bool) {
        let folder = tempfile::tempdir().unwrap();
        let [model, answer] = ["model.nl", "model.sol"].map(|name| folder.path().join(name));
        fs::write(&model, "g3 1 1 0\n").unwrap();
        fs::write(&answer, "old").unwrap();
        let words = words.iter().map(|word| word.replace("MODEL", model.to_str().unwrap()).into());
        let Ok(Command::Solve(request)) = arguments::parse(words.chain(["print_level=0".into()])) else {
            panic!("no solve was asked for")
        };
        let error = run(&request, Identity::Lqp).unwrap_err();
        assert!(model.exists());
        (format!("{error:#}"), answer.exists())
    }

    #[test]
    fn no_stale_answer_survives_an_error() {
        for (words, cause) in [
            (&["MODEL", "-AMPL"][..], "model.nl: line 1: expected the size of the model"),
            (&["MODEL", "-AMPL", "tool=1"], "did you mean tol?"),
            (&["-x", "MODEL", "-AMPL"], "unknown flag"),
            (&["MODEL", "tol=x", "wantsol=1"], "option tol"),
        ] {
            let (error, survived) = fail(words);
            assert!(error.contains(cause) && !survived, "{words:?}: {error}");
        }
    }

    #[test]
    fn files_that_were_not_to_be_written_are_left_alone() {
        assert!(fail(&["MODEL"]).1);
        assert!(fail(&["-o", "MODEL", "MODEL"]).0.contains("would overwrite the model"));
    }
}
