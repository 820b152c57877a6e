//! What the C library in `src/libipopt` needs besides the public names: Ipopt's typed options, its options file and
//! its log, for a model of callbacks. It is no part of lqp's interface, and nor is the same for [`python`].

mod logged;
mod names;
pub mod python;

use std::path::{Path, PathBuf};

use anyhow::Result;
use logged::Logged;
use names::Labels;

use crate::functions::callbacks::Callbacks;
use crate::model::Bounds;
use crate::nlp::Factors;
pub use crate::options::Kind;
use crate::options::{self, Options, Scaling, Settings};
pub use crate::report::print_error;
use crate::report::{self, Report, Timings};
use crate::solution::Solution;
pub use crate::solution::{Iteration, Snapshot};
use crate::solver::CallbackModel;

/// The executable and every file that `--install-library` places hold these words, so that they may be replaced.
pub const MARK: &str = "lqp's stand-in for Ipopt";

/// `--which-library` names a file in this variable, and learns from it that the library was called.
pub const WITNESS: &str = "LQP_LIBRARY_WITNESS";

const FILE_OPTIONS: &[&str] = &["function_library", "json_file", "html_file", "wantsol"];

/// What a client has set, for all its later solves.
#[derive(Clone, Default)]
pub struct Setup {
    assignments: Vec<(String, String)>,
    /// Each with its print level.
    log_files: Vec<(PathBuf, usize)>,
    factors: Factors,
}

/// One solve, from its options to the end of its log.
pub struct Run {
    setup: Setup,
    settings: Settings,
}

impl Setup {
    pub fn set_option(&mut self, name: &str, kind: Kind, value: &str) -> Result<()> {
        options::check_typed(name, kind, value)?;
        self.assignments.retain(|(earlier, _)| earlier != name);
        self.assignments.push((name.into(), value.into()));
        Ok(())
    }

    /// Empties the file now. Each solve adds its log.
    pub fn add_log_file(&mut self, path: &Path, print_level: usize) -> Result<()> {
        report::create_log(path)?;
        // The working directory may change before a solve.
        let path = std::path::absolute(path)?;
        self.log_files.retain(|(earlier, _)| *earlier != path);
        self.log_files.push((path, print_level));
        Ok(())
    }

    /// For `nlp_scaling_method=user-scaling`. A negative factor on the objective maximises it.
    pub fn set_scaling(&mut self, objective: f64, variables: &[f64], constraints: &[f64]) {
        self.factors = Factors { objective, constraints: constraints.to_vec(), variables: variables.to_vec() };
    }

    /// Reads `ipopt.opt`, which overrides what was set.
    pub fn begin(&self) -> Result<Run> {
        let mut settings = Settings::of_calls(&self.assignments, Path::new("ipopt.opt"))?;
        // The message also puts the mark in the library's file.
        let sections = ["Integer variables", "Multistart", "Sensitivities", "objno"];
        settings.disregard(
            &[&sections[..], FILE_OPTIONS].concat(),
            &format!("a model from a .nl file, and this is {MARK}"),
        );
        Ok(Run { setup: self.clone(), settings })
    }
}

impl Run {
    pub fn uses_hessian(&self) -> bool {
        self.options().uses_exact_hessian()
    }

    pub fn is_warm(&self) -> bool {
        self.options().warm_start_init_point
    }

    /// The multipliers have the signs of a [`Solution`]. A solve that the callbacks stop returns the point they saw.
    pub fn solve(
        &self,
        mut model: CallbackModel,
        (duals, reduced_costs): (Vec<f64>, Option<Vec<f64>>),
        callbacks: &mut dyn Callbacks,
    ) -> Result<Solution> {
        model.begins_with_gradient = true;
        let (data, factors) = (&mut model.data, &self.setup.factors);
        (data.duals, data.reduced_costs) = (duals, reduced_costs);
        if self.options().nlp_scaling_method == Scaling::UserScaling {
            data.maximise = factors.objective < 0.0;
            data.factors = Factors { objective: factors.objective.abs(), ..factors.clone() };
        }
        let mut report = self.open_log()?;
        report.sizes(&data.variables, &data.ranges, model.patterns.jacobian().nnz());
        if let Some(mismatches) = model.check_derivatives(callbacks, self.options()) {
            let labels = [("x", model.data.variables.len()), ("g", model.data.ranges.len())];
            let [variables, constraints] = labels.map(|(label, count)| vec![(label.into(), Some(count))]);
            let outline = Labels { variables, constraints }.outline(&model);
            report.derivative_test(&report::derivatives::text(&outline, &mismatches));
        }

        let mut timings = Timings::default();
        let mut logged = Logged::new(callbacks, &mut report);
        let mut solution = timings.time_solving(|| model.solve(&mut logged, self.options()))?;
        logged.finish(&mut solution);
        report.finish(&solution, &Default::default(), timings);
        Ok(solution)
    }

    fn options(&self) -> &Options {
        &self.settings.options
    }

    fn open_log(&self) -> Result<Report<'_>> {
        report::show_warnings();
        let mut report = Report::open(&self.settings, true)?;
        self.setup.log_files.iter().try_for_each(|(path, print_level)| report.add_file(path, *print_level))?;
        report.start(false);
        Ok(report)
    }
}

pub fn leave_witness() {
    if let Some(path) = std::env::var_os(WITNESS) {
        let _ = std::fs::File::create_new(path);
    }
}

/// The constraints' bodies at a solution.
pub fn bodies(solution: &Solution) -> &[f64] {
    &solution.bodies
}

/// `(lower, upper)` as the solver takes them: infinite where there is none.
pub fn bounds((lower, upper): (f64, f64)) -> (f64, f64) {
    let Bounds { lower, upper } = Bounds::given(lower, upper);
    (lower, upper)
}
