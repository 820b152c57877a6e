//! One solve or check from the command line: options, model, solution, report.

use std::ffi::OsStr;
use std::io::Write;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use cpu_time::ProcessTime;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::arguments::Request;
use super::identity::Identity;
use crate::base::text;
use crate::diagnosis::{Check, Diagnosis};
use crate::model::Model;
use crate::nl;
use crate::options::{Options, Settings, Sources, named};
use crate::report::file;
use crate::report::sol;
use crate::report::{self, Record, Report, Timings};
use crate::solution::{Iteration, Solution};
use crate::solver;

// The bits of `wantsol`.
const WRITE_SOLUTION: usize = 1;
const PRINT_PRIMALS: usize = 2;
const PRINT_DUALS: usize = 4;
const OMIT_MESSAGE: usize = 8;

pub fn check(request: &Request, identity: Identity) -> Result<()> {
    let options = settings(request, identity)?.options;
    let model = nl::read(&model_path(&request.stub))?;
    solver::check_objective(&model, &options)?;
    report::print(&report::check(&model, &options, &Check::of(&model, &options)?));
    Ok(())
}

pub fn run(request: &Request, identity: Identity) -> Result<()> {
    let path = &model_path(&request.stub);
    let settings = settings(request, identity);
    let solution_path = wants_solution(request, identity, settings.as_ref().ok())
        .then(|| request.solution_path.clone().unwrap_or_else(|| text::beside(&request.stub, "sol")));
    if let Some(solution_path) = &solution_path {
        spare_model(solution_path, path)?;
        file::discard(solution_path)?;
    }
    let settings = &settings?;
    let options = &settings.options;
    named(&options.output_file).map_or(Ok(()), |log| spare_model(log, path))?;
    for (report_path, _) in report_files(options) {
        spare_model(report_path, path)?;
        file::check_place(report_path)?;
        file::discard(report_path)?;
    }

    let mut report = Report::open(settings, identity == Identity::Ipopt)?;
    report.start(request.echo);

    let (mut timings, started) = (Timings::default(), Instant::now());
    let model = &nl::read(path)?;
    timings.reading = started.elapsed();
    solver::check_objective(model, options)?;
    solution_path.as_deref().map_or(Ok(()), file::check_place)?;
    report.model(model);

    let (started, cpu_started) = (Instant::now(), ProcessTime::try_now());
    let (solution, history) = &solve(model, options, &mut report)?;
    let diagnosis = &Diagnosis::of(model, options, solution)?;
    timings.solving = started.elapsed();
    timings.solving_cpu = cpu_started.and_then(|started| started.try_elapsed()).unwrap_or_default();

    let started = Instant::now();
    let written = solution_path.map_or(Ok(()), |path| sol::write_diagnosed(&path, model, options, solution, diagnosis));
    timings.writing = started.elapsed();

    let record = Record { path, model, settings, solution, diagnosis, history, timings };
    report.finish(&record);
    if !request.ampl {
        print_answer(&record);
    }
    match write_reports(&record) {
        // A client would discard the solution of a run that fails.
        Err(error) if request.ampl || written.is_err() => report::print_error(&error),
        reported => reported?,
    }
    written
}

type Render = fn(&Record) -> String;

fn report_files(options: &Options) -> impl Iterator<Item = (&Path, Render)> {
    let kinds: [(_, Render); 2] = [(&options.json_file, report::json), (&options.html_file, report::html)];
    kinds.into_iter().filter_map(|(option, render)| Some((named(option)?, render)))
}

fn write_reports(record: &Record) -> Result<()> {
    report_files(&record.settings.options)
        .try_for_each(|(path, render)| file::replace(path, |out| out.write_all(render(record).as_bytes())))
}

/// `stub.nl`, unless only the stub itself exists.
fn model_path(stub: &Path) -> PathBuf {
    let extended = text::beside(stub, "nl");
    if !extended.exists() && stub.exists() { stub.into() } else { extended }
}

fn spare_model(output: &Path, model: &Path) -> Result<()> {
    let is_model =
        fs::canonicalize(output).is_ok_and(|output| fs::canonicalize(model).is_ok_and(|model| output == model));
    ensure!(!is_model, "the output would overwrite the model {}", text::show(output));
    Ok(())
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
    if identity == Identity::Lqp {
        settings.note_unread(Identity::Ipopt.options_file());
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

/// A signal ends the solve at its next iteration, with the best point found. A second Ctrl-C ends the process.
fn solve(model: &Model, options: &Options, report: &mut Report) -> Result<(Solution, Vec<Iteration>)> {
    let stop = Arc::new(AtomicBool::new(false));
    flag::register_conditional_default(SIGINT, Arc::clone(&stop))
        .and_then(|_| flag::register(SIGINT, Arc::clone(&stop)))
        .and_then(|_| flag::register(SIGTERM, Arc::clone(&stop)))
        .context("cannot handle signals")?;
    let (mut history, keeps_history) = (Vec::new(), report_files(options).next().is_some());
    let solution = solver::solve_observed(model, options, &mut |iteration| {
        report.iteration(iteration);
        history.extend(keeps_history.then_some(*iteration));
        if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    })?;
    Ok((solution, history))
}

fn print_answer(&Record { model, settings, solution, diagnosis, .. }: &Record) {
    let options = &settings.options;
    if options.wantsol & OMIT_MESSAGE == 0 {
        report::print(&(sol::message(options, solution, diagnosis) + "\n"));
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
