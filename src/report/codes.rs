//! The result code in the .sol file: lqp's own, which are Ipopt's, or under the name `bonmin` Bonmin's.

use crate::options::Options;
use crate::solution::{Search, Solution, Status};

const BONMIN_SOLVED: u32 = 3;
const BONMIN_LIMIT: u32 = 421;
const BONMIN_INTERRUPT: u32 = 422;

pub fn of_solution(options: &Options, solution: &Solution) -> u32 {
    if !options.answers_as_bonmin {
        return solution.status.code();
    }
    match &solution.search {
        Some(Search::Tree(tree)) if solution.status == Status::NoIntegerPoint => {
            bonmin(tree.limit.unwrap_or(solution.status), false)
        }
        _ => bonmin(solution.status, solution.unscaled.violation <= options.constr_viol_tol),
    }
}

/// Of a run that was ended from outside the solver, and so has no point to show.
pub fn of_unfinished(options: &Options, status: Status, enforces_integers: bool) -> u32 {
    match status {
        _ if options.answers_as_bonmin => bonmin(status, false),
        Status::CpuTimeLimit | Status::WallTimeLimit | Status::Interrupted if enforces_integers => {
            Status::NoIntegerPoint.code()
        }
        _ => status.code(),
    }
}

/// Bonmin gives values only if they are a solution.
pub fn has_values(options: &Options, code: u32) -> bool {
    !options.answers_as_bonmin
        || [Status::Acceptable.code(), BONMIN_SOLVED, BONMIN_LIMIT, BONMIN_INTERRUPT].contains(&code)
}

fn bonmin(status: Status, has_point: bool) -> u32 {
    match (status, status.code()) {
        (Status::Solved, _) => BONMIN_SOLVED,
        (Status::Infeasible, _) => 220,
        (Status::Interrupted, _) if has_point => BONMIN_INTERRUPT,
        (Status::Interrupted, _) => 411,
        (_, 400..500) if has_point => BONMIN_LIMIT,
        (_, 400..500) => 410,
        (_, 500..) => 500,
        (_, code) => code,
    }
}
