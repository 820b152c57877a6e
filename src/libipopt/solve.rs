//! One solve, and Ipopt's status for each way in which it can end.

use std::cell::Cell;
use std::ffi::{c_int, c_void};

use anyhow::{Context, Error, Result, anyhow, ensure};
use lqp::{CallbackModel, Solution, Status};

use crate::client::{Client, Entries};
use crate::iterate::negated;
use crate::problem::Problem;

const ERROR_IN_STEP_COMPUTATION: c_int = -3;
pub const INVALID_PROBLEM_DEFINITION: c_int = -11;
const INVALID_OPTION: c_int = -12;
const INVALID_NUMBER_DETECTED: c_int = -13;
const UNRECOVERABLE_EXCEPTION: c_int = -100;
const NON_IPOPT_EXCEPTION_THROWN: c_int = -101;
pub const INTERNAL_ERROR: c_int = -199;

pub fn code(status: Status) -> c_int {
    match status {
        Status::Solved => 0,
        Status::Acceptable => 1,
        Status::Infeasible => 2,
        Status::Stalled => 3,
        Status::Unbounded => 4,
        Status::Interrupted => 5,
        Status::IterationLimit => -1,
        Status::CpuTimeLimit => -4,
        Status::WallTimeLimit => -5,
        Status::Undefined => INVALID_NUMBER_DETECTED,
        _ => INTERNAL_ERROR,
    }
}

/// A solve that gave no point: its status, and why.
pub type Failure = (c_int, Error);

/// `multipliers` reads those of the rows, the lower and the upper bounds. Only a warm start may, as others' are unset.
pub fn solve(
    problem: &Problem,
    start: &[f64],
    multipliers: impl FnOnce() -> [Option<Vec<f64>>; 3],
    data: *mut c_void,
) -> Result<Solution, Failure> {
    let has_thrown = Cell::new(false);
    let outcome = solve_for(problem, start, multipliers, Client::new(problem, data, &has_thrown));
    if has_thrown.get() {
        Err((NON_IPOPT_EXCEPTION_THROWN, anyhow!("a callback has thrown an exception")))
    } else {
        outcome
    }
}

fn solve_for(
    problem: &Problem,
    start: &[f64],
    multipliers: impl FnOnce() -> [Option<Vec<f64>>; 3],
    mut client: Client,
) -> Result<Solution, Failure> {
    let with = |code: c_int| move |error: Error| (code, error);
    let run = problem.setup.borrow().begin().map_err(with(INVALID_OPTION))?;
    let jacobian = client.jacobian_entries().context("the Jacobian's callback refused to give its structure");
    let jacobian = jacobian.map_err(with(UNRECOVERABLE_EXCEPTION))?;
    let hessian = problem.hessian.filter(|_| run.uses_hessian()).map(|call| {
        let advice = "the Hessian's callback refused to give its structure; set hessian_approximation=limited-memory";
        client.hessian_entries(call).ok_or_else(|| (INVALID_OPTION, anyhow!(advice)))
    });
    let mut model = model(problem, jacobian, hessian.transpose()?).map_err(with(INVALID_PROBLEM_DEFINITION))?;
    model.set_start(start).map_err(with(INVALID_NUMBER_DETECTED))?;

    let [rows, lower, upper] = if run.is_warm() { multipliers() } else { [None, None, None] };
    let costs =
        lower.zip(upper).map(|(lower, upper)| lower.iter().zip(upper).map(|(lower, upper)| lower - upper).collect());
    run.solve(model, (negated(&rows.unwrap_or_default()), costs), &mut client).map_err(|error| {
        // The only files that a solve opens are the logs that were asked for.
        let is_about_file = error.downcast_ref::<std::io::Error>().is_some();
        (if is_about_file { INVALID_OPTION } else { ERROR_IN_STEP_COMPUTATION }, error)
    })
}

fn model(problem: &Problem, jacobian: Entries, hessian: Option<Entries>) -> Result<CallbackModel> {
    let ((n, m), first) = (problem.shape(), problem.first_index);
    let jacobian = from_zero("Jacobian", jacobian, (m, n), first)?;
    let hessian = hessian.map(|entries| from_zero("Hessian", entries, (n, n), first)).transpose()?;
    CallbackModel::new(&problem.variable_bounds, &problem.constraint_bounds, &jacobian, hessian.as_deref())
}

/// A mistake is told in the client's own numbers.
fn from_zero(
    matrix: &str,
    entries: Entries,
    (rows, columns): (c_int, c_int),
    first: c_int,
) -> Result<Vec<(usize, usize)>> {
    let convert = |((row, column), entry): ((c_int, c_int), i64)| {
        let is_within = |index: c_int, count: c_int| index >= first && index - first < count;
        ensure!(
            is_within(row, rows) && is_within(column, columns),
            "entry {entry} of the {matrix} is in row {row} and column {column}, but it has {rows} rows and {columns} \
             columns, all counted from {first}"
        );
        Ok(((row - first) as usize, (column - first) as usize))
    };
    entries.into_iter().zip(i64::from(first)..).map(convert).collect()
}
