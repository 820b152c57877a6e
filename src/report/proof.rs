//! What a result proves.

use crate::model::Model;
use crate::options::{Integrality, Options};
use crate::solution::{Search, Solution, Status};

/// `proved`, `not_proved`, or `stopped` if a limit or a failure has left no verdict.
pub fn name(solution: &Solution) -> &'static str {
    match solution.status {
        _ if solution.is_proved() => "proved",
        Status::Solved | Status::Acceptable | Status::Infeasible | Status::Unbounded => "not_proved",
        _ => "stopped",
    }
}

/// The sentences that end the message. A search for integer points has its own.
pub fn remarks(model: &Model, options: &Options, solution: &Solution) -> Vec<String> {
    let relaxed = if options.integers == Integrality::Relax { model.integers.count } else { 0 };
    let subject = if relaxed > 0 { "relaxation" } else { "model" };
    let of_convexity = match solution.status {
        _ if !solution.is_proved() || matches!(solution.search, Some(Search::Tree(_))) => None,
        Status::Infeasible => Some(format!("The {subject} is convex, so it has no feasible point.")),
        _ => model.objective(options.objno).map(|_| format!("The {subject} is convex, so its optimum is global.")),
    };
    let of_integers = (relaxed > 0).then(|| {
        let (variables, them) = if relaxed == 1 { ("variable was", "it") } else { ("variables were", "them") };
        format!("Warning: {relaxed} integer {variables} relaxed. Set integers=enforce to keep {them} whole.")
    });
    let of_noise = (solution.noise > 0.0).then(|| {
        format!("The functions have a relative noise of about {:.0e}, which limits the accuracy.", solution.noise)
    });
    of_convexity.into_iter().chain(of_integers).chain(of_noise).collect()
}
