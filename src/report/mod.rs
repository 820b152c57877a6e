//! The log of a solve, laid out so that Ipopt's users and the scripts that parse its log can read it.
//!
//! Pyomo takes every line that starts with a digit for an iteration, so no other line may.

mod check;
mod codes;
pub mod derivatives;
pub mod file;
mod findings;
mod html;
mod iteration;
mod json;
mod number;
mod plot;
mod problem;
mod proof;
mod search;
pub mod sensitivity;
mod sink;
pub mod sol;
mod summary;
mod values;

use std::io::Write;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use cpu_time::ProcessTime;

use crate::diagnosis::Diagnosis;
use crate::model::{Bounds, Model, Variable};
use crate::options::{Options, Settings, Weight, named};
use crate::solution::{Iteration, Solution, Tree};
pub use check::text as check;
pub use html::page as html;
pub use json::text as json;
use sink::{Level, Sink};
pub use sink::{create_log, print, print_error, show_warnings};
use sol::SOLVER;
pub use values::{duals, primals};

/// The outcome, with what the log would say of its causes.
pub fn explanation(model: &Model, options: &Options, solution: &Solution, diagnosis: &Diagnosis) -> String {
    let causes: String =
        findings::sections(diagnosis).iter().map(|section| section.text().replace("\n\n", "\n")).collect();
    format!("{}\n{causes}", sol::verdict(model, options, solution, diagnosis)).trim_end().into()
}

/// The elapsed time of each stage of a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Timings {
    pub reading: Duration,
    pub solving: Duration,
    /// The processor time of all threads while solving.
    pub solving_cpu: Duration,
    pub writing: Duration,
}

impl Timings {
    /// Notes the wall and processor time that `solve` takes.
    pub fn time_solving<T>(&mut self, solve: impl FnOnce() -> T) -> T {
        let (started, cpu_started) = (Instant::now(), ProcessTime::try_now());
        let result = solve();
        self.solving = started.elapsed();
        self.solving_cpu = cpu_started.and_then(|started| started.try_elapsed()).unwrap_or_default();
        result
    }
}

/// All that is known of a finished run.
pub struct Record<'a> {
    pub path: &'a Path,
    pub model: &'a Model,
    pub settings: &'a Settings,
    pub solution: &'a Solution,
    pub diagnosis: &'a Diagnosis,
    /// Empty unless a file of results needs it.
    pub history: &'a [Iteration],
    pub timings: Timings,
}

pub struct Report<'a> {
    settings: &'a Settings,
    /// Standard output, then `output_file` if there is one.
    sinks: Vec<Sink>,
    last_row: Option<Instant>,
    /// The number of the latest iterate. A search shows only those of its first solve.
    iterations: usize,
    /// The search as of its last line.
    last_tree: Option<Tree>,
    /// The sentences that come before the last line.
    claims: Vec<String>,
}

impl<'a> Report<'a> {
    pub fn open(settings: &'a Settings, as_ipopt: bool) -> Result<Self> {
        Self::open_with(settings, |print_level| Sink::console(print_level, as_ipopt))
    }

    /// `console` takes the place of standard output.
    pub fn open_on(settings: &'a Settings, console: impl Write + 'static, as_ipopt: bool) -> Result<Self> {
        Self::open_with(settings, |print_level| Sink::new("standard output".into(), console, print_level, as_ipopt))
    }

    fn open_with(settings: &'a Settings, console: impl FnOnce(usize) -> Sink) -> Result<Self> {
        let options = &settings.options;
        let is_wanted = !options.suppress_all_output;
        let print_level = if is_wanted { options.print_level } else { 0 };
        let mut sinks = vec![console(print_level)];
        if let Some(path) = named(&options.output_file).filter(|_| is_wanted) {
            sinks.push(Sink::file(path, options.file_print_level, options.file_append)?);
        }
        Ok(Self { settings, sinks, last_row: None, iterations: 0, last_tree: None, claims: Vec::new() })
    }

    /// The log also goes to the end of this file.
    pub fn add_file(&mut self, path: &Path, print_level: usize) -> Result<()> {
        if !self.settings.options.suppress_all_output {
            self.sinks.push(Sink::file(path, print_level, true)?);
        }
        Ok(())
    }

    /// Introduces the solver and its settings.
    pub fn start(&mut self, echo: bool) {
        let settings = self.settings;
        if !settings.options.sb {
            self.write(Level::Problem, "lqp: nonlinear optimisation by the linearized quadratic penalty method\n");
        }
        // Pyomo's `has_linear_solver` looks for the words "running with linear solver".
        self.write(Level::Problem, &format!("This is {SOLVER}, running with linear solver supernodal-ldlt.\n\n"));
        let choices = settings.choices.iter();
        if settings.options.print_user_options {
            let rows =
                choices.map(|choice| format!("  {:<28} = {:<16} ({})\n", choice.name, choice.value, choice.source));
            self.write(Level::Outcome, &format!("List of user-set options:\n{}\n", rows.collect::<String>()));
        } else if echo && !settings.choices.is_empty() {
            let assignments = choices.map(|choice| format!(" {}={}", choice.name, choice.value));
            self.write(Level::Problem, &format!("Options:{}\n\n", assignments.collect::<String>()));
        }
        self.remarks(Level::Problem, "Note", settings.notices(Weight::Aside));
        self.remarks(Level::Outcome, "Note", settings.notices(Weight::Note));
        self.remarks(Level::Outcome, "Warning", settings.notices(Weight::Warning));
        if !self.sinks[0].wants(Level::Outcome) {
            // Warnings are shown even when the log is turned off.
            settings.notices(Weight::Warning).for_each(|warning| log::warn!("{warning}"));
        }
        self.flush();
    }

    pub fn model(&mut self, model: &Model, is_from_file: bool) {
        self.remarks(Level::Outcome, "Warning", problem::warnings(model, &self.settings.options));
        self.write(Level::Problem, &problem::statistics(model, is_from_file));
        self.flush();
    }

    /// The same for a model of callbacks, whose Jacobian has so many `entries`.
    pub fn sizes(&mut self, variables: &[Variable], ranges: &[Bounds], entries: usize) {
        self.write(Level::Problem, &problem::sizes(variables, ranges.iter().copied(), 0, Some(entries)));
        self.flush();
    }

    /// Whether no part of the log goes anywhere.
    pub fn is_silent(&self) -> bool {
        !self.sinks.iter().any(|sink| sink.wants(Level::Outcome))
    }

    pub fn derivative_test(&mut self, findings: &str) {
        self.write(Level::Outcome, &format!("{findings}\n\n"));
        self.flush();
    }

    pub fn iteration(&mut self, iteration: &Iteration) {
        self.iterations = iteration.number;
        // Ipopt's table has no column for the penalty.
        log::debug!("iteration {}: rho = {:e}", iteration.number, iteration.rho);
        if !self.sinks.iter().any(|sink| sink.wants(Level::Iterations)) || !self.is_row_due(iteration) {
            return;
        }
        self.last_row = Some(Instant::now());
        self.write(Level::Iterations, &iteration::row(iteration));
        // The first rows show at once, as nothing is known yet of how long an iteration takes.
        self.sinks.iter_mut().for_each(if iteration.number < 3 { Sink::flush } else { Sink::flush_if_due });
    }

    /// Prints a line for each better point, and otherwise about one a second.
    pub fn tree(&mut self, tree: &Tree) {
        let is_due =
            self.last_tree.is_none_or(|last| last.solutions < tree.solutions || tree.seconds >= last.seconds + 1.0);
        if is_due && self.settings.options.bb_log_level > 0 {
            let gap = if self.last_tree.replace(*tree).is_none() { "\n" } else { "" };
            self.write(Level::Iterations, &format!("{gap}{}", search::progress(tree)));
            self.flush();
        }
    }

    /// Says what the solution of a model proves.
    pub fn proof(&mut self, model: &Model, solution: &Solution) {
        self.claims = proof::remarks(model, &self.settings.options, solution);
    }

    pub fn finish(mut self, solution: &Solution, diagnosis: &Diagnosis, timings: Timings) {
        self.write(Level::Summary, &summary::results(solution, self.iterations));
        for sink in &mut self.sinks {
            sink.write(Level::Summary, &summary::total_time(&solution.effort, timings, sink.read_as_ipopt));
        }
        if self.settings.options.print_timing_statistics {
            self.write(Level::Outcome, &summary::timing_table(&solution.effort, timings));
        }
        solution.search.iter().for_each(|found| self.write(Level::Summary, &search::results(found)));
        findings::sections(diagnosis).iter().for_each(|section| self.write(Level::Outcome, &section.text()));
        self.remarks(Level::Outcome, "Warning", summary::passed_limit(solution, &self.settings.options));
        if !self.claims.is_empty() {
            self.write(Level::Summary, &format!("{}\n\n", self.claims.join("\n")));
        }
        self.write(Level::Outcome, &format!("EXIT: {}\n", sol::outcome(solution.status)));
        self.flush();
    }

    fn is_row_due(&self, iteration: &Iteration) -> bool {
        let options = &self.settings.options;
        iteration.number.is_multiple_of(options.print_frequency_iter)
            && self.last_row.is_none_or(|printed| printed.elapsed().as_secs_f64() >= options.print_frequency_time)
    }

    fn remarks(&mut self, level: Level, label: &str, remarks: impl IntoIterator<Item = impl AsRef<str>>) {
        let lines: String = remarks.into_iter().map(|remark| format!("{label}: {}\n", remark.as_ref())).collect();
        if !lines.is_empty() {
            self.write(level, &(lines + "\n"));
        }
    }

    fn write(&mut self, level: Level, text: &str) {
        self.sinks.iter_mut().for_each(|sink| sink.write(level, text));
    }

    fn flush(&mut self) {
        self.sinks.iter_mut().for_each(Sink::flush);
    }
}
