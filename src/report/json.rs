//! The summary of a run for programs to read. docs/reports.md describes each field.

use serde_json::{Value, json};

use super::Record;
use crate::diagnosis::Diagnosis;
use crate::options::Settings;
use crate::report::sol::{self, Unfinished};
use crate::report::{proof, search, sensitivity};
use crate::solution::{Iteration, Residuals, Status};

/// Rises when a field is removed or changes its meaning.
const VERSION: u32 = 1;

pub fn text(record: &Record) -> String {
    let Record { model, solution, timings, .. } = record;
    let effort = solution.effort;
    let summary = json!({
        "version": VERSION,
        "solver": sol::SOLVER,
        "model": {
            "file": record.path.to_string_lossy(),
            "variables": model.variables.len(),
            "constraints": model.constraints.len(),
            "complementarities": model.complementarities.len(),
        },
        "options": options(record.settings),
        "status": status_name(solution.status),
        "code": solution.status.code(),
        "message": sol::outcome(solution.status),
        "proof": proof::name(solution),
        "convex": solution.is_convex,
        "objective": solution.objective,
        "iterations": solution.iterations,
        "errors": { "scaled": errors(solution.scaled), "unscaled": errors(solution.unscaled) },
        "counts": {
            "functions": effort.values.count,
            "jacobians": effort.jacobians.count,
            "hessians": effort.hessians.count,
            "factorisations": effort.factorisations.count,
        },
        "seconds": {
            "reading": timings.reading.as_secs_f64(),
            "solving": timings.solving.as_secs_f64(),
            "solving_cpu": timings.solving_cpu.as_secs_f64(),
            "writing": timings.writing.as_secs_f64(),
        },
        "diagnosis": record.diagnosis,
        "sensitivity": solution.sensitivities.as_ref().map(|found| sensitivity::json::value(model, found)),
        "search": solution.search.as_ref().map(search::json),
        "history": history(record.history),
    });
    format!("{summary:#}\n")
}

impl Unfinished<'_> {
    /// The same fields, with `null` for what only a finished solve can tell.
    pub fn json(&self) -> String {
        let summary = json!({
            "version": VERSION,
            "solver": sol::SOLVER,
            "model": {
                "file": self.path.to_string_lossy(),
                "variables": self.outline.map(|outline| outline.variables),
                "constraints": self.outline.map(|outline| outline.constraints),
                "complementarities": self.model.map(|model| model.complementarities.len()),
            },
            "options": options(self.settings),
            "status": status_name(self.status),
            "code": self.status.code(),
            "message": sol::outcome(self.status),
            "proof": "stopped",
            "convex": null,
            "objective": self.incumbent.map(|best| best.objective),
            "iterations": null,
            "errors": null,
            "counts": null,
            "seconds": null,
            "diagnosis": Diagnosis::default(),
            "sensitivity": null,
            "search": null,
            "history": history(&[]),
        });
        format!("{summary:#}\n")
    }
}

fn options(settings: &Settings) -> Value {
    Value::Object(settings.choices.iter().map(|choice| (choice.name.into(), choice.value.as_str().into())).collect())
}

fn errors(residuals: Residuals) -> Value {
    json!({
        "violation": residuals.violation,
        "stationarity": residuals.stationarity,
        "complementarity": residuals.complementarity,
        "overall": residuals.overall,
    })
}

fn history(iterations: &[Iteration]) -> Value {
    let column = |field: fn(&Iteration) -> f64| iterations.iter().map(field).collect::<Value>();
    json!({
        "objective": column(|iteration| iteration.objective),
        "violation": column(|iteration| iteration.violation),
        "stationarity": column(|iteration| iteration.stationarity),
        "mu": column(|iteration| iteration.mu),
        "rho": column(|iteration| iteration.rho),
        "beta": column(|iteration| iteration.beta),
        "step_length": column(|iteration| iteration.primal_step),
    })
}

fn status_name(status: Status) -> &'static str {
    match status {
        Status::Solved => "solved",
        Status::Acceptable => "acceptable",
        Status::Infeasible | Status::CutOff => "infeasible",
        Status::Unbounded => "unbounded",
        Status::IterationLimit => "iteration_limit",
        Status::CpuTimeLimit => "cpu_time_limit",
        Status::WallTimeLimit => "wall_time_limit",
        Status::Interrupted => "interrupted",
        Status::Stalled => "stalled",
        Status::Undefined => "undefined",
        Status::OutOfMemory => "out_of_memory",
        Status::SearchLimit => "search_limit",
        Status::NoIntegerPoint => "no_integer_point",
    }
}
