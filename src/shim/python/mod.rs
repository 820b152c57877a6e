//! What the Python module in `src/python` needs besides the public names: a log that goes where Python's output does,
//! messages in the user's names, and multistart on the user's workers.

mod outcome;

use std::io::Write;
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Result, ensure};
pub use outcome::{Outcome, unpack};

use super::FILE_OPTIONS;
use super::logged::Logged;
pub use super::names::Labels;
pub use crate::builder::Graph;
use crate::diagnosis::Diagnosis;
use crate::functions::callbacks::Callbacks;
use crate::options::{Options, Settings, Weight};
use crate::report::{self, Report, Timings};
pub use crate::search::SolveAll;
use crate::search::{Event, Solver};
use crate::solution::Progress;
use crate::solver::CallbackModel;

/// Sees each iterate of the first solve, and at other times nothing. It may ask to stop.
pub type Observer<'a> = &'a mut dyn FnMut(Option<&Progress>) -> ControlFlow<()>;

/// The constraints' duals and the variables' reduced costs, for a warm start.
pub type Multipliers = (Vec<f64>, Vec<f64>);

/// A model with expressions, to be solved any number of times.
pub struct Compiled {
    pub solver: Solver<'static>,
    settings: Settings,
}

impl Compiled {
    pub fn new(graph: &Graph, labels: &Labels, options: &[(String, String)]) -> Result<Self> {
        let mut settings = settings(options)?;
        settings.disregard(&["Callbacks"], "a model of callbacks, as this one has exact derivatives");
        let mut model = graph.to_model()?;
        model.names = labels.names();
        Ok(Self { solver: Solver::owning(model, &settings.options)?, settings })
    }

    pub fn warnings(&self) -> Vec<String> {
        warnings(&self.settings)
    }

    pub fn set_multipliers(&mut self, (duals, reduced_costs): Multipliers) {
        self.solver.model().to_mut().set_multipliers(&duals, reduced_costs.into_iter());
    }

    pub fn gradient(&mut self, x: &[f64]) -> Result<Vec<f64>> {
        ensure!(x.len() == self.solver.model().variables.len(), "the point has the wrong number of variables");
        Ok(self.solver.gradient(x))
    }

    pub fn solve(&mut self, console: impl Write + 'static, observer: Observer) -> Result<Outcome> {
        let (mut report, mut timings) = (Report::open_on(&self.settings, console, false)?, Timings::default());
        if !report.is_silent() {
            report.start(false);
            report.model(self.solver.model(), false);
        }
        let mut history = Vec::new();
        let solution = timings.time_solving(|| {
            self.solver.solve_observed(&mut |event| match event {
                Event::Iteration(progress) => {
                    report.iteration(progress.row());
                    history.push(*progress.row());
                    observer(Some(progress))
                }
                Event::Tree(tree) => {
                    report.tree(tree);
                    observer(None)
                }
                Event::Incumbent(_) | Event::Tick => observer(None),
            })
        })?;
        let (model, options) = (&**self.solver.model(), &self.settings.options);
        let diagnosis = Diagnosis::of(model, options, &solution)?;
        if !report.is_silent() {
            report.proof(model, &solution);
            report.finish(&solution, &diagnosis, timings);
        }
        Ok(Outcome { message: report::explanation(model, options, &solution, &diagnosis), solution, history })
    }
}

/// One solve of a model of callbacks.
pub struct Called {
    model: CallbackModel,
    labels: Labels,
    settings: Settings,
    warnings: Vec<String>,
}

impl Called {
    /// The Jacobian's callback gives no values for the `differenced_rows`.
    pub fn new(
        mut model: CallbackModel,
        differenced_rows: Vec<bool>,
        multipliers: Option<Multipliers>,
        labels: Labels,
        options: &[(String, String)],
    ) -> Result<Self> {
        let mut settings = settings(options)?;
        settings.disregard(&["Integer variables", "Sensitivities"], "a model with expressions, such as a traced one");
        model.differenced_rows = differenced_rows;
        if let Some((duals, reduced_costs)) = multipliers {
            (model.data.duals, model.data.reduced_costs) = (duals, Some(reduced_costs));
        }
        Ok(Self { model, labels, warnings: warnings(&settings), settings })
    }

    /// After a solve they include the faults that `derivative_test` has found.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// With `ms_enable`, `solve_all` is given up to `width` further starts at a time.
    pub fn solve(
        &mut self,
        callbacks: &mut dyn Callbacks,
        console: impl Write + 'static,
        (width, solve_all): (usize, SolveAll),
    ) -> Result<Outcome> {
        let (model, options, outline) = (&self.model, &self.settings.options, &self.labels.outline(&self.model));
        let (mut report, mut timings) = (Report::open_on(&self.settings, console, false)?, Timings::default());
        report.start(false);
        report.sizes(&model.data.variables, &model.data.ranges, model.patterns.jacobian().nnz());
        if let Some(mismatches) = model.check_derivatives(callbacks, options) {
            let findings = report::derivatives::text(outline, &mismatches);
            report.derivative_test(&findings);
            self.warnings.extend((!mismatches.is_empty()).then_some(findings));
        }
        let mut logged = Logged::new(callbacks, &mut report);
        let first = || model.solve_locally(&mut logged, options);
        let mut solution = timings.time_solving(|| model.search(options, first, width, solve_all))?;
        let history = logged.finish(&mut solution);
        let diagnosis = Diagnosis::of_values(outline, options, &solution);
        report.proof(outline, &solution);
        report.finish(&solution, &diagnosis, timings);
        Ok(Outcome { message: report::explanation(outline, options, &solution, &diagnosis), solution, history })
    }
}

/// The limits that multistart sets on each further start.
pub fn limits(options: &Options) -> (Option<usize>, f64) {
    (options.max_iter, options.max_wall_time)
}

fn settings(options: &[(String, String)]) -> Result<Settings> {
    let mut settings = Settings::of_calls(options, Path::new(""))?;
    settings.disregard(FILE_OPTIONS, "a model from a .nl file");
    Ok(settings)
}

fn warnings(settings: &Settings) -> Vec<String> {
    settings.notices(Weight::Warning).map(String::from).collect()
}
