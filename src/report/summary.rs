//! The end of the log. Pyomo, parmest and IDAES parse these lines, so their wording and order are fixed.

use std::time::Duration;

use super::Timings;
use super::number::scientific;
use crate::base::text;
use crate::base::vector::norm_max;
use crate::options::Options;
use crate::solution::Status;
use crate::solution::{Effort, Solution};

/// parmest expects exactly one line between the last row and the count of `iterations`, and Pyomo that they agree.
pub fn results(solution: &Solution, iterations: usize) -> String {
    let Solution { scaled, unscaled, effort, .. } = solution;
    let mut text = format!("\nNumber of Iterations....: {iterations}\n\n{:>49} {:>24}\n", "(scaled)", "(unscaled)");
    for (label, scaled, unscaled) in [
        ("Objective", scaled.objective, unscaled.objective),
        ("Dual infeasibility", scaled.stationarity, unscaled.stationarity),
        ("Constraint violation", scaled.violation, unscaled.violation),
        ("Complementarity", scaled.complementarity, unscaled.complementarity),
        ("Overall NLP error", scaled.overall, unscaled.overall),
    ] {
        text += &format!("{label:.<24}: {:>23} {:>24}\n", scientific(scaled, 16), scientific(unscaled, 16));
    }
    text.push('\n');
    for (task, tally) in [
        ("function evaluations", effort.values),
        ("gradient and Jacobian evaluations", effort.jacobians),
        ("Lagrangian Hessian evaluations", effort.hessians),
        ("factorisations", effort.factorisations),
    ] {
        text += &format!("Number of {task:<42} = {}\n", tally.count);
    }
    if solution.search.is_some() {
        text += &format!("Number of {:<42} = {}\n", "iterations in all solves", solution.iterations);
    }
    text
}

/// Ipopt's two lines hold processor time. Reading that clock at each evaluation would slow small models, so the
/// total is divided as the elapsed time is.
pub fn total_time(effort: &Effort, timings: Timings, as_ipopt: bool) -> String {
    let line = |label: &str, time: Duration| format!("{label:<52} = {:.3}\n", time.as_secs_f64());
    if as_ipopt {
        let evaluating = effort.values.time + effort.jacobians.time + effort.hessians.time;
        let share = evaluating.div_duration_f64(timings.solving.max(Duration::from_nanos(1))).min(1.0);
        line("Total CPU secs in IPOPT (w/o function evaluations)", timings.solving_cpu.mul_f64(1.0 - share))
            + &line("Total CPU secs in NLP function evaluations", timings.solving_cpu.mul_f64(share))
            + "\n"
    } else {
        line("Total seconds in lqp", timings.solving) + "\n"
    }
}

pub fn timing_table(effort: &Effort, timings: Timings) -> String {
    let total = timings.reading + timings.solving + timings.writing;
    let row = |task: &str, count: Option<usize>, time: Duration| {
        let count = count.map_or_else(String::new, |count| count.to_string());
        let share = 100.0 * time.div_duration_f64(total.max(Duration::from_nanos(1)));
        format!("{task:<28} {count:>8} {:>10.4} {share:>6.1}%\n", time.as_secs_f64())
    };
    let mut text = format!("{:<28} {:>8} {:>10} {:>7}\n", "Timing statistics", "calls", "seconds", "share");
    text += &row("Reading the model", None, timings.reading);
    text += &row("Solving", None, timings.solving);
    let mut remainder = timings.solving;
    for (task, tally) in [
        ("  Setup", effort.setup),
        ("  Function values", effort.values),
        ("  Gradients and Jacobians", effort.jacobians),
        ("  Hessians", effort.hessians),
        ("  Symbolic analyses", effort.analyses),
        ("  Factorisations", effort.factorisations),
        ("  Linear solves", effort.solves),
    ] {
        text += &row(task, Some(tally.count), tally.time);
        remainder = remainder.saturating_sub(tally.time);
    }
    text += &row("  Other", None, remainder);
    text += &row("Writing the solution", None, timings.writing);
    text + &row("Total", None, total) + "\n"
}

/// Says so if the answer lies where Ipopt would have given up.
pub fn passed_limit(solution: &Solution, options: &Options) -> Option<String> {
    let (largest, limit) = (norm_max(&solution.primals), options.diverging_iterates_tol);
    (largest > limit && matches!(solution.status, Status::Solved | Status::Acceptable)).then(|| {
        let (largest, limit) = (text::number(largest), text::number(limit));
        format!(
            "a variable of size {largest} is beyond diverging_iterates_tol={limit}, but the iterates have converged."
        )
    })
}
